set.seed(1)
graph <- path_graph(14)
table <- simulate_table(graph, n = 50)
fit <- short_fit(table, graph, iter = 400, warmup = 60)

effective_share <- function(fit) {
  median(fit$diagnostics$ess_bulk) / prod(dim(fit$draws)[1:2])
}

continue_with <- function(surrogate, iter) {
  start <- short_fit(table, graph, iter = 61, warmup = 60, seed = 2)
  start$sampler$surrogate <- surrogate
  quietly(update(start, iter = iter))
}

test_that("the surrogate is accepted often, and mixes faster than blocks to the same posterior", {
  expect_lt(mean(fit$sampler$surrogate$errors), 0.5)
  expect_gt(mean(fit$sampler$states[[1]]$acceptance) / 340, 0.65)
  plain <- continue_with(NULL, 900)
  expect_gt(effective_share(fit), 1.5 * effective_share(plain))

  below_median <- function(draws) sweep(draws, 3, apply(plain$draws, 3, median), "<") + 0
  errors <- lapply(list(fit, plain), function(x) {
    apply(below_median(x$draws), 3, posterior::mcse_mean)
  })
  z <- (apply(below_median(fit$draws), 3, mean) - 0.5) / sqrt(errors[[1]]^2 + errors[[2]]^2)
  expect_lt(max(abs(z)), 4)
  expect_lt(mean(z^2), 1.6)
})

test_that("training and patches do not depend on the threads, or on stops", {
  fit_pooled <- function(...) {
    short_fit(table, graph, ..., priors = ggp_priors(pool = "exchangeable"), site_effect = TRUE)
  }
  whole <- fit_pooled(iter = 30, threads = 2)
  expect_false(is.null(whole$sampler$surrogate))
  stopped <- fit_pooled(iter = 23, threads = 1)
  expect_identical(quietly(update(stopped, iter = 30))$draws, whole$draws)
})

test_that("a chain still moves if its surrogate is useless or of another model", {
  broken <- fit$sampler$surrogate
  broken$weights <- lapply(broken$weights, `*`, NaN)
  other <- list(weights = fit$sampler$surrogate$weights[-1], errors = 1)
  for (surrogate in list(broken, other)) {
    draws <- continue_with(surrogate, 200)$draws
    expect_true(all(is.finite(draws)))
    expect_gt(mean(draws[1, , ] != draws[140, , ]), 0.9)
  }
})

test_that("there is no surrogate where it could not help", {
  expect_null(short_fit(table[1:12, ], graph, iter = 2, warmup = 1)$sampler$surrogate)
  wide <- graph_of(7, t(combn(7, 2)))
  expect_null(short_fit(table, wide, iter = 2, warmup = 1)$sampler$surrogate)
})
