set.seed(1)
triangle <- graph_of(3, c(1, 2), c(1, 3), c(2, 3))
# Two triangles with a pendant edge, and a variable on its own.
mixed <- graph_of(6, c(1, 2), c(1, 3), c(2, 3), c(2, 4), c(3, 4), c(4, 5))

# Strong correlations between unlike variables, with which the methods differ most.
strong_process <- function(graph, ...) {
  q <- nrow(graph)
  ggp_process(
    graph, seq(1, 2, length.out = q), rep_len(c(3, 5, 2), q), tau2 = rep_len(c(0.1, 0.6), q),
    r = 0.85, r_nugget = 0.6, ...
  )
}

table_from <- function(p, n = 20) {
  sites <- random_sites(n)
  z <- rnorm(n)
  data.frame(sites, z, with_gaps(rggp(p, sites) + 3 + 0.5 * z))
}

# The oracle's kriging of the rows `new`, which all join the sites of `table`.
krige_joined <- function(fit, table, new, with_nugget = TRUE) {
  q <- nrow(fit$graph)
  p <- oracle_parameters(coef(fit), fit$graph)
  all <- rbind(table[1:3], new)
  sites <- as.matrix(all[1:2])
  covariance <- oracle_joined(p, sites, nrow(new), fit$model, with_nugget)
  if (fit$site_effect) {
    covariance <- covariance + kronecker(matrix(1, q, q), oracle_site_effect(coef(fit), sites))
  }
  y <- matrix(NA_real_, nrow(all), q)
  y[seq_len(nrow(table)), seq_len(ncol(table) - 3)] <- as.matrix(table[-(1:3)])
  x <- kronecker(diag(q)[, seq_len(ncol(table) - 3)], cbind(1, all$z))
  found <- oracle_krige(y, x, covariance)
  keep <- row(y)[is.na(y)] > nrow(table)
  list(mean = found$mean[keep], covariance = found$covariance[keep, keep])
}

# The `mean` and `sd` of each row alone, by variable and then row.
krige_each <- function(fit, table, new, ...) {
  each <- lapply(seq_len(nrow(new)), function(k) krige_joined(fit, table, new[k, ], ...))
  data.frame(
    mean = c(t(sapply(each, `[[`, "mean"))),
    sd = c(t(sapply(each, function(one) sqrt(diag(one$covariance)))))
  )
}

new <- data.frame(x = c(0.4, 0.45, 0.9), y = c(0.5, 0.55, 0.1), z = c(-1, 0.3, 2))

test_that("each new site is predicted as the oracle joins it", {
  for (graph in list(path_graph(4), triangle, mixed)) {
    p <- strong_process(graph)
    table <- table_from(p)
    # The last row is a further replicate at a site of the data.
    rows <- rbind(new, na.omit(table)[1, 1:3])
    for (model in c("response", "latent")) {
      for (site_effect in c(FALSE, TRUE)) {
        fit <- fit_at(p, table, rhs = "z", model = model, site_effect = site_effect)
        asked <- if (model == "response") rows else new
        expect_equal(predict(fit, asked)[3:4], krige_each(fit, table, asked), tolerance = 1e-7)
        smooth <- krige_each(fit, table, new, with_nugget = FALSE)
        expect_equal(predict(fit, new, type = "latent")[3:4], smooth, tolerance = 1e-7)
      }
    }
    fit <- fit_at(p, table, rhs = "z", neighbors = 19)
    expect_equal(predict(fit, rows)[3:4], krige_each(fit, table, rows), tolerance = 1e-7)
    smooth <- krige_each(fit, table, new, with_nugget = FALSE)
    expect_equal(predict(fit, new, type = "latent")[3:4], smooth, tolerance = 1e-7)
  }
})

