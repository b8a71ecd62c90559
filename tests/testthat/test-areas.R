set.seed(1)
map <- random_map(30)
truth <- dagar_process(cycle4, 0.4)
areas <- data.frame(z = rnorm(30), with_gaps(simulate_dagar(truth, map) + 2))
design <- kronecker(diag(4), cbind(1, areas$z))

fitted_covariance <- function(fit, adjacency = map, ...) {
  oracle_dagar(oracle_parameters(coef(fit), fit$graph), adjacency, ...)
}

test_that("every marginal and cross-covariance is that of the dense oracle", {
  fit <- fit_areas(areas, map, cycle4, rhs = "z")
  expect_setequal(fit$parameters$kind, c("beta", "sigma2", "rho", "r"))
  expected <- fitted_covariance(fit)
  given <- list(parameters = thinned_parameters(fit, 1), sites = 1:30, classes = 1:900, count = 900)
  for (ends in list(c(1, 1), c(2, 2), c(3, 3), c(4, 4), c(1, 2), c(3, 1))) {
    found <- call_core("cross_covariance", c(model_spec(fit), given, list(ends = ends)))
    block <- expected[block_rows(ends[1], 30), block_rows(ends[2], 30)]
    expect_lt(max(abs(found * prod(fit$scaling$sd[ends]) - c(block))), 1e-8)
  }
  gls <- oracle_gls(as.matrix(areas[-1]), design, expected)
  expect_equal(c(logLik(fit)), gls$value, tolerance = 1e-8)
  expect_equal(unname(coef(fit)[1:8]), gls$beta, tolerance = 1e-8)
})

test_that("on a tree, areas have the variance sigma2 and the correlation rho to their steps", {
  tree <- unname(graph_of(7, c(1, 2), c(1, 3), c(2, 4), c(2, 5), c(3, 6), c(6, 7)))
  fit <- fit_areas(data.frame(a = c(1, 1.2, 0.7, 1.9, 1.3, 0.1, -0.4)), tree, graph_of(1))
  found <- cross_covariance(fit, distance = 0:6)$mean
  expect_equal(found, c(coef(fit)[["sigma2[a]"]] * coef(fit)[["rho[a]"]]^(0:5), NA))
})

test_that("the estimates are a maximum, and their errors are from its curvature", {
  fit <- fit_areas(areas, map, path_graph(2), rhs = "z")
  y <- as.matrix(areas[2:3])
  at <- is_covariance(fit$parameters)
  value <- function(x) {
    p <- oracle_parameters(x, fit$graph)
    oracle_gls(y, design[1:60, 1:4], oracle_dagar(p, map))$value
  }
  best <- optim(coef(fit)[at], value, control = list(fnscale = -1, reltol = 1e-12), hessian = TRUE)
  expect_lt(best$value - logLik(fit), 1e-4)
  expect_equal(sqrt(diag(vcov(fit)))[at], sqrt(diag(solve(-best$hessian))), tolerance = 0.01)
  bounds <- confint(fit, "rho")
  expect_true(all(bounds > 0 & bounds < 1))
})

test_that("predictions and draws of gaps are the oracle's, by either solver", {
  fit <- plug_in(fit_areas(areas, map, cycle4, rhs = "z"))
  expected <- oracle_krige(as.matrix(areas[-1]), design, fitted_covariance(fit))
  for (is_iterative in c(FALSE, TRUE)) {
    withr::local_options(stitchgp.iterative = is_iterative, stitchgp.probes = 7000)
    found <- predict(fit)
    expect_equal(found$mean, expected$mean, tolerance = 1e-6)
    expect_equal(found$sd, sqrt(diag(expected$covariance)), tolerance = 0.02^is_iterative - 1e-6)
    expect_draws(posterior_predict(fit, ndraws = 2000, seed = 1), expected)
    seen <- !is.na(areas[-1])
    expect_equal(fitted(fit)[seen], as.matrix(areas[-1])[seen], tolerance = 1e-6)
  }
})

test_that("new data condition on their values, and move with their covariates", {
  fit <- fit_areas(areas, map, cycle4, rhs = "z")
  more <- areas
  more$a[is.na(more$a)] <- 3
  expected <- oracle_krige(as.matrix(more[-1]), design, fitted_covariance(fit))
  expect_equal(predict(fit, more)$mean, expected$mean, tolerance = 1e-6)
  moved <- predict(fit, data.frame(z = areas$z + 1))
  slopes <- coef(fit)[paste0("beta[", moved$variable, ",z]")]
  expect_equal(moved$mean, c(fitted(fit)) + unname(slopes), tolerance = 1e-6)
})

test_that("parameters come back from simulated counts", {
  set.seed(2)
  map <- random_map(400)
  p <- dagar_process(path_graph(3), 0.6, c(0.3, 0.5, 0.8), c(0.3, 0.6, 0.85))
  counts <- data.frame(simulate_dagar(p, map), expected = runif(400, 10, 40))
  risks <- exp(as.matrix(counts[1:3]))
  counts[1:3] <- with_gaps(matrix(rpois(1200, counts$expected * risks), 400), 0.1)
  rhs <- "offset(log(expected))"
  values <- c(0, 0, 0, p$sigma2, p$rho, 0.6, 0.6)
  for (method in c("mle", "mcmc")) {
    fit <- fit_areas(counts, map, p$graph, rhs = rhs, family = poisson(), method = method, seed = 1)
    expect_lt(max(abs(coef(fit) - values) / sqrt(diag(vcov(fit)))), 3.3)
    expect_lt(max(sqrt(diag(vcov(fit)))[7:11]), 0.07)
    found <- relative_risk(fit, threshold = 1.5)
    expect_equal(mean(found$lower < risks & risks < found$upper), 0.95, tolerance = 0.025)
    expect_lt(mean((found$exceedance - (risks > 1.5))^2), 0.08)
    expect_equal(mean(found$exceedance), mean(risks > 1.5), tolerance = 0.08)
  }
})

test_that("every method takes a fit to areas", {
  counts <- data.frame(round(exp(areas[-1])), z = areas$z)
  fit <- quietly(ggp(
    cbind(a, b, c) ~ z, counts, graph = graph_learn(), covariance = cov_dagar(map),
    family = poisson(), iter = 40, seed = 1
  ))
  expect_output(print(fit), "in 30 areas.*pairs of neighbours, . islands?.*DAGAR")
  expect_identical(dim(log_lik(fit, ndraws = 4)), c(4L, nobs(fit)))
  expect_identical(dim(simulate(fit, 2)), c(90L, 4L))
  expect_identical(nrow(partial_correlations(fit)), 3L)
  expect_identical(quietly(ggp_cv(fit, 2, "site", seed = 1))$variable, c("a", "b", "c"))
  expect_identical(quietly(update(fit, iter = 50))$draws[1:20, , 1], fit$draws[, , 1])
  expect_refusal(ggp_cv(fit, 2, "block"), "argument", "polygons")
  skip_if_not_installed("ggplot2")
  for (type in c("graph", "parameters", "covariance", "predictions")) {
    expect_gt(nrow(ggplot2::layer_data(plot(fit, type), 2)), 0)
  }
  expect_refusal(plot(fit, "map"), "argument", "sf polygons")
})
