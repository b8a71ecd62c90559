# The score of a fit that must have a surrogate.
surrogate_score <- function(fit, steps) {
  expect_gt(length(fit$sampler$surrogate$weights), 0)
  geweke_score(geweke_run(fit, steps))
}

test_that("patches of a surrogate pass, on overlapping cliques", {
  set.seed(1)
  graph <- graph_of(5, c(1, 2), c(1, 3), c(2, 3), c(3, 4), c(4, 5))
  expect_lt(surrogate_score(geweke_setup(graph, errors = 2), 1500), 4)
})

test_that("one patch of everything passes, latent and with a shared smoothness", {
  set.seed(2)
  covariance <- cov_matern(nu = NA, shared = "nu")
  fit <- geweke_setup(path_graph(3), covariance, model = "latent", errors = 0)
  expect_lt(surrogate_score(fit, 1000), 4)
})

test_that("pools that move on the surrogate pass, with a site effect", {
  set.seed(3)
  # Near a correlation of 1 the data pin a pool's mean, and the simulator itself is too
  # slow to judge. These priors keep it away.
  fit <- geweke_setup(
    diamond, fitted_graph = graph_ar(2), site_effect = TRUE, pool = "ar1", errors = 2.5,
    delta = c(14, 12)
  )
  expect_lt(surrogate_score(fit, 2000), 4)
})

test_that("patches pass with nearest neighbours, and with a factor", {
  set.seed(4)
  expect_lt(surrogate_score(geweke_setup(diamond, neighbors = 1, errors = 2.5), 1000), 4)
  fit <- geweke_setup(graph_of(3), fitted_graph = graph_factor(1), errors = 2.5)
  expect_lt(surrogate_score(fit, 1000), 4)
})
