set.seed(1)
graph <- path_graph(3)
table <- simulate_table(graph, n = 12, r = 0.9)
fit <- short_fit(table, graph)

# `fit` as if it had run for `iter` iterations, with so many effective draws of the `slow` ones.
as_judged <- function(fit, slow = NULL, ess = 20, iter = 750L, is_open = TRUE) {
  fit$sampler$iteration <- iter
  fit$sampler$settings[c("iter", "warmup", "is_open")] <- list(iter, 150L, is_open)
  is_slow <- fit$parameters$name %in% slow
  stopifnot(sum(is_slow) == length(slow))
  fit$diagnostics <- data.frame(rhat = 1 + 0.2 * is_slow, ess_bulk = ifelse(is_slow, ess, 500))
  fit
}

test_that("a run of no given length goes on until every parameter is good, whatever stops it", {
  file <- withr::local_tempfile()
  run <- function(...) fit_table(table, graph, chains = 1, thin = 6, seed = 1, ...)
  open <- run(threads = 2)
  expect_gt(open$sampler$iteration, 750)
  expect_lt(open$sampler$iteration, 3750)
  expect_lte(max(open$diagnostics$rhat), 1.05)
  expect_gte(min(open$diagnostics$ess_bulk), 100)
  expect_identical(update(open)$draws, open$draws)
  expect_identical(expect_notice(update(open, iter = 751), "length", "already")$draws, open$draws)
  expect_error(update(open, iter = 700), "at least 750")

  fixed <- run(iter = 750, threads = 1)
  expect_identical(fixed$sampler$iteration, 750L)
  expect_identical(fixed$draws, open$draws[1:100, , , drop = FALSE])
  # What a checkpoint holds at the end of the first stage.
  fixed$sampler$settings$is_open <- TRUE
  saveRDS(fixed, file)
  expect_identical(ggp_resume(file, threads = 1)$draws, open$draws)
  saveRDS(fixed, file)
  expect_identical(quietly(ggp_resume(file, iter = 756))$sampler$iteration, 756L)
})

test_that("a run grows with its shortfall, up to its limits", {
  expect_equal(wanted_iterations(as_judged(fit)), 750)
  expect_equal(wanted_iterations(as_judged(fit, "phi[a]", is_open = FALSE)), 750)
  expect_equal(wanted_iterations(as_judged(fit, "phi[a]", 99)), 900)
  expect_equal(wanted_iterations(as_judged(fit, "phi[a]")), 1350)
  expect_equal(wanted_iterations(as_judged(fit, "phi[a]", NA)), 1350)
  expect_equal(wanted_iterations(as_judged(fit, "phi[a]", iter = 2550L)), 3750)
  expect_equal(wanted_iterations(as_judged(fit, "phi[a]", iter = 3750L)), 3750)
  late <- as_judged(fit, "phi[a]")
  late$sampler$settings$warmup <- 700L
  expect_equal(wanted_iterations(late), 900)
  fit$latent_draws <- seq_len(2.5e7)
  expect_equal(wanted_iterations(as_judged(fit, "phi[a]")), 750)
})

test_that("further rounds go to slow variables and their neighbours, within a budget", {
  long <- path_graph(20)
  fit <- short_fit(
    simulate_table(long, n = 12), long, site_effect = TRUE, priors = ggp_priors(pool = "ar1")
  )
  rounds <- wanted_rounds(as_judged(fit, "tau2[e]"))
  expect_equal(rounds, list(variables = c(0, 0, 0, 4, 9, 4, rep(0, 15)), common = 0))
  rounds <- wanted_rounds(as_judged(fit, c("site_phi", "pool_sd[r]")))
  expect_equal(c(which(rounds$variables > 0), rounds$common), c(21, 1))
  expect_equal(wanted_rounds(as_judged(fit, fit$parameters$name, 4))$variables[1:20], rep(2, 20))
  fit$covariance <- cov_matern(shared = "phi")
  expect_equal(wanted_rounds(as_judged(fit, "phi[a]")), list(variables = numeric(21), common = 1))
})

test_that("further rounds speed up the variables that have them", {
  long <- path_graph(8)
  start <- short_fit(simulate_table(long, n = 30, r = 0.9), long, iter = 101, warmup = 100)
  stickiness <- function(variables) {
    start$sampler$rounds <- list(variables = variables, common = 0)
    draws <- quietly(update(start, iter = 400))$draws[, , c("phi[b]", "phi[g]")]
    apply(log(draws), 3, function(x) 1 - mean(diff(x)^2) / var(c(x)) / 2)
  }
  gain <- stickiness(numeric(8)) - stickiness(c(8, 8, 8, 0, 0, 0, 0, 0))
  expect_gt(gain[[1]], 0.2)
  expect_lt(abs(gain[[2]]), 0.2)
})

test_that("the warning names a likely cause, and a remedy other than running longer", {
  warns <- function(fit, slow, ...) {
    expect_notice(warn_unconverged(as_judged(fit, slow)), "convergence", slow[1], ...)
  }
  fit <- short_fit(simulate_table(graph), graph)
  warns(fit, c("phi[a]", "sigma2[a]"), "variance from its range", "cov_matern(shared = \"phi\")")
  warns(fit, "tau2[b]", "nugget from a short range", "update(fit, iter = 2250)")
  warns(fit, "r_nugget[a,b]", "cov_matern(nugget = \"independent\")")
  warns(fit, "beta[a,(Intercept)]", "ggp_priors(beta = )")
  fit$data$cells$y[fit$data$cells$variable == 3][-(1:4)] <- 0
  warns(fit, "phi[c]", "`c`", "under 10 observations")
  expect_notice(
    warn_unconverged(as_judged(fit, "phi[a]", iter = 200L)), "convergence", "leave out `iter`"
  )
})

test_that("a run goes on while its chains disagree on the graph, and then says why", {
  learnt <- quietly(ggp(
    cbind(a, b, c) ~ 1, simulate_table(graph, r = 0.9), ~ x + y, graph_learn(),
    chains = 2, iter = 40, seed = 1
  ))
  learnt$draws[, 1, "r[a,b]"] <- NA
  learnt$draws[, 2, "r[a,b]"] <- 0.9
  learnt <- as_judged(learnt)
  expect_equal(wanted_iterations(learnt), 900)
  expect_equal(wanted_rounds(learnt), list(variables = numeric(3), common = 0))
  expect_notice(warn_unconverged(learnt), "convergence", "disagree on the graph", "`edge_prior`")
})
