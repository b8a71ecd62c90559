separable <- cov_matern(shared = c("phi", "nu", "nugget"))

in_general <- function(expr) {
  withr::with_options(list(stitchgp.separable = FALSE), expr)
}

test_that("the density and simulations are those of the general form", {
  set.seed(1)
  for (trial in 1:10) {
    graph <- random_decomposable(sample(2:6, 1))
    r <- random_correlation(nrow(graph))
    variance <- runif(nrow(graph), 0.5, 3)
    p <- ggp_process(graph, variance, 4, 0.8, (trial > 2) * 0.2 * variance, r, r)
    sites <- random_sites(14)
    expect_identical(process_setting(p, sites, "response", NULL, NULL)$backend, "inside_out")
    y <- withr::with_seed(trial, rggp(p, sites))
    expect_equal(y, in_general(withr::with_seed(trial, rggp(p, sites))), tolerance = 1e-8)
    y <- with_gaps(y, (trial %% 2) * 0.3)
    expect_lt(abs(dggp(y, p, sites) - in_general(dggp(y, p, sites))), 1e-8)
    expect_lt(abs(dggp(y, p, sites) - oracle_density(y, oracle_covariance(p, sites))), 1e-8)
  }
})

test_that("estimates, predictions and densities left out are the general ones", {
  set.seed(2)
  table <- simulate_table(diamond, n = 40, r = 0.5, r_nugget = 0.5)
  fit <- fit_table(table, diamond, rhs = "z", covariance = separable, method = "mle")
  general <- in_general(
    fit_table(table, diamond, rhs = "z", covariance = separable, method = "mle")
  )
  expect_identical(c(fit$backend, general$backend), c("inside_out", "exact"))
  expect_equal(logLik(fit), logLik(general), tolerance = 1e-7)
  expect_equal(vcov(fit), vcov(general), tolerance = 1e-2)

  fit <- short_fit(table, diamond, rhs = "z", covariance = separable)
  general <- replace(fit, "backend", "exact")
  new <- data.frame(random_sites(3), z = 0, a = c(2, NA, NA))
  expect_equal(predict(fit), predict(general), tolerance = 1e-8)
  expect_equal(predict(fit, new), predict(general, new), tolerance = 1e-8)
  expect_equal(log_lik(fit), log_lik(general), tolerance = 1e-8)
  p <- oracle_parameters(as.matrix(fit)[40, ], diamond)
  expect_equal(
    cross_covariance(fit, c("a", "d"), 0.2, ndraws = 1)$mean,
    oracle_covariance(p, rbind(c(0, 0), c(0.2, 0)))[1, 8]
  )
})

test_that("chains continue exactly, whatever the threads", {
  set.seed(3)
  table <- simulate_table(diamond, n = 20, r = 0.5)
  run <- function(...) {
    quietly(ggp(
      responses_of(diamond), table, ~ x + y, graph_learn(4), covariance = separable,
      chains = 2, warmup = 15, seed = 1, ...
    ))
  }
  longer <- quietly(update(run(iter = 22, threads = 1), iter = 40))
  expect_identical(as.matrix(longer), as.matrix(run(iter = 40, threads = 2)))
})

test_that("wide cliques are learnt", {
  set.seed(4)
  sites <- random_sites(250)
  block <- rep(1:2, each = 6)
  graph <- graph_of(12, which(outer(block, block, "==") & upper.tri(diag(12)), arr.ind = TRUE))
  # Every pair in a block has a partial correlation of -0.45.
  r <- cov2cor(solve(diag(12) + 0.45 * graph))
  p <- ggp_process(graph, 1, 5, tau2 = 0.2, r = r, r_nugget = r)
  table <- data.frame(sites, with_gaps(rggp(p, sites), 0.05))
  fit <- quietly(ggp(
    responses_of(graph), table, ~ x + y, graph_learn(8), covariance = separable,
    chains = 2, iter = 150, seed = 1
  ))
  expect_gt(min(edge_probabilities(fit)[graph]), 0.9)
  expect_lt(mean(edge_probabilities(fit)[!graph]), 0.05)
})

test_that("iterative solutions have the factorised means, variances and joint distribution", {
  set.seed(4)
  table <- simulate_table(diamond, n = 12, gaps = 0.35, r = 0.8, r_nugget = 0.8)
  priors <- ggp_priors(beta = prior_normal(1, 0.5))
  fit <- short_fit(table, diamond, rhs = "z", covariance = separable, priors = priors)
  parameters <- thinned_parameters(fit, 1)
  run <- check_run(2, NULL, FALSE)
  results <- function(newdata, count, probes = 0) {
    withr::local_options(stitchgp.iterative = probes > 0, stitchgp.probes = probes)
    plan <- plan_predictions(fit, newdata, NULL, "response")
    list(
      moments = summarise_targets(fit, plan, parameters, 0.95, run),
      draws = t(draw_targets(fit, plan, parameters[, rep(1, count)], 1, run))
    )
  }
  for (newdata in list(NULL, data.frame(random_sites(2), z = c(0, 3)))) {
    exact <- results(newdata, 1e5)
    found <- results(newdata, 4000, probes = 20000)
    expect_equal(found$moments[, "mean"], exact$moments[, "mean"], tolerance = 1e-6)
    errors <- abs(found$moments[, "sd"] / exact$moments[, "sd"] - 1)
    expect_true(max(errors) > 1e-6 && max(errors) < 0.015)
    expect_draws(found$draws, list(mean = colMeans(exact$draws), covariance = cov(exact$draws)))
  }
})

test_that("a clique with 8,000 gaps is predicted and left out in 300 MB, with honest intervals", {
  set.seed(5)
  sites <- random_sites(800)
  p <- ggp_process(graph_complete(), rep(1, 30), 4, tau2 = 0.3, r = 0.6, r_nugget = 0.6)
  complete <- as_series(rggp(p, sites), sites)
  series <- transform(complete, value = with_gaps(value, 1 / 3))
  withr::local_options(stitchgp.max_memory = 3e8)
  fit <- quietly(ggp(
    value ~ 1, series, ~ x + y, graph_complete(), "day", separable, chains = 1, iter = 120, seed = 1
  ))
  found <- predict(fit, ndraws = 10)
  truth <- complete$value[found$row]
  expect_equal(mean(found$lower < truth & truth < found$upper), 0.95, tolerance = 0.03)
  draws <- posterior_predict(fit, ndraws = 10, seed = 1)
  expect_equal(mean(((t(draws) - found$mean) / found$sd)^2), 1, tolerance = 0.05)
  expect_true(all(is.finite(log_lik(fit, ndraws = 2))))
})
