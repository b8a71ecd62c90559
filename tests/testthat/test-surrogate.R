# Chains of the graphical Matern move on a cheap surrogate of the posterior. It may only make
# them quicker.

set.seed(1)
graph <- path_graph(14)
table <- simulate_table(graph, n = 50)
fit <- short_fit(table, graph, iter = 400, warmup = 60)
pooled <- list(priors = ggp_priors(pool = "ar1"), site_effect = TRUE, rhs = "z")
fit_pooled <- function(...) do.call(short_fit, c(list(table[1:37, ], graph, ...), pooled))

# As for the fits of early versions, which have none.
continue_with <- function(start, iter, surrogate = NULL) {
  start$sampler$surrogate <- surrogate
  quietly(update(start, iter = iter))
}

effective_share <- function(fit, kind = "ess_bulk") {
  median(quietly(summary(fit))[[kind]]) / nrow(as.matrix(fit))
}

# By chain, the share of steps in which the covariance parameters move.
moving_share <- function(fit) {
  draws <- posterior::as_draws_array(fit)
  apply(draws[, , grepl("^(sigma2|phi|tau2|r)", posterior::variables(draws))], 2, function(own) {
    mean(diff(unclass(own)) != 0)
  })
}

expect_same_posterior <- function(fit, plain) {
  medians <- apply(as.matrix(plain), 2, median)
  below <- lapply(list(fit, plain), function(x) {
    sweep(unclass(posterior::as_draws_array(x)), 3, medians, "<") + 0
  })
  errors <- lapply(below, apply, 3, posterior::mcse_mean)
  z <- (apply(below[[1]], 3, mean) - 0.5) / sqrt(errors[[1]]^2 + errors[[2]]^2)
  expect_lt(max(abs(z)), 4)
  expect_lt(mean(z^2), 1.6)
}

test_that("chains mix faster with it than without, to the same posterior", {
  plain <- continue_with(short_fit(table, graph, iter = 61, warmup = 60, seed = 2), 900)
  expect_gt(min(moving_share(fit)), 0.65)
  expect_gt(effective_share(fit), 1.5 * effective_share(plain))
  expect_same_posterior(fit, plain)
})

test_that("so do pooled chains, in their tails too", {
  fit <- fit_pooled(iter = 700, warmup = 100)
  plain <- continue_with(fit_pooled(iter = 101, warmup = 100, seed = 2), 2000)
  for (kind in c("ess_bulk", "ess_tail")) {
    expect_gt(effective_share(fit, kind), 1.5 * effective_share(plain, kind))
  }
  expect_same_posterior(fit, plain)
})

test_that("draws do not depend on the threads, or on stops", {
  stopped <- fit_pooled(iter = 23, threads = 1)
  expect_identical(
    as.matrix(quietly(update(stopped, iter = 30))), as.matrix(fit_pooled(iter = 30, threads = 2))
  )
  # So few variables move at once, and keep their integral from one iteration to the next.
  for (model in c("response", "latent")) {
    start <- short_fit(table, path_graph(3), model = model, chains = 1, iter = 12, warmup = 10)
    longer <- function(fit, iter) quietly(update(fit, iter = iter))
    expect_identical(as.matrix(Reduce(longer, 13:60, start)), as.matrix(longer(start, 60)))
  }
})

test_that("a chain still moves if its surrogate is useless or of another model", {
  start <- short_fit(table, graph, iter = 61, warmup = 60, seed = 2)
  broken <- rapply(start$sampler$surrogate, function(x) x * NaN, how = "replace")
  other <- short_fit(table, path_graph(13), iter = 2, warmup = 1)$sampler$surrogate
  for (surrogate in list(broken, other)) {
    draws <- as.matrix(continue_with(start, 200, surrogate))
    expect_true(all(is.finite(draws)))
    expect_gt(mean(draws[1, ] != draws[140, ]), 0.9)
  }
})

test_that("where it could not help, a fit is the same without it", {
  wide <- graph_of(7, t(combn(7, 2)))
  for (model in list(list(table[1:12, ], graph), list(table, wide))) {
    start <- do.call(short_fit, c(model, iter = 2, warmup = 1))
    expect_identical(
      as.matrix(continue_with(start, 6)), as.matrix(quietly(update(start, iter = 6)))
    )
  }
})

test_that("chains start far out, and are not held there", {
  spread <- function(fit) {
    draws <- as.matrix(fit)
    median(apply(atanh(draws[, startsWith(colnames(draws), "r")]), 2, sd))
  }
  expect_gt(spread(short_fit(table, graph, chains = 8, iter = 1, warmup = 0)) / spread(fit), 1.2)
  expect_gt(min(moving_share(short_fit(table, graph, chains = 8, iter = 55, warmup = 45))), 0.55)
  expect_gt(min(moving_share(fit_pooled(chains = 16, iter = 80, warmup = 60))), 0.3)
})
