test_that("forecasts are the oracle's, given the parameters carried forward", {
  set.seed(1)
  series <- simulate_series(n = 6, steps = 4)
  fit <- fit_series(series, graph_ar(2), site_effect = TRUE)
  sites <- rbind(as.matrix(series[1:6, 1:2]), random_sites(1))
  new <- as_series(matrix(NA, 7, 2), sites, 5:6)
  longer <- extend_in_time(fit, thinned_parameters(fit, 1), new, NULL)
  longer$fit$parameters <- parameter_table(longer$fit)
  values <- to_user_units(rbind(longer$parameters, matrix(0, 6)), longer$fit)[1, ]
  known <- colnames(as.matrix(fit))[fit$parameters$kind != "beta"]
  expect_equal(values[known], as.matrix(fit)[30, known])

  pool <- values[paste0("pool_", c("mean", "sd", "ar"), "[beta,(Intercept)]")]
  p <- oracle_parameters(values, longer$fit$graph)
  covariance <- oracle_joined(p, sites, 1) +
    kronecker(matrix(1, 6, 6), oracle_site_effect(values, sites)) +
    kronecker(pool[2]^2 * toeplitz(pool[3]^(0:5)), matrix(1, 7, 7))
  y <- c(rbind(matrix(series$value, 6), NA), rep(NA, 14)) - pool[1]
  seen <- which(!is.na(y))
  weights <- covariance[29:42, seen] %*% solve(covariance[seen, seen])
  found <- predict(fit, new, ndraws = 1)
  expect_identical(found$variable, rep(c("5", "6"), each = 7))
  expect_equal(found$mean, pool[[1]] + drop(weights %*% y[seen]), tolerance = 1e-7)
  variance <- diag(covariance[29:42, 29:42] - weights %*% covariance[seen, 29:42])
  expect_equal(found$sd, sqrt(variance), tolerance = 1e-7)

  plan <- plan_predictions(longer$fit, new, NULL, "response")
  run <- check_run(1, NULL, FALSE)
  draws <- draw_targets(longer$fit, plan, longer$parameters[, rep(1, 4000)], 1, run)
  expect_draws(t(plan$cells$trend + draws * fit$scaling$sd[1]), list(
    mean = found$mean, covariance = covariance[29:42, 29:42] - weights %*% covariance[seen, 29:42]
  ))
})

test_that("parameters are carried forward as their pools' autoregressions", {
  set.seed(2)
  fit <- fit_series(simulate_series(), graph_ar(2))
  one <- thinned_parameters(fit, 1)[, rep(1, 4000)]
  longer <- extend_in_time(fit, one, data.frame(day = 6:7), 1)
  longer$fit$parameters <- parameter_table(longer$fit)
  draws <- to_user_units(rbind(longer$parameters, matrix(0, 7, 4000)), longer$fit)
  partial <- function(t) {
    r <- function(a, b) draws[, paste0("r[", t - a, ",", t - b, "]")]
    atanh((r(2, 0) - r(2, 1) * r(1, 0)) / sqrt((1 - r(2, 1)^2) * (1 - r(1, 0)^2)))
  }
  members <- list(
    tau2 = function(t) log(draws[, paste0("tau2[", t, "]")]), "r,2" = partial,
    "r_nugget,1" = function(t) atanh(draws[, paste0("r_nugget[", t - 1, ",", t, "]")])
  )
  for (name in names(members)) {
    pool <- draws[1, paste0("pool_", c("mean", "sd", "ar"), "[", name, "]")]
    centre <- pool[1] + pool[3]^2 * (members[[name]](5) - pool[1])
    white <- (members[[name]](7) - centre) / (pool[2] * sqrt(1 - pool[3]^4))
    expect_gt(ks.test(white, "pnorm")$p.value, 0.001)
  }
})

test_that("later times are read in the form of the fit's", {
  set.seed(3)
  series <- simulate_series()
  new <- data.frame(x = 0.5, y = 0.5, day = c(7, 2, 6))
  expected <- predict(fit_series(series), new)
  clock <- as.POSIXct("2024-03-26", tz = "Europe/Berlin")
  forms <- list(
    as.Date("2024-02-25") + 1:7, seq(as.Date("2023-09-01"), by = "month", length.out = 7),
    paste0("day", 6:12), 2.5 * 1:7, seq(clock, by = "DSTday", length.out = 7),
    c(20240127:20240131, 20240201, 20240202), factor(letters[7:1], letters[7:1])
  )
  for (days in forms) {
    fit <- fit_series(transform(series, day = days[day]))
    found <- predict(fit, transform(new, day = days[day]))
    expect_equal(found[-2], expected[-2])
    expect_identical(found$variable, value_labels(days)[c(2, 6, 7)])
  }
  fit <- fit_series(series)
  expect_identical(dim(posterior_predict(fit, new, ndraws = 5)), c(5L, 3L))
  expect_error(predict(fit, transform(new, day = 6.5)), "6.5.*not a variable")
  expect_error(predict(fit, transform(new, day = 0)), "not a variable")
  expect_error(predict(fit, transform(new, day = 5000)), "limit is 1000")
})

test_that("a forecast without a model of time names the remedy", {
  set.seed(4)
  series <- simulate_series()
  new <- data.frame(x = 0.5, y = 0.5, day = 6)
  fits <- list(
    fit_series(series, pool = "none"), fit_series(series, graph_complete()),
    fit_series(series, pool = "none", method = "mle")
  )
  for (fit in fits) {
    expect_error(predict(fit, new), "graph_ar.*pool = \"ar1\"", class = "stitchgp_data")
  }
})

test_that("shared parameters and bounded priors are carried forward", {
  set.seed(5)
  series <- simulate_series()
  fit <- fit_series(series, covariance = cov_matern(NA, shared = c("phi", "nu", "nugget")))
  numbers <- extend_in_time(fit, thinned_parameters(fit, 5), data.frame(day = 6), 1)$parameters
  expect_equal(numbers[37:38, ], numbers[2:3, ])
  expect_equal(numbers[39, ] / numbers[36, ], numbers[4, ] / numbers[1, ])
  expect_equal(numbers[nrow(numbers), ], numbers[nrow(numbers) - 1, ])
  fit <- fit_series(series, priors = ggp_priors(phi = prior_uniform(2, 4), pool = "exchangeable"))
  numbers <- extend_in_time(fit, thinned_parameters(fit, 30), data.frame(day = 6), 1)$parameters
  expect_true(all(abs(numbers[37, ] / fit$scaling$size - 3) < 1))
})

test_that("pooled days may have few values or none", {
  set.seed(6)
  series <- transform(simulate_series(steps = 6), z = day %% 3)
  series$value[series$day == 3 | (series$day == 5 & seq_len(48) %% 8 != 1)] <- NA
  expect_error(fit_series(series, pool = "none"), "fewer than 3")
  fit <- fit_series(series, site_effect = TRUE, formula = value ~ z)
  found <- predict(fit)
  expect_gt(min(found$sd[found$variable == 3]), max(found$sd[found$variable == 2], 0))
  expect_identical(sum(quietly(ggp_cv(fit, 2))$n), nobs(fit))
  expect_error(ggp_priors(phi = list(a = prior_gamma(1, 1)), pool = "ar1"), "one prior")
  expect_error(fit_series(series, method = "mle"), "priors")
})
