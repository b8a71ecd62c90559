test_that("pools along time pass with a site effect, on cliques of three", {
  set.seed(1)
  fit <- geweke_setup(diamond, fitted_graph = graph_ar(2), site_effect = TRUE, pool = "ar1")
  # The correlation two steps apart is pooled given the step between.
  expect_equal(fit$pools[[6]]$members, list(c(2, 1, 3), c(3, 2, 4)))
  expect_lt(geweke_score(geweke_run(fit, 3000)), 4)
})

test_that("the test fails if the pools' spreads have another prior", {
  set.seed(1)
  fit <- geweke_setup(diamond, fitted_graph = graph_ar(2), site_effect = TRUE, pool = "ar1")
  drop_jacobian <- function(spec) {
    for (k in seq_along(spec$layout$priors$pools)) {
      spec$layout$priors$pools[[k]]$spread$first <- 3 - 1
    }
    spec
  }
  expect_gt(geweke_score(geweke_run(fit, 500, drop_jacobian)), 6)
})

test_that("exchangeable pools pass with a site effect in the latent model", {
  set.seed(2)
  fit <- geweke_setup(path_graph(3), model = "latent", site_effect = TRUE, pool = "exchangeable")
  expect_lt(geweke_score(geweke_run(fit, 2000)), 4)
})

test_that("a factor passes in both models", {
  set.seed(3)
  for (model in c("response", "latent")) {
    fit <- geweke_setup(graph_of(3), fitted_graph = graph_factor(1), model = model)
    expect_lt(geweke_score(geweke_run(fit, 1250)), 4)
  }
})

test_that("a site effect passes when the graph is learnt", {
  set.seed(4)
  fit <- geweke_setup(graph_of(3), fitted_graph = graph_learn(), site_effect = TRUE)
  expect_lt(geweke_score(geweke_run(fit, 1000)), 4)
})
