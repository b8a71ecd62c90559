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

test_that("further rounds pass, by patches and by blocks", {
  set.seed(5)
  for (errors in list(2, NULL)) {
    fit <- geweke_setup(path_graph(4), errors = errors)
    fit$sampler$rounds <- list(variables = c(0, 2, 1, 0), common = 0)
    expect_lt(geweke_score(geweke_run(fit, 1000)), 4)
  }
})

test_that("patches pass with nearest neighbours, and with a factor", {
  set.seed(4)
  expect_lt(surrogate_score(geweke_setup(diamond, neighbors = 1, errors = 2.5), 1000), 4)
  fit <- geweke_setup(graph_of(3), fitted_graph = graph_factor(1), errors = 2.5)
  expect_lt(surrogate_score(fit, 1000), 4)
})
