test_that("the nearest-neighbour sampler passes, also when the graph is learnt", {
  set.seed(1)
  fit <- geweke_setup(diamond, neighbors = 1)
  expect_lt(geweke_score(geweke_run(fit, 1250)), 4)
  fit <- geweke_setup(graph_of(3), fitted_graph = graph_learn(), neighbors = 1)
  expect_lt(geweke_score(geweke_run(fit, 1250)), 4)
})

test_that("the separable sampler passes on overlapping cliques, and learning them", {
  set.seed(2)
  separable <- cov_matern(shared = c("phi", "nu", "nugget"))
  fit <- geweke_setup(diamond, separable, n = 6)
  expect_identical(fit$backend, "inside_out")
  expect_lt(geweke_score(geweke_run(fit, 2000)), 4)
  fit <- geweke_setup(graph_of(3), separable, fitted_graph = graph_learn(), n = 6)
  expect_identical(fit$backend, "inside_out")
  expect_lt(geweke_score(geweke_run(fit, 2000)), 4)
})

test_that("neighbours pass with noise, and with a site effect that is solved for iteratively", {
  set.seed(3)
  fit <- geweke_setup(path_graph(3), neighbors = 2, model = "latent", site_effect = TRUE)
  expect_lt(geweke_score(geweke_run(fit, 1250)), 4)
  withr::local_options(stitchgp.iterative = TRUE)
  fit <- geweke_setup(path_graph(3), neighbors = 2, site_effect = TRUE, pool = "ar1")
  expect_gt(sampling_spec(fit)$data$probes, 0)
  expect_lt(geweke_score(geweke_run(fit, 1250)), 4)
})
