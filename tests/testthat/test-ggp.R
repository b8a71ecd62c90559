set.seed(1)
table <- simulate_table(diamond, n = 30, r = 0.5)
fit <- short_fit(table, diamond)

test_that("one seed gives identical draws on 1 and 2 threads", {
  for (model in c("response", "latent")) {
    draws <- function(...) {
      as.matrix(short_fit(table, diamond, model = model, chains = 3, ...))
    }
    expect_identical(draws(threads = 1), draws(threads = 2))
    expect_false(any(draws(seed = 2)[, 1] == draws()[, 1]))
  }
  wide <- simulate_table(path_graph(2), n = 530)
  draws <- function(threads) {
    as.matrix(short_fit(
      wide, path_graph(2),
      chains = 1, iter = 3, warmup = 1, threads = threads
    ))
  }
  expect_identical(draws(1), draws(2))
})

test_that("set.seed() fixes the default seed", {
  draws <- function(seed) {
    withr::with_seed(seed, as.matrix(short_fit(table, diamond, seed = NULL)))
  }
  expect_identical(draws(5), draws(5))
  expect_false(identical(draws(5), draws(6)))
})

test_that("draws have their documented names and shapes", {
  two <- short_fit(
    table, path_graph(2),
    rhs = "z", covariance = cov_matern(nu = c(NA, 0.5)), thin = 4
  )
  expect_identical(colnames(as.matrix(two)), c(
    "beta[a,(Intercept)]", "beta[a,z]", "beta[b,(Intercept)]", "beta[b,z]",
    "sigma2[a]", "sigma2[b]", "phi[a]", "phi[b]", "nu[a]", "tau2[a]", "tau2[b]",
    "r[a,b]", "r_nugget[a,b]"
  ))
  by_chain <- as_draws_array(two)
  expect_identical(dim(by_chain), c(5L, 2L, 13L))
  expect_equal(c(by_chain[, 2, "phi[b]"]), as.matrix(two)[6:10, "phi[b]"])
  thinned <- as.matrix(short_fit(table, diamond, thin = 4))
  expect_identical(thinned, as.matrix(fit)[seq(4, 40, by = 4), ])
  skip_if_not_installed("coda")
  chains <- coda::as.mcmc.list(two)
  expect_equal(c(chains[[2]][, "phi[b]"]), as.matrix(two)[6:10, "phi[b]"])
})

test_that("the posterior of one variable is that of numerical integration", {
  one <- na.omit(table[c("x", "y", "a")])
  priors <- ggp_priors(
    beta = prior_normal(2, 3), sigma2 = prior_inv_gamma(3, 3),
    phi = prior_uniform(1, 40)
  )
  draws <- as_draws_array(ggp(
    a ~ 1, one, ~ x + y, graph_empty(),
    covariance = cov_matern(nugget = "none"), priors = priors, iter = 2000,
    seed = 1
  ))
  grid <- expand.grid(sigma2 = 1:80 / 8, phi = seq(1.25, 39.75, by = 0.5))
  gaps <- as.matrix(dist(one[1:2]))
  weight <- exp(mapply(function(sigma2, phi) {
    oracle_density(one$a - 2, sigma2 * exp(-phi * gaps) + 9) -
      4 * log(sigma2) - 3 / sigma2
  }, grid$sigma2, grid$phi))
  for (kind in names(grid)) {
    x <- draws[, , paste0(kind, "[a]")]
    error <- mean(x) - weighted.mean(grid[[kind]], weight)
    expect_lt(abs(error), 4 * posterior::mcse_mean(x))
  }
})

test_that("wide, long and shuffled data give the same fit", {
  long <- data.frame(
    table[1:2],
    variable = rep(letters[1:4], each = 30), value = unlist(table[4:7]),
    row.names = NULL
  )
  shuffle <- sample(120)
  other <- quietly(ggp(
    value ~ 1, long[shuffle, ], ~ x + y, diamond, "variable",
    chains = 2, iter = 40, warmup = 20, seed = 1
  ))
  expect_identical(as.matrix(other), as.matrix(fit))
  found <- predict(other)
  expect_equal(found$mean[order(shuffle[found$row])], predict(fit)$mean)
})

