# Shared fields and pools, with the covariances that whiten.

test_that("a site effect passes on a cycle with replicates, and with a learnt graph", {
  set.seed(1)
  fit <- geweke_setup(cycle4, inside_out, site_effect = TRUE, rhs = "z", repeats = c(1, 3))
  expect_lt(geweke_score(geweke_run(fit, 1500)), 4)
  fit <- geweke_setup(
    graph_of(3), inside_out, fitted_graph = graph_learn(), site_effect = TRUE, neighbors = 2
  )
  expect_lt(geweke_score(geweke_run(fit, 1500)), 4)
})

test_that("factors with loadings pass, alone and beside a site effect", {
  set.seed(2)
  fit <- geweke_setup(graph_of(3), inside_out, fitted_graph = graph_factor(2), rhs = "z")
  expect_lt(geweke_score(geweke_run(fit, 2000)), 4)
  fit <- geweke_setup(
    graph_of(3), inside_out, fitted_graph = graph_factor(1), site_effect = TRUE, neighbors = 2
  )
  expect_lt(geweke_score(geweke_run(fit, 1500)), 4)
})

test_that("pools along time pass with a site effect, on cliques of three", {
  set.seed(3)
  fit <- geweke_setup(
    diamond, inside_out, fitted_graph = graph_ar(2), site_effect = TRUE, pool = "ar1"
  )
  expect_lt(geweke_score(geweke_run(fit, 2500)), 4)
})

test_that("exchangeable pools pass on a cycle, whose edges keep their own prior", {
  set.seed(4)
  covariance <- cov_matern(NA, shared = "phi", cross = "inside_out")
  fit <- geweke_setup(cycle4, covariance, pool = "exchangeable", rhs = "z")
  expect_lt(geweke_score(geweke_run(fit, 2000)), 4)
})

test_that("pools pass with groups, under both covariances", {
  set.seed(5)
  for (covariance in list(cov_matern(), inside_out)) {
    fit <- geweke_setup(path_graph(3), covariance, pool = "exchangeable", rhs = "(1 | g)", n = 6)
    expect_lt(geweke_score(geweke_run(fit, 1500)), 4)
  }
})

test_that("families pass with shared fields and with pools", {
  set.seed(6)
  kinds <- c("poisson", "probit", "boxcox")
  fit <- geweke_family_setup(kinds, graph_of(3), inside_out, fitted_graph = graph_factor(1))
  fit$priors$nugget_share[[4]] <- prior_beta(2, 3)
  expect_lt(geweke_family_score(fit, 1500), 4)
  for (kind in c("probit", "nonnegative")) {
    fit <- geweke_family_setup(kind, path_graph(3), inside_out, site_effect = TRUE, pool = "ar1",
                               fitted_graph = graph_ar(1))
    expect_lt(geweke_family_score(fit, 1500), 4)
  }
})

test_that("areas pass with a site effect and pools, and with a factor", {
  set.seed(7)
  fit <- on_bow(
    geweke_family_setup, "poisson", path_graph(3), fitted_graph = graph_ar(1), site_effect = TRUE,
    pool = "ar1"
  )
  expect_lt(geweke_family_score(fit, 2000), 4)
  fit <- on_bow(geweke_setup, graph_of(3), fitted_graph = graph_factor(1))
  expect_lt(geweke_score(geweke_run(fit, 1500)), 4)
})

test_that("the inside-out sampler passes among decomposable graphs", {
  set.seed(8)
  fit <- geweke_setup(graph_of(4), inside_out, fitted_graph = graph_learn(3, edge_prior = 0.5))
  expect_lt(geweke_score(geweke_run(fit, 1500)), 4)
})

test_that("the test fails if a site effect has other loadings", {
  set.seed(9)
  doubled <- function(spec) {
    spec$data$shared[[1]]$loadings <- 2 * spec$data$shared[[1]]$loadings
    spec
  }
  fit <- geweke_setup(path_graph(3), inside_out, site_effect = TRUE)
  expect_gt(geweke_score(geweke_run(fit, 600, doubled)), 4)
})
