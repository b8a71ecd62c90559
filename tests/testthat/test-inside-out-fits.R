inside_out_table <- function(n, gaps = 0.2, graph = cycle4, ...) {
  sites <- random_sites(n)
  p <- random_inside_out(
    graph, nu = 0.5, tau2 = seq(0.2, 0.8, length.out = nrow(graph)), r = 0.6, ...
  )
  z <- rnorm(n)
  data.frame(sites, z, with_gaps(rggp(p, sites, neighbors = 20) + 3 + 0.5 * z, gaps))
}

design_of <- function(table, q = 4) kronecker(diag(q), cbind(1, table$z))
values_of <- function(table) as.matrix(table[letters[1:4]])
sites_of <- function(table) as.matrix(table[c("x", "y")])

# Kriging of the missing cells of `new`, whose sites come last.
krige_last <- function(fit, table, new, m = NULL, noisy = TRUE) {
  all <- rbind(table, transform(new, a = NA, b = NA, c = NA, d = NA)[names(table)])
  old <- seq_len(nrow(table))
  order <- c(oracle_max_min(sites_of(table)), nrow(table) + oracle_max_min(sites_of(new)))
  p <- oracle_parameters(coef(fit), fit$graph)
  covariance <- oracle_inside_out(p, sites_of(all), m, order, seq_len(nrow(all)) %in% old | noisy)
  found <- oracle_krige(values_of(all), design_of(all), covariance)
  is_new <- !row(values_of(all))[is.na(values_of(all))] %in% old
  list(mean = found$mean[is_new], covariance = found$covariance[is_new, is_new])
}

test_that("maximum likelihood is at the oracle's top, and has its curvature", {
  set.seed(1)
  table <- inside_out_table(60)
  for (m in list(NULL, 6)) {
    fit <- fit_table(
      table, cycle4, rhs = "z", covariance = inside_out, method = "mle", neighbors = m
    )
    expect_identical(fit$graph, cycle4)
    expect_false("r_nugget" %in% fit$parameters$kind)
    own <- coef(fit)[fit$parameters$kind != "beta"]
    gls <- function(values) {
      covariance <- oracle_inside_out(oracle_parameters(values, cycle4), sites_of(table), m)
      oracle_gls(values_of(table), design_of(table), covariance)
    }
    expect_equal(c(logLik(fit)), gls(own)$value, tolerance = 1e-9)
    expect_equal(unname(coef(fit)[1:8]), gls(own)$beta, tolerance = 1e-7)
    expect_equal(unname(vcov(fit)[1:8, 1:8]), gls(own)$vcov, tolerance = 1e-7)
    # Along columns of a root of the covariance, the likelihood is a standard normal's.
    kept <- setdiff(names(own), fit$mle$boundary)
    expect_gt(length(kept), 12)
    root <- t(chol(vcov(fit)[kept, kept])) / 50
    for (k in seq_along(kept)) {
      sides <- vapply(c(-1, 1), function(side) {
        gls(replace(own, kept, own[kept] + side * root[, k]))$value - logLik(fit)
      }, 0)
      expect_lt(abs(diff(sides)) * 25, 0.01)
      expect_equal(sum(sides) * 2500, -1, tolerance = 0.03)
    }
  }
})

test_that("simulated gaps leave estimates, errors and the likelihood near the exact ones", {
  set.seed(2)
  table <- inside_out_table(500)
  fit <- function() {
    fit_table(table, cycle4, rhs = "z", covariance = inside_out, method = "mle", neighbors = 10)
  }
  exact <- fit()
  found <- withr::with_options(list(stitchgp.iterative = TRUE), fit())
  errors <- sqrt(diag(vcov(exact)))
  expect_lt(max(abs(coef(found) - coef(exact)) / errors), 0.15)
  expect_lt(max(abs(sqrt(diag(vcov(found))) / errors - 1)), 0.08)
  expect_lt(abs(logLik(found) - logLik(exact)), 4 * attr(logLik(found), "error"))
  expect_output(print(found), "simulated with an error")
})

