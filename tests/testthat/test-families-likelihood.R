pair <- path_graph(2)

test_that("a lognormal fit is the Gaussian fit of the logs, with its Jacobian and its mean", {
  set.seed(1)
  table <- simulate_table(pair)
  raw <- replace(table, c("a", "b"), exp(table[c("a", "b")]))
  plain <- fit_table(table, pair, method = "mle")
  fit <- fit_table(raw, pair, method = "mle", family = family_lognormal())
  expect_equal(coef(fit), coef(plain), tolerance = 1e-5)
  expect_equal(c(logLik(fit)), c(logLik(plain)) - sum(table[c("a", "b")], na.rm = TRUE))
  logs <- predict(plain)
  found <- predict(fit)
  expect_equal(predict(fit, type = "link"), logs, tolerance = 1e-5)
  expect_equal(found$mean, exp(logs$mean + logs$sd^2 / 2), tolerance = 1e-5)
  expect_equal(found$sd, found$mean * sqrt(expm1(logs$sd^2)), tolerance = 1e-5)
  expect_equal(
    unlist(found[c("median", "lower", "upper")]), exp(unlist(logs[c("mean", "lower", "upper")])),
    tolerance = 1e-4, ignore_attr = TRUE
  )
})

test_that("lambda maximises the profile likelihood, in any units", {
  set.seed(2)
  table <- simulate_table(pair, 60)
  table$a <- (table$a + 2)^2.2
  unit <- exp(mean(log(table$a), na.rm = TRUE))
  profile <- function(lambda) {
    plain <- replace(table, "a", ((table$a / unit)^lambda - 1) / lambda)
    c(logLik(fit_table(plain, pair, method = "mle"))) - sum(!is.na(table$a)) * log(unit)
  }
  best <- optimize(profile, c(0.01, 1.5), maximum = TRUE, tol = 1e-3)
  sides <- vapply(best$maximum + c(-0.03, 0.03), profile, 0)
  bend <- (2 * best$objective - sum(sides)) / 0.03^2
  for (scale in c(1, 1e6)) {
    own <- replace(table, "a", table$a * scale)
    fit <- fit_table(own, pair, method = "mle", family = list(a = family_boxcox()))
    expect_equal(coef(fit)[["lambda[a]"]], best$maximum, tolerance = 0.01)
    expect_equal(c(logLik(fit)) + sum(!is.na(own$a)) * log(scale), best$objective, tolerance = 1e-5)
    expect_equal(vcov(fit)["lambda[a]", "lambda[a]"] * bend, 1, tolerance = 0.1)
  }
})

test_that("the likelihood of each family agrees with numerical integration", {
  set.seed(3)
  table <- simulate_table(pair, 30, 0)
  v <- replace(table$b - 3, -(1:12), NA)
  counts <- qpois(runif(30), exp(v))
  successes <- qbinom(runif(30), 3, plogis(v))
  low <- v < median(v, na.rm = TRUE)
  limit <- median(v, na.rm = TRUE)
  # Each has its observations, the values that they fix, and the probability of the others.
  cases <- list(
    list(poisson(), counts, NA, function(x, at) dpois(counts[at], exp(x))),
    list(binomial(), successes, NA, function(x, at) dbinom(successes[at], 3, plogis(x))),
    list(
      poisson(), censored(pmax(counts, 2), counts < 2), NA,
      function(x, at) if (counts[at] < 2) ppois(1, exp(x)) else dpois(counts[at], exp(x))
    ),
    list(binomial("probit"), 1 * !low, NA, function(x, at) (x < 0) == low[at]),
    list(gaussian(), censored(pmax(v, limit), low), ifelse(low, NA, v), function(x, at) x < limit),
    list(
      family_nonnegative(1), pmax(v - limit, 0), ifelse(low, NA, v - limit), function(x, at) x < 0
    )
  )
  for (covariance in list(cov_matern(), inside_out)) for (case in cases) {
    table$b <- case[[2]]
    fit <- fit_table(
      table, pair, method = "mle", covariance = covariance, family = list(b = case[[1]]),
      trials = if (identical(case[[2]], successes)) 3
    )
    known <- rep_len(case[[3]], 30)
    given <- oracle_given(oracle_values(fit, table), c(table$a, known))
    at <- which(is.na(known) & !is.na(v))
    own <- match(at, which(is.na(known)))
    given[1:2] <- list(given$mean[own], given$covariance[own, own])
    expected <- given$log_density + oracle_log_mass(given, function(x, k) case[[4]](x, at[k]))
    expect_lt(abs(logLik(fit) - expected), 0.08)
  }
})

test_that("with no spatial term a censored fit is survreg()'s", {
  skip_if_not_installed("survival")
  set.seed(4)
  # Neighbours have errors of opposite signs, so the best spatial correlation is none.
  table <- data.frame(x = 1:80, y = 0, z = rnorm(80))
  table$v <- exp(1 + 0.6 * table$z + abs(rnorm(80)) * c(-1, 1))
  table$limit <- rep(c(1, 2), each = 40)
  table$a <- censored(pmin(pmax(table$v, table$limit), 12), table$v < table$limit, table$v > 12)
  peer <- survival::survreg(
    survival::Surv(
      ifelse(v < limit, NA, pmin(v, 12)), ifelse(v > 12, NA, pmax(v, limit)), type = "interval2"
    ) ~ z,
    table, dist = "lognormal"
  )
  for (covariance in list(cov_matern(), inside_out)) {
    fit <- quietly(ggp(
      a ~ z, table, ~ x + y, graph_empty(), covariance = covariance, method = "mle",
      family = family_lognormal()
    ))
    expect_equal(unname(coef(fit)[1:2]), unname(coef(peer)), tolerance = 1e-3)
    expect_equal(sum(coef(fit)[c("sigma2[a]", "tau2[a]")]), peer$scale^2, tolerance = 2e-3)
    expect_equal(c(logLik(fit)), c(logLik(peer)), tolerance = 1e-5)
    expect_equal(
      unname(sqrt(diag(vcov(fit)))[1:2]), unname(sqrt(diag(vcov(peer)))[1:2]), tolerance = 0.05
    )
  }
})

test_that("the penalised likelihood is at its top, whichever back end finds it", {
  set.seed(5)
  table <- mixed_table(50)
  fits <- lapply(list(cov_matern(), inside_out), function(covariance) {
    quietly(ggp(
      cbind(e, g) ~ z, table, ~ x + y, graph_empty(), covariance = covariance, method = "mle",
      family = mixed_families[c("e", "g")]
    ))
  })
  expect_equal(coef(fits[[1]]), coef(fits[[2]]), tolerance = 0.03)
  expect_equal(sum(coef(fits[[2]])[c("sigma2[g]", "tau2[g]")]), 1)
  expect_match(capture.output(fits[[1]]), "expectation propagation, converged", all = FALSE)
})
