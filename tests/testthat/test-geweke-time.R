test_that("the sampler passes in time, with effects, uneven steps, gaps and a replicate", {
  set.seed(1)
  fit <- in_time(geweke_setup, path_graph(3), inside_out, rhs = "z", repeats = 2)
  expect_true(fit$has_effects)
  expect_true("tau2_replicate" %in% fit$parameters$kind)
  expect_lt(geweke_score(geweke_run(fit, 1500)), 4)
})

test_that("it passes with counts, presences and a learnt graph", {
  set.seed(2)
  fit <- in_time(
    geweke_family_setup, c("poisson", "probit", "censored"), graph_of(3), inside_out,
    fitted_graph = graph_learn(edge_prior = 0.5)
  )
  expect_lt(geweke_family_score(fit, 1500), 4)
})

test_that("it passes in areas, with pools, and with no effects", {
  set.seed(3)
  adjacency <- unname(graph_of(4, c(1, 2), c(1, 3), c(2, 3), c(3, 4)))
  fit <- in_time(
    geweke_setup, path_graph(3), cov_dagar(adjacency), area = "site", pool = "exchangeable",
    has_effects = FALSE
  )
  fit$adjacency <- adjacency
  expect_lt(geweke_score(geweke_run(fit, 1500)), 4)
})

test_that("the test fails if the sampler has other times", {
  set.seed(4)
  fit <- in_time(geweke_setup, path_graph(3), inside_out)
  slower <- function(spec) {
    spec$data$timeline$time <- 4 * spec$data$timeline$time
    spec
  }
  expect_gt(geweke_score(geweke_run(fit, 500, slower)), 4)
})