test_that("a change of units changes results by those units alone", {
  base <- short_fit(table, diamond, rhs = "z")
  for (unit in c(1e-6, 1e6)) {
    scaled <- table
    scaled[1:2] <- table[1:2] / unit + 5 / unit
    scaled$z <- 1e3 * table$z + 1e4
    scaled[4:7] <- table[4:7] * unit
    other <- short_fit(scaled, diamond, rhs = "z")
    expect_equal(predict(other)[3:6] / unit, predict(base)[3:6], tolerance = 1e-5)
    expect_equal(coef(other)[["phi[b]"]] / unit, coef(base)[["phi[b]"]], tolerance = 1e-5)
    expect_equal(
      coef(other)[["beta[b,z]"]] * 1e3 / unit, coef(base)[["beta[b,z]"]], tolerance = 1e-5
    )
  }
})

test_that("a graph that is not decomposable gains edges, with a message", {
  expect_message(
    filled <- short_fit(table, cycle4), "1 edge was added: `b - d`",
    class = "stitchgp_triangulated"
  )
  expect_true("r[b,d]" %in% names(coef(filled)))
})

test_that("summary() warns of short chains, with the remedy", {
  expect_warning(
    found <- summary(fit), "update\\(fit, iter = 750\\)",
    class = "stitchgp_convergence"
  )
  draws <- posterior::extract_variable_matrix(as_draws_array(fit), "phi[c]")
  row <- found[found$parameter == "phi[c]", ]
  expect_equal(row$rhat, posterior::rhat(draws))
  expect_equal(row$lower, quantile(draws, 0.025, names = FALSE))
  expect_output(print(found), "r_nugget[c,d]", fixed = TRUE)
  expect_lt(length(capture.output(print(found, rows = 10))), 20)
  expect_output(print(fit), "5 edges, largest clique 3")
})

test_that("progress is shown only on request", {
  shown <- function(...) {
    capture.output(invisible(short_fit(table, diamond, ...)), type = "message")
  }
  expect_match(shown(verbose = TRUE), "100% done in", all = FALSE)
  expect_length(shown(verbose = FALSE), 0)
  bar <- progress_bar("Sampling", 10, TRUE)
  line <- capture.output(bar$after(2)(3), type = "message")
  expect_match(line, "50% .*remaining")
})

test_that("the latent field's summaries are those of its draws", {
  latent <- short_fit(
    table, diamond,
    model = "latent", keep_latent = TRUE, iter = 520
  )
  field <- latent_field(latent)
  draws <- latent_field(latent, draws = TRUE)
  expect_equal(field$mean, unname(colMeans(draws)))
  expect_equal(field$sd, unname(apply(draws, 2, sd)))
  surface <- predict(latent, field[1:30, c("x", "y")], type = "latent")
  intercepts <- rep(unname(coef(latent)[1:4]), each = 30)
  expect_lt(max(abs(field$mean + intercepts - surface$mean) / surface$sd), 0.3)
  brief <- short_fit(table, diamond, model = "latent")
  expect_error(latent_field(brief, draws = TRUE), "keep_latent")
  expect_error(latent_field(fit), "model = \"latent\"")
})

test_that("close sites and smooth processes fit, and jitter is reported", {
  close <- rbind(table, transform(table[1, ], x = x + 1e-9, a = 0))
  expect_true(all(is.finite(coef(short_fit(close, diamond)))))
  for (case in list(list(close, 0.5), list(table, 8))) {
    expect_message(
      latent <- short_fit(
        case[[1]], diamond,
        model = "latent", covariance = cov_matern(case[[2]])
      ),
      class = "stitchgp_jitter"
    )
    expect_true(all(is.finite(predict(latent)$sd)))
    expect_output(print(latent), "jitter 1e-08")
  }
})

