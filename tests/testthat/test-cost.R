# A model that is ready to be fitted, with a fifth of its cells missing.
unfitted <- function(sites, variables, graph = graph_ar(1), covariance = cov_matern(), ...,
                     gaps = 0.2) {
  y <- with_gaps(matrix(rnorm(sites * variables), sites), gaps)
  md <- model_data(value ~ 1, as_series(y, random_sites(sites)), ~ x + y, "day")
  choices <- list(model = "response", method = "mcmc", site_effect = FALSE, ...)
  new_fit(md, graph, covariance, ggp_priors(), choices)
}

cost_of <- function(fit, name, ...) {
  job_costs(model_spec(fit), list(job(name, ...)), 1)[[1]]
}

separable <- cov_matern(shared = c("phi", "nu", "nugget"))

test_that("estimates grow as the algorithms do", {
  set.seed(1)
  growth <- function(small, large) {
    costs <- lapply(list(small, large), function(fit) unlist(cost_of(fit, "sample")))
    unname((costs[[2]] / costs[[1]])[c("each", "seconds")])
  }
  base <- unfitted(300, 5)
  expect_equal(growth(base, unfitted(600, 5)), c(4, 8), tolerance = 0.1)
  expect_equal(growth(base, unfitted(300, 41)), c(10, 10), tolerance = 0.1)
  nearest <- function(...) growth(unfitted(300, 5, ...), unfitted(3000, 5, ...))
  expect_equal(nearest(neighbors = 10, gaps = 0), c(10, 10), tolerance = 0.1)
  expect_equal(nearest(neighbors = 10, covariance = inside_out), c(10, 10), tolerance = 0.25)
  # A sparse factor of the gaps fills in.
  expect_lt(max(nearest(neighbors = 10)), 32)
})

test_that("a separable model of 18 variables at 2,108 sites has room to be used in 2 GB", {
  set.seed(1)
  fit <- unfitted(2108, 18, graph_learn(18), separable)
  expect_identical(fit$backend, "inside_out")
  withr::local_options(stitchgp.max_memory = 2e9)
  settings <- check_settings(4, 750, 150, 1, 1, FALSE)
  expect_gte(plan_fit(fit, model_spec(fit), settings, 16, uses = TRUE)$at_once, 1)
})

test_that("under the least memory that a fit accepts, it predicts, cross-validates and plots", {
  set.seed(2)
  table <- simulate_table(diamond, n = 60)
  models <- list(
    list(), list(method = "mle"), list(covariance = separable), list(neighbors = 5),
    list(model = "latent"), list(site_effect = TRUE), list(graph = graph_learn())
  )
  for (model in models) {
    given <- list(cbind(a, b, c, d) ~ 1, table, ~ x + y, graph = diamond, chains = 2, iter = 10)
    given[names(model)] <- model
    attempt <- function(bytes) {
      withr::local_options(stitchgp.max_memory = bytes)
      fitting <- function() suppressWarnings(do.call(ggp, c(given, seed = 1, threads = 2)))
      tryCatch(fitting(), stitchgp_size = function(e) NULL)
    }
    bytes <- 1e4
    expect_null(attempt(bytes))
    for (step in 1.05^c(16, 4, 1)) {
      while (is.null(fit <- attempt(step * bytes))) bytes <- step * bytes
    }
    bytes <- 1.05 * bytes
    uses <- function() {
      list(
        predict(fit, ndraws = 4), predict(fit, data.frame(x = 0.4, y = 0.6), ndraws = 4),
        suppressWarnings(ggp_cv(fit, seed = 1)), cross_covariance(fit, c("a", "d"), 0.1, ndraws = 2)
      )
    }
    withr::with_options(list(stitchgp.max_memory = bytes), {
      tight <- withr::with_seed(1, uses())
      if (requireNamespace("ggplot2", quietly = TRUE)) {
        expect_s3_class(plot(fit, "map"), "ggplot")
        expect_s3_class(plot(fit, "covariance"), "ggplot")
      }
    })
    # Chains and draws that wait their turn give the same numbers.
    expect_identical(tight, withr::with_seed(1, uses()))
    expect_identical(fit$draws, attempt(1e10)$draws)
  }
})

test_that("fewer copies run at once when memory is short, and one that cannot is refused", {
  cost <- list(shared = 100, each = 50)
  at_once <- function(bytes) {
    withr::with_options(list(stitchgp.max_memory = bytes), copies_at_once(cost, 4, "Use less."))
  }
  expect_equal(vapply(c(1000, 300, 299, 200, 150), at_once, 0), c(4, 4, 3, 2, 1))
  expect_error(at_once(149), "Use less", class = "stitchgp_size")
})
