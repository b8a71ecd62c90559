test_that("the inside-out sampler passes on a cycle, with gaps, a covariate and replicates", {
  set.seed(1)
  fit <- geweke_setup(cycle4, inside_out, rhs = "z", repeats = c(1, 3))
  expect_identical(fit$graph, cycle4)
  expect_lt(geweke_score(geweke_run(fit, 1500)), 4)
})

test_that("it passes when it learns among all graphs, with nearest neighbours", {
  set.seed(2)
  fit <- geweke_setup(graph_of(4), inside_out, fitted_graph = graph_learn(), neighbors = 2)
  fit$learning$weights <- fit$sampler$learner$rules$weights <- c(1, 2, 1, 1.5)
  fit$allowed_prior <- oracle_graph_prior(fit, 4)
  expect_lt(geweke_score(geweke_run(fit, 2000)), 4)
})

test_that("it passes with a given edge prior, an estimated smoothness and a shared decay", {
  set.seed(3)
  covariance <- cov_matern(NA, shared = "phi", cross = "inside_out")
  fit <- geweke_setup(graph_of(3), covariance, fitted_graph = graph_learn(edge_prior = 0.7))
  expect_lt(geweke_score(geweke_run(fit, 1500)), 4)
})

test_that("it passes where nearest neighbours guide dense factors", {
  set.seed(4)
  fit <- geweke_setup(path_graph(3), cov_matern(nugget = "none", cross = "inside_out"), n = 52)
  expect_lt(geweke_score(geweke_run(fit, 1500)), 4)
})

test_that("it passes where a basis of whiteners gives the forces", {
  set.seed(6)
  fit <- geweke_setup(path_graph(3), inside_out, n = 130, neighbors = 4)
  expect_gt(fit$sampler$states[[1]]$adaptation$basis_error, 0)
  fit$sampler$states[[1]]$adaptation$basis_error <- 0
  expect_lt(geweke_score(geweke_run(fit, 1200)), 4)
})

test_that("the test fails if the sampler has another prior on graphs", {
  set.seed(5)
  fit <- geweke_setup(graph_of(3), inside_out, fitted_graph = graph_learn(edge_prior = 0.5))
  denser <- function(spec) modifyList(spec, list(learner = list(rules = list(log_odds = 0.5))))
  expect_gt(geweke_score(geweke_run(fit, 600, denser)), 4)
})
