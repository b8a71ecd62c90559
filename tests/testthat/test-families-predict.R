set.seed(1)
mixed <- mixed_table()
fits <- list(
  mixed_fit(mixed, covariance = inside_out, chains = 2, iter = 140, warmup = 40, seed = 1),
  mixed_fit(mixed, chains = 2, iter = 140, warmup = 40, seed = 1),
  mixed_fit(mixed, method = "mle")
)
new <- data.frame(x = c(0.5, 0.2), y = c(0.5, 0.9), z = 0, size = 4)

test_that("summaries on the scale of the data are integrals over the Gaussian value", {
  fit <- fits[[3]]
  link <- predict(fit, new[1, ], type = "link")
  found <- predict(fit, new[1, ])
  unit <- of_families(fit, "unit")
  lambda <- coef(fit)[["lambda[c]"]]
  means <- list(
    identity, exp, function(v) unit[3] * pmax(1 + lambda * v, 0)^(1 / lambda),
    function(v) unit[4] * pmax(v, 0)^coef(fit)[["power[d]"]], exp, plogis, function(v) v > 0
  )
  expect_equal(found$mean, mapply(normal_integral, means, link$mean, link$sd), tolerance = 1e-3)
  for (i in 1:4) expect_equal(found$upper[i], means[[i]](link$upper[i]), tolerance = 1e-4)
  at_most <- function(k) normal_integral(function(v) ppois(k, exp(v)), link$mean[5], link$sd[5])
  expect_identical(findInterval(0.975, c(at_most(found$upper[5] - 1), at_most(found$upper[5]))), 1L)
})

test_that("draws are data, and agree with the summaries", {
  for (fit in fits) {
    draws <- posterior_predict(fit, new[1, ], ndraws = 200, seed = 1)
    found <- predict(fit, new[1, ])
    expect_true(
      all(draws[, 5:7] == round(draws[, 5:7]), draws[, -1] >= 0, draws[, 6] <= 4, draws[, 7] <= 1)
    )
    expect_lt(max(abs(colMeans(t(t(draws) < found$median))[1:3] - 0.5)), 0.13)
    expect_lt(max(abs(colMeans(draws[, 6:7]) / c(4, 1) - found$mean[6:7])), 0.12)
    simulated <- simulate(fit, 20, seed = 1)
    of <- function(name) as.matrix(simulated[simulated$variable == name, -(1:2)])
    expect_true(
      all(of("f") <= mixed$size, of("g") %in% 0:1, of("e") == round(of("e")), of("b") > 0)
    )
    expect_equal(mean(of("d") == 0), mean(mixed$d == 0, na.rm = TRUE), tolerance = 0.3)
  }
  expect_refusal(posterior_predict(fits[[1]], new[1:3]), "data", "`trials`")
})

test_that("censored cells are predicted within their limits", {
  hidden <- which(format(mixed$b) == "<0.6")
  for (fit in fits) {
    found <- predict(fit)
    own <- found$variable == "b" & found$row %in% hidden
    expect_identical(found$row[own], hidden)
    expect_true(
      all(0 < found$lower[own], found$lower[own] < found$mean[own], found$upper[own] <= 0.6)
    )
    expect_lte(max(posterior_predict(fit, ndraws = 50)[, own]), 0.6)
  }
})

test_that("the first draws after maximum likelihood take every imputation in turn", {
  set.seed(3)
  pair <- path_graph(2)
  table <- simulate_table(pair, 30, 0)
  table$a <- censored(table$a, 1:30 == 1)
  fit <- fit_table(table, pair, method = "mle")
  first <- posterior_predict(fit, ndraws = 200, seed = 1)[, 1]
  expect_length(unique(first), 200)
  expect_identical(posterior_predict(fit, ndraws = 530, seed = 1)[, 1], rep_len(first, 530))
})

test_that("a censored cell, and new responses of any family, have the oracle's distribution", {
  set.seed(2)
  graph <- graph_of(3, c(1, 2), c(1, 3), c(2, 3))
  table <- simulate_table(graph, 150, 0, r = 0.8)
  limit <- table$a[1] + 0.3
  table$a <- censored(replace(table$a, 1, limit), 1:150 == 1)
  fit <- fit_table(table, graph, method = "mle")
  known <- c(NA, as.numeric(table$a)[-1], table$b, table$c)
  own <- oracle_given(oracle_values(fit, table), known)
  below <- oracle_draws(own, 1e5)
  below <- below[below < limit]
  expect_lt(abs(predict(fit)$mean - mean(below)), 0.3 * sd(below))
  expect_equal(predict(fit)$sd, sd(below), tolerance = 0.25)

  # New responses weigh the site's own predictive distribution.
  table$b <- qpois(runif(150), exp(table$b - 2))
  table$c <- 1 * (table$c > 3)
  for (covariance in list(cov_matern(), inside_out)) {
    fit <- fit_table(
      table, graph, method = "mle", covariance = covariance, neighbors = 10,
      family = list(b = poisson(), c = binomial("probit"))
    )
    far <- data.frame(x = 1.9, y = 1.9, b = c(0, 20), c = c(0, 1))
    for (k in 1:2) {
      v <- t(posterior_predict(fit, far[k, 1:2], type = "link", ndraws = 4000, seed = 1))
      v <- oracle_draws(list(mean = rowMeans(v), covariance = cov(t(v))), 2e5)
      weights <- dpois(far$b[k], exp(v[2, ])) * ((v[3, ] > 0) == far$c[k])
      found <- predict(fit, far[k, ])
      expect_gt(abs(weighted.mean(v[1, ], weights) - mean(v[1, ])), 0.5)
      expect_lt(abs(found$mean - weighted.mean(v[1, ], weights)), 0.2)
      expect_equal(found$sd^2, c(cov.wt(cbind(v[1, ]), weights)$cov), tolerance = 0.2)
    }
  }
})

