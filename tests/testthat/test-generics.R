set.seed(1)
graph <- path_graph(2)
table <- simulate_table(graph, n = 20)
fit <- fit_table(table, graph, rhs = "z", method = "mle")
bayes <- short_fit(table, graph)

test_that("the seed chooses the draws that simulate() uses, without repeats", {
  # Each draw's intercept tells its number.
  bayes$draws[, , "beta[a,(Intercept)]"] <- 1e4 * (1:40)
  used <- function(nsim, seed) {
    unname(round(unlist(simulate(bayes, nsim, seed)[1, -(1:2)]) / 1e4))
  }
  expect_gt(length(unique(vapply(1:20, used, 0, nsim = 1))), 10)
  expect_false(setequal(used(4, 1), used(4, 2)))
  expect_equal(sort(used(40, 1)), 1:40)
  expect_setequal(tabulate(used(100, 1)), 2:3)
  expect_identical(withr::with_seed(1, used(3, NULL)), withr::with_seed(1, used(3, NULL)))
})

test_that("every converter gives the draws", {
  draws <- as.matrix(bayes)
  expect_identical(as.array(bayes)[, 2, ], draws[21:40, ], ignore_attr = TRUE)
  expect_identical(as.matrix(as.data.frame(bayes)), draws)
  expect_identical(data.frame(bayes, check.names = FALSE), as.data.frame(bayes))
  expect_equal(posterior::as_draws_df(bayes)$`phi[b]`, draws[, "phi[b]"])
  expect_equal(c(posterior::as_draws_matrix(bayes)), c(draws))
  expect_equal(as.numeric(posterior::summarise_draws(bayes, "mean")$mean), unname(coef(bayes)))
  skip_if_not_installed("coda")
  expect_identical(as.matrix(coda::as.mcmc(bayes)), draws)
  expect_named(coda::effectiveSize(bayes), colnames(draws))
  one <- short_fit(table, graph, chains = 1, thin = 2)
  expect_equal(coda::mcpar(coda::as.mcmc(one)), c(22, 40, 2))
  expect_error(coda::as.mcmc(fit), "mcmc", class = "stitchgp_argument")
  skip_if_not_installed("bayesplot")
  trace <- bayesplot::mcmc_trace_data(bayes, "phi[b]")
  expect_equal(trace$value[trace$chain == 2], draws[21:40, "phi[b]"])
})

test_that("loo() honours the arguments of loo's own methods", {
  skip_if_not_installed("loo")
  loo <- function(...) suppressWarnings(loo::loo(...))
  values <- log_lik(bayes)
  kept <- loo(bayes, save_psis = TRUE, cores = 1)
  expect_identical(dim(kept$psis_object), dim(values))
  expect_identical(kept$estimates, loo(bayes)$estimates)
  expect_null(loo(bayes)$psis_object)
  for (r_eff in c(0.3, NA)) {
    expected <- loo(values, r_eff = rep(r_eff, ncol(values)), is_method = "tis")
    found <- loo(bayes, r_eff = r_eff, is_method = "tis", cores = 2)
    expect_s3_class(found, "tis_loo")
    expect_equal(found[c("pointwise", "diagnostics")], expected[c("pointwise", "diagnostics")])
  }
  expect_error(loo(bayes, r_eff = 1:2), "`r_eff`", class = "stitchgp_argument")
  expect_error(loo(bayes, cores = 0), "`cores`", class = "stitchgp_argument")
  expect_error(loo(bayes, save_pis = TRUE), "`save_pis`", class = "stitchgp_argument")
})

test_that("tidy() honours broom's arguments", {
  skip_if_not_installed("generics")
  plain <- generics::tidy(fit)
  expect_identical(generics::tidy(fit, conf.int = FALSE), plain[!grepl("^conf", names(plain))])
  raised <- generics::tidy(fit, exponentiate = TRUE)
  beta <- plain$kind == "beta"
  expect_identical(raised$conf.low[beta], exp(plain$conf.low[beta]))
  expect_identical(raised$estimate[beta], exp(plain$estimate[beta]))
  expect_identical(raised[!beta, ], plain[!beta, ])
  expect_error(generics::tidy(fit, conf.lvel = 0.9), "`conf.lvel`", class = "stitchgp_argument")
  expect_error(generics::tidy(fit, conf.level = 95), "`conf.level`", class = "stitchgp_argument")
})

test_that("augment() adds to the data, row for row", {
  skip_if_not_installed("generics")
  holed <- transform(table, z = replace(z, 3, NA), id = 20:1)
  wide <- suppressMessages(fit_table(holed, graph, rhs = "z", method = "mle"))
  found <- generics::augment(wide, data = holed)
  expect_identical(found$id, rep(20:1, 2))
  expect_identical(found$.variable, rep(c("a", "b"), each = 20))
  expect_equal(found$.fitted, c(fitted(wide)))
  expect_equal(found$.resid, c(residuals(wide)))
  expect_error(generics::augment(wide, data = holed[-1, ]), "19 rows", class = "stitchgp_argument")

  long <- data.frame(table[1:2], v = rep(c("p", "q"), each = 20), a = unlist(table[4:5]))[40:1, ]
  stacked <- quietly(ggp(a ~ 1, long, ~ x + y, graph_complete(), "v", method = "mle"))
  found <- generics::augment(stacked, data = long)
  expect_identical(found$.variable, long$v)
  expect_equal(found$.resid, long$a - fitted(stacked))
})

test_that("augment() gives the standard errors and intervals that are asked for", {
  skip_if_not_installed("generics")
  augment <- function(...) generics::augment(fit, ...)
  new <- table[1:3]
  expect_named(augment(), c("row", "variable", "x", "y", ".observed", ".fitted", ".resid"))
  for (interval in c("confidence", "prediction")) {
    type <- if (interval == "confidence") "latent" else "response"
    expected <- predict(fit, new, 0.8, type)
    for (newdata in list(NULL, new)) {
      found <- augment(newdata, interval = interval, conf.level = 0.8)
      expect_equal(found$.lower, expected$lower)
      expect_equal(found$.upper, expected$upper)
    }
  }
  expect_equal(augment(se_fit = TRUE)$.se.fit, predict(fit, new, type = "latent")$sd)
  expect_named(
    augment(new, se_fit = FALSE, interval = "none"), c(names(new), ".variable", ".fitted")
  )
  expect_identical(
    augment(new, level = 0.8, type = "latent"),
    augment(new, conf.level = 0.8, interval = "confidence", data = table)
  )
  expect_error(augment(new, level = 0.8, conf.level = 0.9), "not both")
  expect_error(augment(se.fit = TRUE), "`se.fit`", class = "stitchgp_argument")
  expect_error(augment(new, intervall = "none"), "`intervall`", class = "stitchgp_argument")
})