test_that("a proposal that cannot be factorised is rejected and counted", {
  smooth <- transform(table, a = sin(x) + y^2)
  run <- suppressMessages(short_fit(
    smooth, graph_of(1),
    covariance = cov_matern(8, "none"), iter = 21
  ))
  # Without the jitter, the long ranges that these data favour are singular.
  run$jitter <- 0
  for (k in 1:2) {
    run$sampler$states[[k]]$coordinates[2] <- log(20)
    run$sampler$states[[k]]$adaptation$blocks[[1]][1] <- 0
  }
  run$sampler$settings$warmup <- 1000L
  run <- quietly(update(run, iter = 1100))
  expect_true(all(is.finite(as.matrix(run))))
  expect_output(print(run), "[1-9][0-9]* proposals with a singular covariance")
})

test_that("edges that the data cannot inform give a warning", {
  apart <- simulate_table(path_graph(2), n = 40, gaps = 0)
  apart$a[1:20] <- apart$b[21:40] <- NA
  expect_warning(
    short_fit(apart, path_graph(2)), "`a - b` are never measured",
    class = "stitchgp_uninformed"
  )
  expect_silent(short_fit(apart, path_graph(2), model = "latent", reference = 9))
  apart$x[1:20] <- apart$x[1:20] + 5
  expect_warning(short_fit(apart, path_graph(2)), "separate regions")
})

test_that("bad options are classed errors that name them", {
  refuses <- function(pattern, ...) {
    expect_error(
      fit_table(table, diamond, ...), pattern,
      class = "stitchgp_argument"
    )
  }
  refuses("`chain`", chain = 2)
  refuses("`iter`", iter = 2.5)
  refuses("`warmup`", iter = 10, warmup = 10)
  refuses("`thin`", iter = 10, thin = 9)
  refuses("`threads`", threads = 0)
  refuses("`model`", model = "latnet")
  refuses("`covariance`", covariance = "matern")
  refuses("`nu`", covariance = cov_matern(nu = 0))
  refuses("`shared`", covariance = cov_matern(shared = "range"))
  refuses("independent", model = "latent", covariance = cov_matern(
    nugget = "correlated"
  ))
  refuses("`priors`", method = "mle", priors = ggp_priors(delta = 3))
  refuses("`e`", priors = ggp_priors(phi = list(e = prior_gamma(1, 1))))
  refuses("`sigma2`", priors = ggp_priors(sigma2 = prior_uniform(0, 1)))
  refuses("`nu`", priors = ggp_priors(nu = prior_uniform(0.2, 1)))
  refuses("`beta`", priors = ggp_priors(beta = prior_normal(1:3, 1)))
  refuses("`keep_latent`", keep_latent = TRUE)
  refuses("`reference`", reference = 0)
  expect_error(ggp(cbind(a, b) ~ 1, table, ~ x + y), "`graph`")
  expect_error(logLik(fit), "mle", class = "stitchgp_argument")
})

test_that("a prior set by name holds for that variable only", {
  narrow <- ggp_priors(phi = list(b = prior_uniform(20, 21)))
  draws <- as.matrix(short_fit(table, diamond, priors = narrow))
  expect_true(all(abs(draws[, "phi[b]"] - 20.5) < 0.5))
  expect_gt(sd(draws[, "phi[a]"]), 1)
})

test_that("a model too large is refused with the estimate and a remedy", {
  big <- data.frame(random_sites(5001), a = rnorm(5001))
  expect_error(
    ggp(a ~ 1, big, ~ x + y, graph_empty()), "5001 sites.*`reference`",
    class = "stitchgp_size"
  )
  withr::local_options(stitchgp.max_memory = 1e8)
  expect_error(
    ggp(a ~ 1, big[1:4000, ], ~ x + y, graph_empty()), "needs about .*B",
    class = "stitchgp_size"
  )
})

test_that("a damaged fit is an R error and not a crash", {
  fit$sampler$states[[1]]$hidden[[2]] <- numeric()
  expect_error(update(fit, iter = 50), class = "stitchgp_internal")
})