test_that("a longer run, other threads and a saved fit give the same draws", {
  for (covariance in list(inside_out, cov_matern())) {
    run <- function(...) {
      mixed_fit(mixed, covariance = covariance, chains = 2, warmup = 10, seed = 1, ...)
    }
    whole <- run(iter = 24, threads = 1)
    parts <- quietly(update(unserialize(serialize(run(iter = 16), NULL)), iter = 24))
    expect_identical(as.matrix(parts), as.matrix(whole))
    expect_identical(predict(parts), predict(whole))
  }
})

test_that("leave-one-out densities agree with cross-validation, in the units of the data", {
  skip_if_not_installed("loo")
  for (fit in fits[1:2]) {
    found <- log_lik(fit)
    variable <- attr(found, "cells")$variable
    expect_lte(max(found[, variable %in% c("e", "f", "g")]), 0)
    own <- tapply(suppressWarnings(loo::loo(fit))$pointwise[, "elpd_loo"], variable, mean)
    scores <- quietly(ggp_cv(fit, 5, seed = 1))
    expect_lt(max(abs(scores$log_score - own)), 0.35)
  }
  held <- attr(scores, "predictions")
  expect_equal(scores$brier[7], with(held[held$variable == "g", ], mean((mean - observed)^2)))
  expect_identical(is.na(scores$brier), rep(c(TRUE, FALSE), c(5, 2)))
})

test_that("quantile residuals are normal if the family is right, and not if it is wrong", {
  for (fit in fits) {
    found <- residuals(fit, type = "quantile", seed = 1)
    expect_identical(unname(is.na(found)), unname(sapply(mixed[letters[1:7]], is.na)))
    expect_gt(ks.test(c(na.omit(c(found))), pnorm)$p.value, 0.01)
  }
  wrong <- expect_notice(fit_survey(mixed, formula = cbind(w = exp(a), z) ~ 1), "skewed")
  expect_lt(shapiro.test(residuals(wrong, type = "quantile")[, 1])$p.value, 0.001)
})

test_that("bayesplot gets the observations, and simulations that are censored as they are", {
  skip_if_not_installed("bayesplot")
  given <- bayesplot::pp_check(fits[[1]], "b", function(y, yrep) list(y, yrep), nsim = 5)
  expect_identical(given[[1]], c(na.omit(as.numeric(mixed$b))))
  expect_identical(c(dim(given[[2]]), min(given[[2]])), c(5, length(given[[1]]), 0.6))
  for (variable in c("b", "g")) {
    expect_s3_class(
      ggplot2::ggplot_build(bayesplot::pp_check(fits[[1]], variable, nsim = 5)), "ggplot_built"
    )
  }
})

test_that("an offset multiplies the expected count", {
  mixed$effort <- rep(c(1, 3), 20)
  fit <- quietly(ggp(
    cbind(e, f) ~ offset(log(effort)), mixed, ~ x + y, graph_complete(), family = poisson,
    method = "mle"
  ))
  at <- function(effort) predict(fit, cbind(new[1:2], effort))$mean
  expect_equal(at(10), 10 * at(1))
})

test_that("a pooled series of rain with a site effect is forecast, with one power", {
  set.seed(3)
  wide <- simulate_table(path_graph(5), 20)
  rain <- data.frame(
    wide[1:2], day = rep(1:5, each = 20), mm = pmax(unlist(wide[letters[1:5]]) - 2.5, 0)^2
  )
  fit <- quietly(ggp(
    mm ~ 1, rain, ~ x + y, graph_ar(1), "day", priors = ggp_priors(pool = "ar1"),
    site_effect = TRUE,
    family = family_nonnegative(), chains = 1, iter = 120, seed = 1
  ))
  expect_identical(sum(fit$parameters$kind == "power"), 1L)
  tomorrow <- data.frame(wide[1:5, 1:2], day = 6)
  draws <- posterior_predict(fit, tomorrow, seed = 1)
  expect_true(all(draws >= 0) && mean(draws == 0) > 0.05 && mean(draws == 0) < 0.8)
  expect_lt(abs(mean(t(draws) <= predict(fit, tomorrow)$upper) - 0.975), 0.05)
})

test_that("the graphical Matern mixes when two fifths of two metals are censored", {
  skip_if_not_installed("gstat")
  place <- new.env()
  utils::data("jura", package = "gstat", envir = place)
  soil <- place$jura.pred[1:120, ]
  for (metal in c("Cd", "Zn")) {
    limit <- quantile(soil[[metal]], 0.4, names = FALSE)
    soil[[metal]] <- censored(pmax(soil[[metal]], limit), soil[[metal]] < limit)
  }
  least <- vapply(1:8, function(seed) {
    fit <- ggp(
      cbind(Cd, Zn, Ni) ~ 1, soil, ~ Xloc + Yloc, graph_ar(1), family = family_lognormal(),
      iter = 750, seed = seed
    )
    min(summary(fit)$ess_bulk)
  }, 0)
  # Cadmium's nugget has a long tail, and one visit to it can halve a run's least.
  expect_gt(mean(least), 200)
  expect_gt(min(least), 100)
})
