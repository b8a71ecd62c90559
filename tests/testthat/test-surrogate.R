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

test_that("an integral that is kept between iterations gives the draws of a fresh one", {
  for (model in c("response", "latent")) {
    start <- short_fit(table, path_graph(4), model = model, chains = 1, iter = 12, warmup = 10)
    start$sampler$surrogate$errors[] <- 0
    spec <- sampling_spec(start)
    run <- function(state, until) {
      call_core("sample", c(spec, list(states = list(state), until = until)))[[1]]$state
    }
    first <- start$sampler$states[[1]]
    whole <- run(first, 110)
    expect_identical(Reduce(run, 13:110, first), whole)
    expect_gt(min(abs(whole$coordinates - first$coordinates)), 0)
  }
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

test_that("short paths keep their energy, so their gradients and Jacobians are right", {
  # In warm-up a step's log moves by its paths' acceptance, less 0.75, at a known rate.
  acceptance <- function(pool, ...) {
    start <- short_fit(table, path_graph(5), priors = ggp_priors(pool = pool), ..., chains = 1)
    state <- start$sampler$states[[1]]
    state$path_logs[] <- c(rep(-4, length(state$path_logs) - 1), 0)
    spec <- sampling_spec(start)
    spec$settings$warmup <- 100
    spec$surrogate$chart$is_steered <- 0
    moved <- call_core("sample", c(spec, list(states = list(state), until = 41)))[[1]]$state
    utils::head(moved$path_logs + 4, -1) * 45^0.6 + 0.75
  }
  for (rates in list(
    acceptance("ar1", site_effect = TRUE),
    acceptance("exchangeable", covariance = cov_matern(nu = NA)),
    acceptance("ar1", covariance = cov_matern(shared = "phi"), model = "latent"),
    acceptance("ar1", covariance = cov_matern(nu = 1.5, shared = "nugget"))
  )) {
    # The last is that of the pools. A group that is in no patch has no paths.
    expect_gt(min(rates[rates != 0.75], rates[length(rates)]), 0.998)
  }
})

test_that("chains that start far out are not held there", {
  starts <- call_core("sample", c(
    sampling_spec(fit), list(states = lapply(1:8, function(k) list(chain = k)), until = 0)
  ))
  coordinates <- vapply(starts, function(x) x$state$coordinates, fit$sampler$laplace$mode)
  edges <- fit$parameters$kind %in% c("r", "r_nugget")
  spread <- apply(utils::tail(coordinates, sum(edges)), 1, sd)
  expect_gt(median(spread) / median(apply(atanh(fit$draws[, , edges]), 3, sd)), 1.5)
  early <- short_fit(table, graph, chains = 8, iter = 55, warmup = 45)
  expect_gt(min(vapply(early$sampler$states, function(x) mean(x$acceptance) / 10, 0)), 0.55)
})
