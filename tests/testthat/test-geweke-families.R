test_that("each family passes under the graphical Matern", {
  set.seed(1)
  for (kinds in list(c("poisson", "probit", "censored"), c("logit", "boxcox", "nonnegative"))) {
    expect_lt(geweke_family_score(geweke_family_setup(kinds, path_graph(3), rhs = "z"), 1000), 4)
  }
})

test_that("each passes under the inside-out cross-covariance, on a cycle and on a learnt graph", {
  set.seed(2)
  kinds <- c("probit", "boxcox", "gaussian", "poisson")
  expect_lt(geweke_family_score(geweke_family_setup(kinds, cycle4, inside_out, rhs = "z"), 1000), 4)
  fit <- geweke_family_setup(
    c("nonnegative", "logit", "probit", "censored"), graph_of(4), inside_out,
    fitted_graph = graph_learn(), neighbors = 2
  )
  expect_lt(geweke_family_score(fit, 1000), 4)
})

test_that("presences pass where their values follow their scales", {
  set.seed(7)
  fits <- list(
    geweke_family_setup("probit", graph_of(3), inside_out, fitted_graph = graph_learn(), rhs = "z"),
    geweke_family_setup("probit", path_graph(3), inside_out, pool = "exchangeable",
                        rhs = "(1 | g)", n = 6)
  )
  for (fit in fits) expect_lt(geweke_family_score(fit, 1000), 4)
})

test_that("they pass in the latent and separable models, and with neighbours and a learnt graph", {
  set.seed(3)
  kinds <- c("probit", "boxcox", "poisson")
  separable <- cov_matern(shared = c("phi", "nu", "nugget"))
  fits <- list(
    geweke_family_setup(kinds, path_graph(3), model = "latent"),
    geweke_family_setup(kinds, path_graph(3), separable),
    geweke_family_setup(kinds, graph_of(3), fitted_graph = graph_learn(), neighbors = 2)
  )
  for (fit in fits) expect_lt(geweke_family_score(fit, 1400), 4)
})

test_that("they pass with a factor, and in pooled series with a site effect", {
  set.seed(4)
  fit <- geweke_family_setup(
    c("poisson", "probit", "censored"), graph_of(3), fitted_graph = graph_factor(1)
  )
  expect_lt(geweke_family_score(fit, 700), 4)
  for (kind in c("nonnegative", "probit")) {
    fit <- geweke_family_setup(
      kind, path_graph(3), fitted_graph = graph_ar(1), site_effect = TRUE, pool = "ar1"
    )
    expect_lt(geweke_family_score(fit, 1500), 4)
  }
})

test_that("censored counts pass", {
  set.seed(6)
  for (covariance in list(cov_matern(), inside_out)) {
    fit <- geweke_family_setup(c("binned_poisson", "binned_logit"), path_graph(3), covariance)
    expect_lt(geweke_family_score(fit, 1000), 4)
  }
})

test_that("the test fails if counts have another number of trials", {
  set.seed(5)
  fewer <- function(spec) {
    spec$data$variables[[1]]$response$trials[] <- geweke_trials + 1
    spec
  }
  fit <- geweke_family_setup("logit", path_graph(3), inside_out)
  expect_gt(geweke_family_score(fit, 1000, fewer), 4)
})
