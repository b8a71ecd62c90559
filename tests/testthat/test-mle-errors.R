# The standard errors of a fit from the curvature between parameters within `reach`.
errors_within <- function(fit, reach) {
  spec <- fitting_spec(fit)
  found <- call_core("optimise", c(spec, iterations = 750), 2)
  lapply(reach, function(reach) {
    asked <- list(coordinates = found$coordinates, reach = reach)
    found$uncertainty$curvature <- call_core("curvature", c(spec, asked), 2)
    sqrt(diag(estimate_covariance(fit, found)$vcov))
  })
}

test_that("standard errors of large models are within 5% of those from the whole Hessian", {
  set.seed(1)
  graph <- path_graph(16)
  p <- ggp_process(graph, 1, 4, tau2 = 0.3, r = 0.8)
  sites <- random_sites(50)
  y <- rggp(p, sites)
  cases <- list(
    list(data.frame(sites, y)), list(data.frame(sites, with_gaps(y, 0.4))),
    list(data.frame(sites, rggp(p, sites, "latent")), model = "latent"),
    list(data.frame(sites, with_gaps(y) + rnorm(50, 0, 0.7)), site_effect = TRUE)
  )
  nearest <- vapply(cases, function(case) {
    fit <- do.call(fit_table, c(case[1], list(graph, method = "mle"), case[-1]))
    expect_gt(fit$mle$df - 16, 60)
    errors <- errors_within(fit, c(1, 17))
    found <- sqrt(diag(vcov(fit)))
    expect_identical(is.na(found), is.na(errors[[2]]))
    expect_lt(max(abs(found / errors[[2]] - 1), na.rm = TRUE), 0.05)
    max(abs(errors[[1]] / errors[[2]] - 1), na.rm = TRUE)
  }, 0)
  # The nearest entries alone would not do.
  expect_gt(max(nearest), 0.1)
})

test_that("maximum likelihood takes the smoothness as far as its help says", {
  set.seed(2)
  sites <- random_sites(60)
  smooth <- data.frame(sites, a = sin(4 * sites[, 1]) * cos(3 * sites[, 2]) + rnorm(60, 0, 0.01))
  expect_warning(
    fit <- ggp(a ~ 1, smooth, ~ x + y, graph_empty(), covariance = cov_matern(NA), method = "mle"),
    "nu[a]", fixed = TRUE, class = "stitchgp_boundary"
  )
  expect_equal(coef(fit)[["nu[a]"]], 30, tolerance = 0.01)
})
