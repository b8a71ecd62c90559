poisson_fit <- function(formula, data, ...) fit_alone(formula, data, family = poisson(), ...)

test_that("the mean of a clumped species is of the order of its counts, at any size", {
  new <- field_table(50, 99)[1:2]
  for (n in c(60, 600)) for (method in c("mle", "mcmc")) {
    table <- field_table(n)
    table$n <- rnbinom(n, mu = 5 * exp(0.5 * table$a), size = 0.08)
    fit <- suppressMessages(if (n == 60) {
      poisson_fit(n ~ 1, table, method = method, seed = 1, chains = 2)
    } else {
      poisson_fit(
        n ~ 1, table, method = method, seed = 1, chains = 1, iter = 200, covariance = inside_out,
        neighbors = 8
      )
    })
    found <- expect_silent(predict(fit, new))
    expect_lt(abs(log(mean(found$mean) / mean(table$n))), log(3))
    expect_true(all(found$mean < found$upper))
  }
  table <- transform(field_table(60), n = replace(numeric(60), c(5, 9, 22), c(500, 3, 40)))
  for (covariance in list(cov_matern(), inside_out)) {
    found <- suppressWarnings(predict(poisson_fit(n ~ 1, table, covariance = covariance), new))
    expect_lt(abs(log(mean(found$mean) / mean(table$n))), log(10))
  }
})

test_that("the restraint is the slope of the likelihood where the mean becomes inflated", {
  table <- field_table(200)
  table$n <- rnbinom(200, mu = 20, size = 0.2)
  table$plain <- rpois(200, exp(1 + table$a))
  fit <- expect_notice(poisson_fit(cbind(n, plain) ~ 1, table, iter = 1), "clumped", "`n`")
  z <- seq(-8, 8, 0.02)
  best <- function(variance) {
    optimize(function(level) {
      sum(log(outer(table$n, exp(level + sqrt(variance) * z), dpois) %*% dnorm(z)))
    }, c(-5, 5), maximum = TRUE, tol = 1e-6)
  }
  inflation <- function(variance) exp(best(variance)$maximum + variance / 2) / mean(table$n)
  at <- uniroot(function(variance) inflation(variance) - most_inflation, c(2, 12))$root
  slope <- (best(at + 0.05)$objective - best(at - 0.05)$objective) / 0.1
  expect_equal(fit$restraint, c(slope, 0), tolerance = 0.08)
})

test_that("a mean above its own interval gets a warning", {
  table <- transform(field_table(40), v = exp(5 * rnorm(40)))
  fit <- fit_alone(v ~ 1, table, family = family_lognormal())
  expect_notice(predict(fit, data.frame(x = 0.5, y = 0.5)), "tail", "`v`", "`median`")
})

test_that("counts and trials that are whole up to rounding are those counts", {
  table <- transform(field_table(80), tested = sample(20:130, 80, TRUE))
  table$positive <- rbinom(80, table$tested, plogis(0.6 * table$u))
  again <- transform(table, positive = positive / tested * tested, tested = tested * (1 + 1e-7))
  expect_false(identical(again$positive, as.double(table$positive)))
  fits <- lapply(list(table, again), fit_alone, formula = positive ~ 1, family = binomial(),
                 trials = "tested")
  expect_identical(coef(fits[[2]]), coef(fits[[1]]))
})

test_that("no exposure and no cases is a missing count, which is predicted as zero", {
  table <- transform(field_table(40), effort = runif(40, 1, 5))
  table$n <- rpois(40, table$effort * exp(table$u))
  formula <- n ~ offset(log(effort))
  expected <- poisson_fit(formula, with_cells(table, "n", c(5, 9), NA))
  table[c(5, 9), c("n", "effort")] <- 0
  fit <- expect_silent(poisson_fit(formula, table))
  expect_equal(logLik(fit), logLik(expected))
  expect_identical(
    unlist(predict(fit)[c("row", "mean", "upper")], FALSE, FALSE), c(5, 9, 0, 0, 0, 0)
  )
  expect_identical(predict(fit, data.frame(x = 0.5, y = 0.5, effort = 0))$mean, 0)
  expect_refusal(poisson_fit(formula, with_cells(table, "n", 5, 2)), "data", "no exposure", "row 5")
  expect_refusal(fit_alone(a ~ offset(log(effort)), table), "data", "not finite in rows 5 and 9")
})

test_that("an offset that is no logarithm is named", {
  table <- transform(field_table(60), minutes = runif(60, 10, 900))
  table$n <- rpois(60, table$minutes / 100 * exp(0.6 * table$u))
  expect_refusal(poisson_fit(n ~ offset(minutes), table), "data", "`n`", "offset(log(effort))")
  read <- function(formula) model_data(formula, table, ~ x + y, family = check_family(poisson()))
  expect_notice(read(n ~ offset(minutes / 60)), "offset", "`n`")
  expect_silent(read(n ~ offset(log(minutes))))
})

test_that("rare species that are alike or never seen fit, or the error names their family", {
  table <- transform(field_table(40), b = 1 * (1:40 == 7), never = 0, common = 1 * (u > 0))
  table$c <- table$b
  expect_refusal(fit_alone(cbind(b, c) ~ 1, table), "data", "identical", "binomial(\"probit\")")
  expect_refusal(fit_alone(cbind(never, a) ~ 1, table), "data", "constant", "poisson()")
  families <- list(poisson(), binomial("probit"))
  for (family in families) for (covariance in list(cov_matern(), inside_out)) {
    fit <- suppressMessages(quietly(ggp(
      cbind(b, c, never, common) ~ 1, table, ~ x + y, graph_learn(), family = family,
      covariance = covariance, chains = 1, iter = 60, seed = 1
    )))
    means <- predict(fit, data.frame(x = 0.5, y = 0.5))$mean
    expect_true(all(means[1:3] < 0.3))
  }
})

test_that("proposals for a learnt graph centre where those for its starting graph do", {
  table <- field_table(60)
  shared <- exp(2 + stats::rnorm(60))
  table[c("b", "c")] <- stats::rpois(120, shared)
  guided <- function(graph) {
    quietly(ggp(
      cbind(b, c) ~ u, table, ~ x + y, graph, family = poisson(), chains = 1, iter = 10, seed = 1
    ))
  }
  expect_warning(learnt <- guided(graph_learn()), NA)
  expect_true(learnt$start[1, 2])
  expected <- guided(graph_complete())$sampler$laplace$mode
  expect_lt(max(abs(learnt$sampler$laplace$mode - expected)), 0.1)
})

test_that("pooled counts are restrained one by one, as weighted draws without that are", {
  sites <- field_table(25)
  days <- data.frame(sites[1:2], day = rep(1:4, each = 25), n = rnbinom(100, mu = 5, size = 0.08))
  fit <- suppressMessages(quietly(ggp(
    n ~ 1, days, ~ x + y, graph_ar(1), "day", family = poisson(), chains = 1, iter = 200, seed = 1,
    priors = ggp_priors(pool = "exchangeable")
  )))
  expect_lt(abs(log(mean(predict(fit, sites[1:2] + 0.05)$mean) / mean(days$n))), log(4))
  totals <- function(restraint) {
    fit$priors$restraint[] <- restraint
    draws <- as.matrix(quietly(update(fit, iter = 10000)))[-(1:200), ]
    rowSums(draws[, fit$parameters$kind %in% c("sigma2", "tau2")])
  }
  loose <- totals(1)
  expected <- weighted.mean(loose, exp(-0.25 * loose))
  expect_lt(abs(mean(totals(1.25)) - expected), 0.4 * (mean(loose) - expected))
})
