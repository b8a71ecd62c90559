set.seed(1)
path <- path_graph(5)
table <- simulate_table(path, 140)

test_that("a chain on the surrogate alone agrees with MCMC, in both models", {
  for (model in c("response", "latent")) {
    fit <- expect_silent(ggp(
      responses_of(path, "z"), table[1:90, ], ~ x + y, path, model = model, method = "approx",
      seed = 1
    ))
    expect_true(fit$sampler$trusts_surrogate)
    exact <- update(fit, method = "mcmc")
    expect_identical(dim(exact$draws)[1:2], c(600L, 4L))
    expect_gte(min(agreement(fit, exact)[c("agreeing.means", "agreeing.sds")]), 95)
    expect_lt(max(abs(predict(fit)$mean - predict(exact)$mean) / predict(exact)$sd), 0.2)
    expect_equal(predict(fit)$sd, predict(exact)$sd, tolerance = 0.03)
  }
})

test_that("a short run of the inside-out model agrees with MCMC, edges included", {
  fit <- expect_silent(ggp(
    responses_of(path, "z"), table, ~ x + y, graph_learn(), covariance = inside_out, neighbors = 10,
    method = "approx", seed = 1
  ))
  exact <- update(fit, method = "mcmc")
  expect_gte(min(agreement(fit, exact)[c("agreeing.means", "agreeing.sds")]), 95)
  expect_lt(max(abs(edge_probabilities(fit) - edge_probabilities(exact))), 0.15)
  expect_output(print(fit), "approximate Bayes.*Accuracy +about 9[89]%")
  # Its paths took their forces from a basis of whiteners, and were accepted.
  state <- exact$sampler$states[[1]]
  expect_true(state$adaptation$basis_error > 0 && state$adaptation$basis_error < 0.05)
  expect_gt(state$acceptance / 600, 0.6)
})

test_that("a surrogate with large errors is not trusted, and the chains are then exact", {
  small <- table[1:30, ]
  fit <- fit_table(small, path, method = "approx", iter = 20, seed = 1)
  fit$sampler$surrogate$errors[] <- 0.05
  expect_true(trusts_surrogate(fit))
  fit$sampler$surrogate$errors[] <- 1
  expect_false(trusts_surrogate(fit))
  tiny <- fit_table(table[1:14, ], path, method = "approx", iter = 20, seed = 1)
  expect_null(tiny$sampler$trusts_surrogate)
  expect_gt(length(tiny$sampler$laplace$curvature), 0)
})

test_that("its draws depend on neither the threads nor where a run was stopped", {
  run <- function(...) fit_table(table[1:60, ], path, method = "approx", warmup = 10, seed = 2, ...)
  whole <- run(iter = 45, threads = 2)
  expect_true(whole$sampler$trusts_surrogate)
  expect_identical(quietly(update(run(iter = 24, threads = 1), iter = 45))$draws, whole$draws)
})

test_that("it takes every kind of model, and all that takes an MCMC fit takes it", {
  small <- transform(table[1:40, ], n = rpois(40, 3), p = rbinom(40, 1, 0.5), g = gl(4, 10))
  three <- cbind(a, b, c) ~ 1
  cases <- list(
    list(three, graph_learn()), list(three, graph_factor(1)),
    list(three, graph_ar(1), site_effect = TRUE, priors = ggp_priors(pool = "ar1")),
    list(three, graph_ar(1), model = "latent", keep_latent = TRUE),
    list(three, graph_ar(1), neighbors = 5), list(three, graph_ar(1), reference = 15),
    list(three, graph_ar(1), covariance = cov_matern(NA, asymmetric = TRUE)),
    list(cbind(a, b) ~ s(z, k = 4) + (1 | g), graph_ar(1), covariance = inside_out),
    list(cbind(a, n, p) ~ 1, graph_ar(1), family = list(n = poisson(), p = binomial("probit"))),
    list(cbind(a, n) ~ 1, graph_learn(), family = list(n = poisson()), covariance = inside_out)
  )
  for (case in cases) {
    fit <- quietly(do.call(ggp, c(
      list(case[[1]], small, ~ x + y, case[[2]], method = "approx", iter = 30, seed = 1),
      case[-1:-2]
    )))
    expect_identical(dim(fit$draws)[1:2], c(15L, 2L))
    expect_true(all(is.finite(predict(fit)$sd)))
    expect_identical(nrow(posterior_predict(fit, ndraws = 3)), 3L)
    expect_identical(nrow(log_lik(fit)), 30L)
    expect_true("rhat" %in% names(quietly(summary(fit))))
    expect_s3_class(prior_summary(fit), "data.frame")
    if (fit$model == "latent") expect_true(all(latent_field(fit)$sd > 0))
  }
  expect_length(coda::as.mcmc.list(fit), 2)
  expect_identical(nrow(quietly(ggp_cv(fit, folds = 2, seed = 1))), 2L)
  expect_error(logLik(fit), "method = \"mle\"")
})

test_that("it says when to use MCMC, and goes on by itself only if its length is open", {
  run <- function(...) {
    ggp(
      responses_of(path), table, ~ x + y, path, covariance = inside_out, neighbors = 5,
      method = "approx", seed = 1, ...
    )
  }
  expect_warning(
    short <- run(iter = 20), "rough.*update\\(fit, method = \"mcmc\"\\)",
    class = "stitchgp_convergence"
  )
  expect_identical(short$sampler$iteration, 20L)
  expect_identical(approximate_iterations(short), 20L)
  short$sampler$settings[c("is_open", "ample")] <- list(TRUE, 400L)
  expect_identical(approximate_iterations(short), 40L)
  short$accuracy <- list(means = 0.99, pairs = 0)
  expect_identical(approximate_iterations(short), 20L)
})

test_that("a checkpoint of one method is not taken for the other's", {
  file <- withr::local_tempfile()
  run <- function(method) short_fit(table[1:20, ], path, method = method, checkpoint = file)
  first <- run("approx")
  expect_error(run("mcmc"), "other `method`", class = "stitchgp_checkpoint")
  expect_identical(quietly(ggp_resume(file))$draws, first$draws)
})

test_that("a further stage announces its own time", {
  fit <- short_fit(table[1:20, ], path)
  before <- list(seconds = elapsed_seconds() - 60, sampler = list(iteration = 0))
  fit$sampler$settings$iter <- 200
  expect_message(inform_further(fit, before, list(verbose = TRUE)), "to 200.*roughly 4 minutes")
  expect_silent(inform_further(fit, before, list(verbose = FALSE)))
  expect_message(inform_further(fit, before, list(verbose = FALSE, is_announced = TRUE)))
})
