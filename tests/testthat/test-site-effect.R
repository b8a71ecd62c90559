set.seed(1)
graph <- path_graph(3)
table <- simulate_table(graph, n = 30)
table[4:6] <- table[4:6] + rnorm(30) + 2 * sin(5 * table$x)
sites <- as.matrix(table[1:2])
y <- as.matrix(table[4:6])

test_that("the likelihood and predictions are the dense oracle's", {
  new <- data.frame(random_sites(2), z = 1:2)
  all <- rbind(sites, as.matrix(new[1:2]))
  x <- kronecker(diag(3), cbind(1, c(table$z, new$z)))
  for (model in c("response", "latent")) {
    for (reference in list(sites, sites[1:12, ])) {
      fit <- plug_in(fit_table(
        table, graph, rhs = "z", model = model, method = "mle", site_effect = TRUE,
        reference = if (nrow(reference) < 30) reference
      ))
      effect <- oracle_site_effect(coef(fit), all)
      covariance <- kronecker(matrix(1, 3, 3), effect) +
        oracle_covariance(oracle_parameters(coef(fit), graph), all, model, reference)
      padded <- rbind(y, NA, NA)
      expect_equal(c(logLik(fit)), oracle_gls(padded, x, covariance)$value, tolerance = 1e-7)

      expected <- oracle_krige(padded, x, covariance)
      is_new <- row(padded)[is.na(padded)] > 30
      found <- rbind(predict(fit), predict(fit, new, new_sites = "extend"))[order(order(is_new)), ]
      expect_equal(found$mean, expected$mean, tolerance = 1e-6)
      expect_equal(found$sd, sqrt(diag(expected$covariance)), tolerance = 1e-6)

      # The effect itself, as a fourth variable with no observations.
      across <- kronecker(rep(1, 3), effect)
      joint <- rbind(cbind(covariance, across), cbind(t(across), effect))
      own <- oracle_krige(cbind(padded, NA), rbind(x, 0 * x[1:32, ]), joint)
      found <- site_effects(fit, all)
      expect_equal(found$mean, tail(own$mean, 32), tolerance = 1e-6)
      expect_equal(found$sd, sqrt(tail(diag(own$covariance), 32)), tolerance = 1e-5)
    }
    drawn <- posterior_predict(fit, new, ndraws = 3000, seed = 1)
    expect_lt(max(abs(cor(drawn) - cov2cor(expected$covariance[is_new, is_new]))), 0.08)
  }
})

test_that("replicates at a site share its effect", {
  twice <- rbind(table, transform(table[1:4, ], a = a + 0.3, b = b - 0.2, c = NA))
  fit <- fit_table(twice, graph, method = "mle", site_effect = TRUE)
  points <- as.matrix(twice[1:2])
  covariance <- oracle_covariance(oracle_parameters(coef(fit), graph), points) +
    kronecker(matrix(1, 3, 3), oracle_site_effect(coef(fit), points))
  expected <- oracle_gls(as.matrix(twice[4:6]), kronecker(diag(3), rep(1, 34)), covariance)
  expect_equal(c(logLik(fit)), expected$value, tolerance = 1e-7)
})

test_that("a pooled fit with a site effect continues exactly, whatever the threads and the units", {
  series <- simulate_series()
  run <- function(series, ...) fit_series(series, site_effect = TRUE, warmup = 10, ...)
  whole <- run(series, iter = 30, threads = 2)
  longer <- quietly(update(run(series, iter = 15, threads = 1), iter = 30))
  expect_identical(as.matrix(longer), as.matrix(whole))
  scaled <- run(transform(series, value = 1e6 * value, x = 1e3 * x, y = 1e3 * y), iter = 30)
  expect_equal(predict(scaled)$sd, 1e6 * predict(whole)$sd, tolerance = 1e-4)
  expect_equal(
    coef(scaled)[["pool_mean[sigma2]"]], coef(whole)[["pool_mean[sigma2]"]] + log(1e12),
    tolerance = 1e-4
  )
})

test_that("a site effect and its priors need each other", {
  expect_error(ggp(a ~ 1, table, ~ x + y, graph_empty(), site_effect = TRUE), "two variables")
  expect_error(
    short_fit(table, graph, priors = ggp_priors(site_phi = prior_gamma(2, 1))), "site_phi"
  )
  expect_error(site_effects(short_fit(table, graph)), "site_effect = TRUE")
})

test_that("with pools and a site effect, log_lik() leaves the harmonic mean exact", {
  set.seed(2)
  series <- simulate_series(n = 7, steps = 4)
  fit <- fit_series(series, site_effect = TRUE, iter = 1020, warmup = 20)
  values <- coef(fit)
  fit$draws[] <- rep(values, each = 2000)
  points <- as.matrix(series[1:7, 1:2])
  pool <- values[paste0("pool_", c("mean", "sd", "ar"), "[beta,(Intercept)]")]
  covariance <- oracle_covariance(oracle_parameters(values, fit$graph), points) +
    kronecker(matrix(1, 4, 4), oracle_site_effect(values, points)) +
    kronecker(pool[2]^2 * toeplitz(pool[3]^(0:3)), matrix(1, 7, 7))
  y <- series$value - pool[1]
  expected <- oracle_density(y, covariance) -
    vapply(which(!is.na(y)), function(k) oracle_density(replace(y, k, NA), covariance), 0)
  expect_lt(mean(abs(-log(colMeans(exp(-log_lik(fit)))) - expected)), 0.04)
})