test_that("standard errors in closed form give intervals that cover", {
  set.seed(3)
  graph <- graph_of(16, cbind(1:16, c(2:16, 1)), cbind(1:4, 9:12))
  r <- cov2cor(solve(diag(16) - 0.36 * graph))
  p <- random_inside_out(graph, nu = 0.5, phi = runif(16, 6, 15), r = r, tau2 = runif(16, 0.3, 1))
  truth <- c(p$sigma2, p$phi, p$tau2, r[edge_matrix(graph)])
  scores <- replicate(8, {
    sites <- random_sites(1200)
    table <- data.frame(sites, with_gaps(rggp(p, sites, neighbors = 10), 0.3))
    fit <- fit_table(table, graph, covariance = inside_out, method = "mle", neighbors = 10)
    own <- fit$parameters$kind != "beta"
    z <- (coef(fit)[own] - truth) / sqrt(diag(vcov(fit))[own])
    tapply(z^2, fit$parameters$kind[own], mean)
  })
  expect_true(all(abs(sqrt(rowMeans(scores)) - 1) < 0.2))
})

test_that("gaps and new sites have the oracle's predictions and joint draws", {
  set.seed(4)
  table <- inside_out_table(25)
  new <- data.frame(random_sites(3), z = 1:3)
  for (m in list(NULL, 4)) {
    fit <- plug_in(fit_table(
      table, cycle4, rhs = "z", covariance = inside_out, method = "mle", neighbors = m, iter = 3
    ))
    covariance <- oracle_inside_out(oracle_parameters(coef(fit), cycle4), sites_of(table), m)
    gaps <- oracle_krige(values_of(table), design_of(table), covariance)
    for (is_iterative in c(FALSE, TRUE)) {
      withr::local_options(stitchgp.iterative = is_iterative, stitchgp.probes = 20000)
      within <- if (is_iterative) 5e-3 else 1e-8
      expect_equal(predict(fit)$mean, gaps$mean, tolerance = within / 50)
      expect_equal(predict(fit)$sd, sqrt(diag(gaps$covariance)), tolerance = within)
      expect_draws(posterior_predict(fit, ndraws = 5000, seed = 1), gaps)
      for (type in c("response", "latent")) {
        alone <- krige_last(fit, table, new[2, ], m, type == "response")
        found <- predict(fit, new, type = type)
        expect_equal(found$mean[found$row == 2], alone$mean, tolerance = within / 10)
        expect_equal(found$sd[found$row == 2], sqrt(diag(alone$covariance)), tolerance = within)
        draws <- posterior_predict(fit, new, type, ndraws = 5000, seed = 1)
        expect_draws(draws, krige_last(fit, table, new, m, type == "response"))
      }
    }
  }
})

test_that("responses at a new site are conditioned on, and it comes last", {
  set.seed(5)
  table <- inside_out_table(25)
  fit <- fit_table(table, cycle4, rhs = "z", covariance = inside_out, method = "mle", iter = 3)
  fit <- plug_in(fit)
  new <- data.frame(x = 0.5, y = 0.5, z = 1, a = 5, b = NA, c = 2, d = NA)
  all <- rbind(table, new)
  order <- c(oracle_max_min(sites_of(table)), 26)
  covariance <- oracle_inside_out(
    oracle_parameters(coef(fit), cycle4), sites_of(all), order = order
  )
  expected <- oracle_krige(values_of(all), design_of(all), covariance)
  at <- row(values_of(all))[is.na(values_of(all))] == 26
  expect_equal(predict(fit, new)$mean, expected$mean[at], tolerance = 1e-8)
  expect_equal(predict(fit, new)$sd, sqrt(diag(expected$covariance))[at], tolerance = 1e-8)
})

test_that("each observation's density given the rest is the oracle's", {
  set.seed(6)
  table <- inside_out_table(20, gaps = 0)
  for (m in list(NULL, 4)) {
    fit <- short_fit(table, cycle4, rhs = "0", covariance = inside_out, neighbors = m)
    p <- oracle_parameters(as.matrix(fit)[40, ], cycle4)
    precision <- solve(oracle_inside_out(p, sites_of(table), m))
    errors <- drop(precision %*% c(values_of(table))) / diag(precision)
    expected <- dnorm(errors, 0, 1 / sqrt(diag(precision)), log = TRUE)
    expect_equal(c(log_lik(fit, ndraws = 1)), expected, tolerance = 1e-8)
  }
})

test_that("cross-covariances are the oracle's averages, on and off the graph", {
  set.seed(7)
  table <- inside_out_table(30)
  fit <- short_fit(table, cycle4, covariance = inside_out)
  covariance <- oracle_inside_out(oracle_parameters(as.matrix(fit)[40, ], cycle4), sites_of(table))
  for (other in 2:3) {
    found <- cross_covariance(fit, c(1, other), 0, ndraws = 1)$mean
    expect_equal(found, mean(diag(covariance[1:30, block_rows(other, 30)])), tolerance = 1e-8)
  }
})

