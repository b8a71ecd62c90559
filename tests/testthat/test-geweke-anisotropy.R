stretched <- function(...) cov_matern(..., anisotropy = TRUE)

test_that("anisotropy passes in each back end, and in three dimensions", {
  set.seed(1)
  fits <- list(
    geweke_setup(path_graph(3), stretched(), coords = ~ x + y + z),
    geweke_setup(path_graph(3), stretched(asymmetric = TRUE), neighbors = 2),
    geweke_setup(cycle4, stretched(cross = "inside_out"), coords = ~ x + y + z),
    geweke_setup(graph_of(3), stretched(cross = "inside_out"), fitted_graph = graph_learn(),
                 neighbors = 2)
  )
  for (fit in fits) expect_lt(geweke_score(geweke_run(fit, 1200)), 4)
})

test_that("it passes in a pooled series with a site effect", {
  set.seed(2)
  fit <- geweke_setup(
    path_graph(3), stretched(), fitted_graph = graph_ar(1), site_effect = TRUE, pool = "ar1"
  )
  expect_lt(geweke_score(geweke_run(fit, 1500)), 4)
})

test_that("the test fails if the sampler's map is mirrored", {
  set.seed(3)
  mirrored <- function(spec) {
    spec$data$reference <- spec$data$reference[, 2:1]
    spec
  }
  fit <- geweke_setup(path_graph(3), stretched(nugget = "none"), n = 12)
  expect_gt(geweke_score(geweke_run(fit, 1200, mirrored)), 4)
})
