test_that("areas pass with Poisson counts, on a cycle and on a learnt graph", {
  set.seed(1)
  fit <- on_bow(geweke_family_setup, "poisson", cycle4, rhs = "z")
  expect_lt(geweke_family_score(fit, 1500), 4)
  fit <- on_bow(geweke_family_setup, "poisson", graph_of(3), fitted_graph = graph_learn())
  expect_lt(geweke_family_score(fit, 1500), 4)
})

test_that("areas pass with other families, and groups", {
  set.seed(2)
  kinds <- c("probit", "gaussian", "censored", "logit")
  fit <- on_bow(geweke_family_setup, kinds, cycle4, rhs = "(1 | g)")
  expect_lt(geweke_family_score(fit, 1500), 4)
})

test_that("areas pass with damped weights", {
  set.seed(4)
  fan <- unname(graph_of(6, cbind(1:4, 5), cbind(2:5, 6), c(1, 2)))
  fit <- geweke_family_setup(c("poisson", "gaussian"), path_graph(3), cov_dagar(fan), n = 6)
  fit$data$areas$is_damped <- TRUE
  fit$adjacency <- structure(fan, damped = TRUE)
  expect_lt(geweke_family_score(fit, 1000), 4)
})

test_that("the test fails if the sampler lacks a border", {
  set.seed(3)
  fewer <- function(spec) {
    spec$data$areas[[5]] <- integer()
    spec
  }
  expect_gt(geweke_score(geweke_run(on_bow(geweke_setup, path_graph(3)), 600, fewer)), 4)
})
