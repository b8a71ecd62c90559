set.seed(1)
graph <- graph_of(4, c(1, 2), c(1, 3), c(2, 3), c(3, 4))
table <- simulate_table(graph, n = 25)
table <- table[order(table$x), ]
new <- data.frame(random_sites(4), z = rnorm(4))
design <- function(z) kronecker(diag(4), cbind(1, z))
values_of <- function(table) as.matrix(table[rownames(graph)])

# On so few sites the maximum is nearly singular, which the oracle cannot invert.
rough_fit <- function(...) {
  plug_in(fit_table(table, graph, method = "mle", iter = 2, ...))
}

expect_kriging <- function(found, expected, level = 0.95) {
  sd <- sqrt(diag(expected$covariance))
  expect_equal(found$mean, expected$mean, tolerance = 1e-6)
  expect_equal(found$sd, sd, tolerance = 1e-6)
  expect_equal(found$upper, qnorm((1 + level) / 2, expected$mean, sd), tolerance = 1e-6)
  expect_equal(found$lower, qnorm((1 - level) / 2, expected$mean, sd), tolerance = 1e-6)
}

# Kriging of the new rows' missing values, stitched on `reference`.
krige_new <- function(fit, new, reference) {
  new[setdiff(names(table), names(new))] <- NA
  all <- rbind(table, new)
  p <- oracle_parameters(coef(fit), graph)
  covariance <- oracle_covariance(p, as.matrix(all[1:2]), fit$model, reference)
  y <- values_of(all)
  found <- oracle_krige(y, design(all$z), covariance)
  keep <- row(y)[is.na(y)] > nrow(table)
  list(mean = found$mean[keep], covariance = found$covariance[keep, keep])
}

test_that("predictions are universal kriging under the stitched covariance", {
  sites <- as.matrix(table[1:2])
  knots <- rbind(sites[1:5, ], random_sites(6))
  for (model in c("response", "latent")) {
    for (reference in list(NULL, knots)) {
      fit <- rough_fit(rhs = "z", model = model, reference = reference)
      p <- oracle_parameters(coef(fit), graph)
      covariance <- oracle_covariance(p, sites, model, reference)
      y <- values_of(table)
      found <- predict(fit, level = 0.8)
      expect_kriging(found, oracle_krige(y, design(table$z), covariance), 0.8)
      expect_identical(found$row, row(y)[is.na(y)])
      expect_identical(found$variable, letters[col(y)[is.na(y)]])

      stitched_on <- if (is.null(reference)) sites else knots
      expect_kriging(predict(fit, new, new_sites = "extend"), krige_new(fit, new, stitched_on))

      # The sites of new responses join the default reference set.
      partial <- cbind(new, b = c(4, NA, 2, NA), d = c(NA, NA, 3, NA))
      if (is.null(reference)) {
        stitched_on <- rbind(sites, as.matrix(new[c(1, 3), 1:2]))
      }
      found <- predict(fit, partial, new_sites = if (is.null(reference)) "extend" else "join")
      expect_kriging(found, krige_new(fit, partial, stitched_on))
    }
  }
})

test_that("latent predictions of extended variables leave out the nugget alone", {
  for (model in c("response", "latent")) {
    fit <- rough_fit(rhs = "z", model = model)
    noisy <- predict(fit, new, new_sites = "extend")
    smooth <- predict(fit, new, type = "latent", new_sites = "extend")
    expect_equal(smooth$mean, noisy$mean)
    tau2 <- unname(coef(fit)[paste0("tau2[", noisy$variable, "]")])
    expect_equal(noisy$sd^2 - smooth$sd^2, tau2, tolerance = 1e-6)
  }
  expect_equal(predict(fit, type = "latent")$mean, predict(fit)$mean)
})

test_that("joint draws have the kriging mean and covariance", {
  partial <- cbind(new, b = c(4, NA, 2, NA))
  reference <- as.matrix(rbind(table[1:2], new[c(1, 3), 1:2]))
  for (model in c("response", "latent")) {
    fit <- rough_fit(rhs = "z", model = model)
    draws <- posterior_predict(fit, partial, ndraws = 3000, seed = 1, new_sites = "extend")
    expect_draws(draws, krige_new(fit, partial, reference))
  }
})

