# Paths of all parameters of a pooled model, which exact gradients steer.

set.seed(1)
graph <- path_graph(14)
table <- simulate_table(graph, n = 37)

fit_pooled <- function(..., pool = "ar1", fitted = graph, rhs = "1", data = table) {
  quietly(ggp(
    responses_of(graph, rhs), data, ~ x + y, fitted, ...,
    priors = ggp_priors(pool = pool), seed = 1
  ))
}

is_steered <- function(fit) fit$sampler$surrogate$chart$is_steered == 1

test_that("with many kicks a path keeps its energy, so the quick gradient is right", {
  # In warm-up a chain's recent rate of acceptance moves a twentieth of the way to each path's.
  acceptance <- function(...) {
    start <- fit_pooled(..., chains = 1, iter = 41, warmup = 40)
    expect_true(is_steered(start))
    state <- start$sampler$states[[1]]
    state$helm[2:3] <- c(1, 100)
    state$helm[-(1:3)] <- 25
    spec <- sampling_spec(start)
    spec$settings$warmup <- 100
    spec$surrogate$chart$step <- 0.01
    # A surrogate that is wrong on purpose leaves more to the kicks.
    spec$surrogate$weights <- lapply(spec$surrogate$weights, `*`, 0.8)
    vapply(1:8, function(chain) {
      state$chain <- chain
      moved <- call_core("sample", c(spec, list(states = list(state), until = 42)))[[1]]$state
      1 - 20 * (1 - moved$helm[2])
    }, 0)
  }
  # Without gaps or coefficients, a variable has nothing to integrate out.
  filled <- function(columns) replace(table, is.na(table) & col(table) %in% columns, 0)
  odd <- match(rownames(graph), names(table))[c(TRUE, FALSE)]
  for (rates in list(
    acceptance(data = filled(seq_along(table)), rhs = "0"),
    acceptance(data = filled(odd), rhs = "0", fitted = graph_ar(2), site_effect = TRUE),
    acceptance(site_effect = TRUE, rhs = "z"),
    acceptance(pool = "exchangeable", covariance = cov_matern(nu = NA)),
    acceptance(fitted = graph_ar(2), covariance = cov_matern(shared = "phi")),
    acceptance(fitted = graph_ar(3), pool = "exchangeable"),
    acceptance(covariance = cov_matern(nu = 1.5, shared = "nugget")),
    acceptance(covariance = cov_matern(nugget = "independent"), rhs = "0")
  )) {
    expect_gt(mean(rates), 0.998)
  }
})

test_that("steering mixes faster than local moves, to the same posterior", {
  fit <- fit_pooled(site_effect = TRUE, rhs = "z", chains = 2, iter = 700, warmup = 100)
  local <- fit_pooled(site_effect = TRUE, rhs = "z", chains = 2, iter = 101, warmup = 100)
  local$sampler$surrogate$chart$is_steered <- 0
  local <- quietly(update(local, iter = 1300))
  share <- function(x) {
    median(x$diagnostics$ess_bulk[x$parameters$kind != "beta"]) / prod(dim(x$draws)[1:2])
  }
  expect_gt(share(fit), 1.5 * share(local))
  # A path that only reflected the chain would leave the tails unmixed.
  expect_gt(median(fit$diagnostics$ess_tail) / 1200, 0.3)

  below <- lapply(list(fit, local), function(x) {
    sweep(x$draws, 3, apply(local$draws, 3, median), "<") + 0
  })
  errors <- lapply(below, apply, 3, posterior::mcse_mean)
  z <- (apply(below[[1]], 3, mean) - 0.5) / sqrt(errors[[1]]^2 + errors[[2]]^2)
  expect_lt(max(abs(z)), 4)
  expect_lt(mean(z^2), 1.6)
})

test_that("paths keep their stride on larger cliques, whose correlations have bounds", {
  step <- function(order) {
    fit <- fit_pooled(fitted = graph_ar(order), chains = 1, iter = 41, warmup = 40)
    fit$sampler$surrogate$chart$step
  }
  expect_gt(min(step(2), step(3)), step(1) / 2)
})

test_that("no chain sticks at its start", {
  fit <- fit_pooled(site_effect = TRUE, rhs = "z", chains = 16, iter = 80, warmup = 60)
  expect_gt(min(vapply(fit$sampler$states, function(state) state$helm[2], 0)), 0.5)
  moved <- apply(fit$draws[, , fit$parameters$kind == "sigma2"], 2:3, function(x) diff(x) != 0)
  expect_gt(min(colMeans(moved)), 0.3)
})

test_that("a chain whose paths fail goes back to local moves", {
  start <- fit_pooled(chains = 1, iter = 2, warmup = 1)
  spec <- sampling_spec(start)
  spec$settings$warmup <- 60
  spec$surrogate$chart$speeds[] <- 1e3
  found <- call_core("sample", c(spec, list(states = list(list(chain = 1)), until = 160)))[[1]]
  expect_lt(found$state$helm[2], 0.3)
  expect_gt(mean(diff(found$draws[1, ]) != 0), 0.5)
})

test_that("models without a quick gradient, and fits without a chart, are not steered", {
  for (fit in list(
    fit_pooled(model = "latent", chains = 1, iter = 2, warmup = 1),
    fit_pooled(neighbors = 5, chains = 1, iter = 2, warmup = 1)
  )) {
    expect_false(is_steered(fit))
  }
  fit <- fit_pooled(chains = 1, iter = 21, warmup = 20)
  fit$sampler$surrogate$chart <- NULL
  fit$sampler$states[[1]]$helm <- NULL
  draws <- quietly(update(fit, iter = 60))$draws
  expect_true(all(draws[1, , ] != draws[40, , ]))
})