test_that("variables that share no site are fitted, with replicates in long data", {
  set.seed(8)
  sites <- random_sites(400)
  p <- ggp_process(
    graph_complete(), c(a = 1, b = 2), c(4, 6), tau2 = 0.02, r = 0.8, cross = "inside_out"
  )
  y <- rggp(p, sites)
  long <- data.frame(sites, name = rep(c("a", "b"), 200), value = y[cbind(1:400, 1:2)])
  long <- rbind(long, transform(long[1:6, ], value = value + rnorm(6, 0, 0.2)))
  run <- function(...) {
    quietly(
      ggp(
        value ~ 1, long, ~ x + y, graph_complete(), "name", inside_out, neighbors = 15, seed = 1,
        ...
      )
    )
  }
  fits <- list(run(method = "mle"), run(chains = 2, iter = 400))
  for (fit in fits) {
    expect_lt(abs(coef(fit)[["r[a,b]"]] - 0.8), 3 * sqrt(vcov(fit)["r[a,b]", "r[a,b]"]))
    expect_lt(sqrt(vcov(fit)["r[a,b]", "r[a,b]"]), 0.1)
  }
})

test_that("chains continue exactly, whatever the threads, and the fit serves every method", {
  set.seed(9)
  table <- inside_out_table(60)
  for (m in list(NULL, 5)) {
    run <- function(...) {
      quietly(ggp(
        responses_of(cycle4, "z"), table, ~ x + y, graph_learn(), covariance = inside_out,
        neighbors = m, chains = 2, warmup = 15, seed = 1, ...
      ))
    }
    fit <- run(iter = 40, threads = 2)
    expect_identical(
      as.matrix(quietly(update(run(iter = 22, threads = 1), iter = 40))), as.matrix(fit)
    )
    expect_true(
      all(is.finite(c(fitted(fit), simulate(fit, 2)$sim_2, quietly(ggp_cv(fit, 2))$crps)))
    )
  }
})

test_that("a search for singular correlations is refused, but one for nearly equal twins is not", {
  withr::local_options(stitchgp.iterative = TRUE)
  set.seed(1)
  fitting <- function(v) {
    ggp(v ~ 1, data.frame(random_sites(nrow(v))), ~ x + y, graph_complete(),
      covariance = inside_out, method = "mle", neighbors = 5
    )
  }
  few <- with_gaps(matrix(rnorm(40 * 16), 40), 0.3)
  expect_error(fitting(few), "too few sites with all", class = "stitchgp_data")
  twins <- matrix(rnorm(400 * 3), 400)
  twins[, 2] <- twins[, 1] + 0.02 * twins[, 2]
  quiet <- function(expr) suppressWarnings(expr, classes = "stitchgp_boundary")
  expect_true(quiet(fitting(with_gaps(twins)))$mle$converged)
})

test_that("variables that follow exactly from others are sampled, and fill their gaps", {
  set.seed(1)
  sites <- random_sites(150)
  whole <- replicate(7, exponential_field(sites) + rnorm(150, 0, 0.3))
  whole <- cbind(whole, 3 - 2 * whole[, 1], 5 * whole[, 2], whole[, 3] + whole[, 4])
  gaps <- matrix(runif(1500) < 0.3, 150)
  sites <- data.frame(sites, v = I(replace(whole, gaps, NA)))
  # A gap is known if the rest of its relation is seen.
  known <- gaps & FALSE
  for (set in list(c(1, 8), c(2, 9), c(3, 4, 10))) {
    known[, set] <- gaps[, set] & rowSums(gaps[, set]) == 1
  }
  for (graph in list(graph_learn(), graph_complete())) {
    for (is_iterative in c(FALSE, TRUE)) {
      withr::local_options(stitchgp.iterative = is_iterative)
      found <- predict(suppressWarnings(ggp(
        v ~ 1, sites, ~ x + y, graph, covariance = inside_out, neighbors = 10, method = "approx",
        seed = 1
      )))
      expect_lt(max(abs(found$mean - whole[gaps])[known[gaps]]), 0.03)
      open <- !known[gaps]
      expect_gt(mean((found$lower < whole[gaps] & whole[gaps] < found$upper)[open]), 0.9)
    }
  }
})