test_that("after MCMC, summaries are those of the joint draws", {
  fit <- short_fit(table, graph, rhs = "z", iter = 1020)
  found <- predict(fit, new, level = 0.8, ndraws = NULL)
  draws <- posterior_predict(fit, new, seed = 1)
  expect_identical(dim(draws), c(2000L, 16L))
  expect_lt(max(abs(colMeans(draws) - found$mean) / found$sd), 4 / sqrt(2000))
  expect_lt(max(abs(apply(draws, 2, sd) / found$sd - 1)), 0.07)
  inside <- t(draws) > found$lower & t(draws) < found$upper
  expect_lt(abs(mean(inside) - 0.8), 0.015)
  expect_identical(draws, posterior_predict(fit, new, seed = 1, threads = 1))
})

test_that("training rows as new data are the same cells, not counted twice", {
  fit <- rough_fit(rhs = "z")
  expect_equal(predict(fit, table), predict(fit))
  complete <- na.omit(table)
  expect_warning(none <- predict(fit, complete), "nothing to predict")
  expect_identical(nrow(none), 0L)
  # Where a value is observed, the prediction is of a fresh measurement.
  again <- predict(fit, complete[1, 1:3])
  expect_true(all(again$sd^2 >= coef(fit)[paste0("tau2[", letters[1:4], "]")]))
})

test_that("without a nugget predictions interpolate", {
  bare <- cov_matern(nugget = "none")
  fit <- rough_fit(covariance = bare)
  found <- predict(fit, table[1:2])
  seen <- !is.na(values_of(table))
  expect_equal(found$mean[seen], values_of(table)[seen])
  expect_lt(max(found$sd[seen]), 1e-5)
  expect_equal(found$mean[!seen], predict(fit)$mean)
  other <- transform(na.omit(table)[1, ], a = a + 1, b = NA)
  expect_error(predict(fit, other), "row 1", class = "stitchgp_data")
})

test_that("chunks, and the order of new rows, change nothing", {
  fit <- short_fit(table, graph)
  many <- data.frame(random_sites(300))
  whole <- predict(fit, many)
  expect_equal(predict(fit, many[300:1, ])$mean[300:1], whole$mean[1:300])
  plan <- plan_predictions(fit, many, NULL, "response")
  chunked <- summarise_targets(
    fit, plan, thinned_parameters(fit, 200), 0.95, check_run(1, NULL, FALSE),
    size = 170
  )
  expect_equal(chunked[, "sd"], whole$sd)
})

test_that("bad arguments to predict() are errors", {
  fit <- short_fit(table, graph)
  expect_error(predict(fit, new_data = new), "`new_data`")
  expect_error(predict(fit, level = 95), "`level`")
  expect_error(predict(fit, type = "terms"), "`type`")
  expect_error(
    posterior_predict(fit, data.frame(random_sites(5001))), "5000",
    class = "stitchgp_size"
  )
})

test_that("blocks with no complete row give no rows, and a loop over blocks goes on", {
  fit <- short_fit(table, graph, rhs = "z")
  for (block in list(transform(new, z = NA_real_), transform(new, z = NA), new[0, ])) {
    expect_message(found <- predict(fit, block), class = "stitchgp_dropped")
    expect_identical(found, predict(fit, new)[0, ])
    expect_message(draws <- posterior_predict(fit, block), class = "stitchgp_dropped")
    expect_identical(dim(draws), c(40L, 0L))
  }
  expect_message(found <- predict(fit, transform(new, z = c(NA, z[-1]))), "row 1")
  expect_equal(found, subset(predict(fit, new), row > 1), ignore_attr = TRUE)
})

test_that("a bare geometry is new data, and the result has its points", {
  skip_if_not_installed("sf")
  fit <- quietly(ggp(a ~ 1, as_points(table), graph = graph_empty(), method = "mle"))
  grid <- sf::st_make_grid(as_points(table), n = 3, what = "centers")
  found <- predict(fit, grid)
  expect_identical(sf::st_coordinates(found), sf::st_coordinates(grid))
  expect_identical(found$mean, predict(fit, sf::st_sf(geometry = grid))$mean)
  expect_identical(nrow(suppressMessages(predict(fit, grid[0]))), 0L)
})

test_that("a single joint draw takes its parameters from anywhere in the chains", {
  fit <- short_fit(table, graph)
  fit$draws[, 1, "tau2[a]"] <- 1e6
  far <- vapply(1:20, function(seed) {
    abs(posterior_predict(fit, new[1, ], ndraws = 1, seed = seed)[1]) > 20
  }, NA)
  expect_true(sum(far) > 3 && sum(far) < 17)
})
