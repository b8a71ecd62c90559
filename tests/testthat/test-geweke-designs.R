test_that("covariates and replicates pass in both models", {
  set.seed(1)
  for (model in c("response", "latent")) {
    fit <- geweke_setup(path_graph(3), model = model, rhs = "z", repeats = c(1, 1, 2))
    expect_identical(max(fit$data$cells$replicate), 3L)
    expect_lt(geweke_score(geweke_run(fit, 3000)), 4)
  }
})

test_that("they pass in the separable sampler too", {
  set.seed(2)
  separable <- cov_matern(shared = c("phi", "nu", "nugget"))
  fit <- geweke_setup(path_graph(3), separable, rhs = "z", repeats = c(1, 1, 2))
  expect_identical(fit$backend, "inside_out")
  expect_lt(geweke_score(geweke_run(fit, 6000)), 4)
})

test_that("two factors pass, with the prior that their help gives and not that of an edge", {
  set.seed(3)
  run <- geweke_run(geweke_setup(graph_of(3), fitted_graph = graph_factor(2)), 2000)
  expect_lt(geweke_score(run), 4)
  grid <- seq(-0.99, 0.99, by = 0.01)
  as_edge <- approx(two_factor_cdfs$r_nugget(grid), geweke_cdfs$r_nugget(grid), ties = mean,
                    xout = run[, startsWith(colnames(run), "r_nugget")], rule = 2)$y
  expect_gt(geweke_score(matrix(as_edge, nrow(run), dimnames = list(NULL, rep("r", 6)))), 6)
})

test_that("two series in time pass, pooled and with a covariate", {
  set.seed(4)
  fit <- geweke_setup(
    graph_of(6), fitted_graph = graph_var(data.frame(from = "a", to = "b")), series = 2,
    pool = "ar1", rhs = "z", delta = c(14, 12)
  )
  expect_true(fit$graph["a:0", "b:1"] && fit$graph["a:0", "b:0"])
  expect_lt(geweke_score(geweke_run(fit, 2000)), 4)
})

test_that("learning the graph of four variables passes in both samplers", {
  set.seed(5)
  expect_identical(nrow(geweke_graphs(4)), 60L)
  fit <- geweke_setup(graph_of(4), fitted_graph = graph_learn())
  expect_lt(geweke_score(geweke_run(fit, 1500)), 4)
  separable <- cov_matern(shared = c("phi", "nu", "nugget"))
  fit <- geweke_setup(graph_of(4), separable, fitted_graph = graph_learn(), n = 6)
  expect_identical(fit$backend, "inside_out")
  expect_lt(geweke_score(geweke_run(fit, 1500)), 4)
})

test_that("the test fails if a parameter never moves", {
  set.seed(6)
  fit <- geweke_setup(path_graph(3))
  run <- geweke_run(fit, 400)
  expect_lt(geweke_score(run), 4)
  run[, "phi[b]"] <- 0.5
  expect_identical(geweke_score(run), Inf)

  # Steps of no length freeze every covariance parameter, while the coefficients still move.
  blocks <- fit$sampler$states[[1]]$adaptation$blocks
  fit$sampler$states[[1]]$adaptation$blocks <- lapply(blocks, replace, 1, -1000)
  run <- geweke_run(fit, 400)
  expect_lt(sd(run[, "sigma2[a]"]), 1e-9)
  expect_gt(geweke_score(run), 6)
})
