# Pools that move along paths on the surrogate.

test_that("pools pass with a site effect, on cliques of three", {
  set.seed(3)
  fit <- geweke_setup(
    diamond, fitted_graph = graph_ar(2), site_effect = TRUE, pool = "ar1", errors = 2.5,
    delta = c(14, 12)
  )
  expect_lt(surrogate_score(fit, 2000), 4)
})

test_that("pools pass at the default priors, with further rounds", {
  set.seed(1)
  # The simulator would take millions of steps to cross the default prior of the intercepts.
  fit <- geweke_setup(
    path_graph(4), priors = ggp_priors(beta = prior_normal(0.5, 0.4), pool = "ar1"),
    fitted_graph = graph_ar(1), site_effect = TRUE, pool = "ar1", errors = 0, delta = c(2, 4)
  )
  fit$cdfs <- default_cdfs(fit)
  fit$sampler$rounds <- list(variables = c(0, 1, 1, 0, 1), common = 1)
  expect_lt(surrogate_score(fit, 5000), 4)
})

test_that("exchangeable pools pass with a shared decay, in the latent model", {
  set.seed(2)
  fit <- geweke_setup(
    path_graph(3), cov_matern(nu = NA, shared = "phi"), model = "latent", pool = "exchangeable",
    errors = 2
  )
  expect_lt(surrogate_score(fit, 1500), 4)
})