test_that("shifts and factors are joined too", {
  p <- strong_process(path_graph(3), shift = rbind(0, c(0.1, 0), c(0.05, -0.1)))
  table <- table_from(p)
  fit <- fit_at(p, table, rhs = "z", covariance = cov_matern(asymmetric = TRUE))
  expected <- krige_each(fit, table, new)
  expect_equal(predict(fit, new)[3:4], expected, tolerance = 1e-7)
  expect_equal(predict(fit, new, neighbors = 19)[3:4], expected, tolerance = 1e-7)
  draws <- posterior_predict(fit, new, ndraws = 4000, seed = 1)
  expect_draws(draws, krige_joined(fit, table, new))

  fit <- quietly(ggp(cbind(a, b, c) ~ z, table, ~ x + y, graph_factor(1), method = "mle", iter = 1))
  fit <- plug_in(fit)
  expect_equal(predict(fit, new)[3:4], krige_each(fit, table, new)[1:9, ], tolerance = 1e-6)
  expect_equal(
    factor_surfaces(fit, new[1:2])[c("mean", "sd")], krige_each(fit, table, new, FALSE)[10:12, ],
    tolerance = 1e-6, ignore_attr = TRUE
  )
})

test_that("joint draws have the oracle's mean and covariance", {
  rows <- new[c(1:3, 1), ]
  for (graph in list(path_graph(4), triangle, mixed)) {
    p <- strong_process(graph)
    table <- table_from(p)
    options <- list(list(), list(neighbors = 19), list(model = "latent"), list(site_effect = TRUE))
    for (option in options) {
      fit <- do.call(fit_at, c(list(p, table, rhs = "z"), option))
      # The oracle cannot stitch two values that are one.
      asked <- if (fit$model == "response") rows else new
      draws <- posterior_predict(fit, asked, ndraws = 10000, seed = 1)
      expect_draws(draws, krige_joined(fit, table, asked))
      draws <- posterior_predict(fit, new, "latent", ndraws = 10000, seed = 2)
      expect_draws(draws, krige_joined(fit, table, new, with_nugget = FALSE))
    }
  }
})

test_that("on a complete graph they are as if their rows were in the data", {
  p <- strong_process(triangle)
  table <- table_from(p)
  inside <- fit_at(p, rbind(table, cbind(new, a = NA, b = NA, c = NA)), rhs = "z")
  expected <- subset(predict(inside), row > 20)[3:6]
  expect_equal(predict(fit_at(p, table, rhs = "z"), new)[3:6], expected, ignore_attr = TRUE)
})

test_that("the separable model keeps the correlation between variables", {
  p <- ggp_process(mixed, 1:6, 4, tau2 = 1:6 / 5, r = 0.8, r_nugget = 0.8)
  table <- table_from(p)
  fit <- fit_at(p, table, rhs = "z", covariance = cov_matern(shared = c("phi", "nu", "nugget")))
  expect_identical(fit$backend, "inside_out")
  expect_equal(predict(fit, new)[3:4], krige_each(fit, table, new), tolerance = 1e-7)
  for (type in c("response", "latent")) {
    draws <- posterior_predict(fit, new, type, ndraws = 10000, seed = 1)
    expect_draws(draws, krige_joined(fit, table, new, type == "response"))
  }
})

test_that("many sites drawn in turn from their neighbours are close to the oracle", {
  grid <- data.frame(expand.grid(x = 1:12 / 13, y = 1:12 / 13), z = 0)
  for (graph in list(path_graph(3), triangle)) {
    p <- strong_process(graph)
    table <- table_from(p, 30)
    fit <- fit_at(p, table, rhs = "z")
    expected <- krige_joined(fit, table, grid)
    draws <- posterior_predict(fit, grid, ndraws = 6000, seed = 1, neighbors = 29)
    sd <- sqrt(diag(expected$covariance))
    expect_lt(sqrt(mean(((colMeans(draws) - expected$mean) / sd)^2)), 0.08)
    expect_lt(max(abs(apply(draws, 2, sd) / sd - 1)), 0.07)
    expect_lt(max(abs(cor(draws) - cov2cor(expected$covariance))), 0.1)
    expect_equal(sd(rowMeans(draws)), sqrt(mean(expected$covariance)), tolerance = 0.06)
  }
})

