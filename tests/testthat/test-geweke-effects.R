skip_if_not_installed("mgcv")
both <- "s(z, k = 4) + (1 | g)"

test_that("a smooth and groups pass in each back end", {
  set.seed(1)
  fits <- list(
    geweke_setup(path_graph(3), rhs = both, n = 6),
    geweke_setup(path_graph(3), rhs = both, n = 6, model = "latent", neighbors = 2),
    geweke_setup(cycle4, inside_out, rhs = both, n = 6),
    geweke_setup(path_graph(3), cov_matern(shared = c("phi", "nu", "nugget")), rhs = both, n = 6)
  )
  expect_identical(vapply(fits, `[[`, "", "backend"), c("exact", "vecchia", rep("inside_out", 2)))
  for (fit in fits) expect_lt(geweke_score(geweke_run(fit, 2400)), 4)
})

test_that("they pass with families, and with a learnt graph and a site effect", {
  set.seed(2)
  kinds <- c("poisson", "probit", "boxcox")
  for (covariance in list(cov_matern(), inside_out)) {
    fit <- geweke_family_setup(kinds, path_graph(3), covariance, rhs = both, n = 6)
    expect_lt(geweke_family_score(fit, 1200), 4)
  }
  fit <- geweke_setup(
    graph_of(3), fitted_graph = graph_learn(), site_effect = TRUE, rhs = "(1 | g)"
  )
  expect_lt(geweke_score(geweke_run(fit, 1000)), 4)
})

test_that("edges pass where they move with censored values, just after the coefficients", {
  set.seed(4)
  kinds <- c("gaussian", "censored", "censored")
  fit <- geweke_family_setup(kinds, path_graph(3), rhs = both, n = 6)
  expect_lt(geweke_family_score(fit, 5000), 4)
})

test_that("the test fails if two terms have each other's coefficients", {
  set.seed(3)
  swapped <- function(spec) {
    spec$data$variables <- lapply(spec$data$variables, function(own) {
      replace(own, "terms", list(rev(own$terms)))
    })
    spec
  }
  fit <- geweke_setup(path_graph(3), inside_out, rhs = both, n = 6)
  expect_gt(geweke_score(geweke_run(fit, 600, swapped)), 4)
})
