# Of up to 80 scores, the largest exceeds 4 by chance once in 200 runs.
geweke_steps <- 2500

test_that("the response sampler passes on overlapping cliques with gaps", {
  set.seed(1)
  expect_lt(geweke_score(geweke_run(geweke_setup(diamond), geweke_steps)), 4)
})

test_that("the test fails without a separator", {
  set.seed(1)
  drop_separator <- function(spec) {
    spec$parts$separators <- list()
    spec
  }
  run <- geweke_run(geweke_setup(diamond), geweke_steps, drop_separator)
  expect_gt(geweke_score(run), 6)
})

test_that("the test fails without the Jacobian of log(tau2)", {
  set.seed(1)
  # On the log scale the gamma density is x^shape exp(-rate x), of which one
  # power of x is the Jacobian.
  drop_jacobian <- function(spec) {
    for (i in seq_along(spec$layout$priors$tau2)) {
      spec$layout$priors$tau2[[i]]$first <- 4 - 1
    }
    spec
  }
  run <- geweke_run(geweke_setup(diamond), geweke_steps / 2, drop_jacobian)
  expect_gt(geweke_score(run), 6)
})

test_that("a lone clique, whose parameters all move together, passes", {
  set.seed(6)
  triangle <- graph_of(3, c(1, 2), c(1, 3), c(2, 3))
  expect_lt(geweke_score(geweke_run(geweke_setup(triangle), geweke_steps / 2)), 4)
})

test_that("the latent sampler passes", {
  set.seed(2)
  graph <- graph_of(5, c(1, 2), c(1, 3), c(2, 3), c(3, 4), c(4, 5))
  fit <- geweke_setup(graph, model = "latent")
  expect_lt(geweke_score(geweke_run(fit, geweke_steps)), 4)
})

test_that("both pass with a reference set, estimated smoothness and shifts", {
  set.seed(3)
  for (model in c("response", "latent")) {
    fit <- suppressMessages(geweke_setup(
      path_graph(3), cov_matern(nu = NA, asymmetric = TRUE),
      model = model, reference = 0.6 * random_sites(3)
    ))
    expect_lt(geweke_score(geweke_run(fit, geweke_steps / 2)), 4)
  }
})

test_that("both pass when the graph is learnt", {
  set.seed(5)
  for (model in c("response", "latent")) {
    fit <- geweke_setup(graph_of(3), model = model, fitted_graph = graph_learn())
    expect_lt(geweke_score(geweke_run(fit, geweke_steps / 2)), 4)
  }
})

test_that("shared parameters, and no nugget, pass", {
  set.seed(4)
  separable <- cov_matern(nu = NA, shared = c("phi", "nu", "nugget"))
  for (covariance in list(separable, cov_matern(nugget = "none"))) {
    fit <- geweke_setup(path_graph(3), covariance)
    expect_lt(geweke_score(geweke_run(fit, geweke_steps / 2)), 4)
  }
})