test_that("too many sites for a clique are drawn in turn, with a message", {
  p <- strong_process(triangle)
  fit <- fit_at(p, table_from(p), rhs = "z", model = "latent", site_effect = TRUE)
  many <- data.frame(random_sites(2001), z = 0)
  expect_message(
    draws <- posterior_predict(fit, many, ndraws = 50, seed = 1), "2001 new sites",
    class = "stitchgp_approximate"
  )
  found <- predict(fit, many)
  expect_equal(mean(((t(draws) - found$mean) / found$sd)^2), 1, tolerance = 0.1)
})

test_that("intervals for a mean over variables at new sites have their coverage", {
  p <- ggp_process(path_graph(5), 1, c(3, 4, 3, 5, 4), tau2 = 0.3, r = 0.9, r_nugget = 0.8)
  covered <- replicate(100, {
    sites <- random_sites(70)
    y <- rggp(p, sites)
    fit <- fit_at(p, data.frame(sites[1:40, ], with_gaps(y[1:40, ])))
    covers <- function(...) {
      draws <- posterior_predict(fit, data.frame(sites[41:70, ]), ndraws = 400, ...)
      bounds <- apply(rowMeans(array(draws, c(400, 30, 5)), dims = 2), 2, quantile, c(0.025, 0.975))
      mean(bounds[1, ] < rowMeans(y[41:70, ]) & rowMeans(y[41:70, ]) < bounds[2, ])
    }
    c(covers(), covers(neighbors = 10), covers(new_sites = "extend"))
  })
  expect_true(all(abs(rowMeans(covered)[1:2] - 0.95) < 0.02))
  expect_lt(mean(covered[3, ]), 0.8)
})

test_that("after MCMC a new site keeps the correlation that a row of the data has", {
  p <- ggp_process(cbind("a", "b"), 1, 5, tau2 = 0.3, r = 0.9, r_nugget = 0.9)
  sites <- random_sites(36)
  table <- data.frame(sites, rggp(p, sites))
  middle <- data.frame(x = 0.5, y = 0.5)
  fit <- function(table) short_fit(table, p$graph, iter = 1100, warmup = 100)
  inside <- cor(posterior_predict(fit(rbind(table, cbind(middle, a = NA, b = NA))), seed = 1))[2]
  expect_gt(inside, 0.8)
  expect_equal(cor(posterior_predict(fit(table), middle, seed = 1))[2], inside, tolerance = 0.03)
})

test_that("close and repeated sites without a nugget are drawn and interpolated", {
  p <- ggp_process(path_graph(3), 1:3, c(3, 5, 2), nu = 1.5, r = 0.7)
  table <- table_from(p)
  fit <- fit_at(p, table, covariance = cov_matern(1.5, "none"))
  known <- na.omit(table)[1, ]
  close <- data.frame(x = known$x + c(0, 1e-9, 0.05, 0.05, 0.05 + 1e-9), y = known$y)
  for (neighbors in list(NULL, 5)) {
    found <- predict(fit, close, neighbors = neighbors)
    expect_equal(found$mean[found$row == 2], unlist(known[4:6]), tolerance = 1e-6,
                 ignore_attr = TRUE)
    draws <- posterior_predict(fit, close, ndraws = 50, seed = 1, neighbors = neighbors)
    draws <- array(draws, c(50, 5, 3))
    expect_lt(max(abs(t(draws[, 1, ]) - unlist(known[4:6]))), 1e-3)
    expect_identical(draws[, 3, ], draws[, 4, ])
    expect_lt(max(abs(draws[, 3, ] - draws[, 5, ])), 1e-3)
  }
})

test_that("results do not depend on the threads, and the option is checked", {
  table <- table_from(strong_process(mixed))
  fit <- short_fit(table, mixed)
  many <- data.frame(random_sites(150))
  for (neighbors in list(NULL, 5)) {
    for (method in list(predict, function(...) posterior_predict(..., seed = 1))) {
      run <- function(threads) {
        method(fit, many, ndraws = 3, neighbors = neighbors, threads = threads)
      }
      expect_identical(run(1), run(2))
    }
  }
  expect_error(predict(fit, many, new_sites = "paper"), "`new_sites`", class = "stitchgp_argument")
})
