soil <- survey_table()
soil$count <- rep(0:4, 8)
soil$size <- 5
with_value <- function(name, rows, value) {
  soil[[name]][rows] <- value
  soil
}
fit_two <- function(data, family, ...) {
  fit_survey(data, formula = cbind(Cd, count) ~ 1, family = family, covariance = inside_out, ...)
}

test_that("a value that its family cannot take is refused, with its variable and rows", {
  counts <- list(count = poisson())
  for (bad in c(-1, 2.5)) {
    expect_refusal(
      fit_two(with_value("count", c(3, 9), bad), counts), "data", "`count` has the Poisson"
    )
    expect_refusal(fit_two(with_value("count", c(3, 9), bad), counts), "data", "rows 3 and 9")
  }
  shares <- list(count = binomial())
  expect_refusal(
    fit_two(with_value("size", 5, 3), shares, trials = size), "data",
    "more successes than `trials` in row 5"
  )
  expect_refusal(fit_two(soil, shares), "data", "each value is 0 or 1")
  expect_refusal(
    fit_two(with_value("size", 2, NA), shares, trials = size), "data", "no `trials` in row 2"
  )
  expect_refusal(fit_two(with_value("size", 2, 1.5), shares, trials = size), "data", "row 2")
  for (family in list(family_lognormal(), family_boxcox())) {
    expect_refusal(
      fit_two(with_value("Cd", 7, 0), list(Cd = family, count = poisson)), "data",
      "is zero or negative in row 7"
    )
  }
  expect_refusal(fit_two(with_value("Cd", 7, -1), family_nonnegative()), "data", "row 7")
})

test_that("limits in the wrong place name the remedy", {
  expect_refusal(fit_survey(with_value("Cd", 4, "<0.5")), "data", "censored(")
  expect_refusal(
    fit_survey(with_value("Cd", 4, "ND"), formula = cbind(Cd = censored(Cd), Ni) ~ 1), "data",
    "`Cd` has \"ND\" in row 4"
  )
  expect_refusal(
    fit_survey(soil, formula = cbind(Cd = censored(Cd, TRUE), Ni) ~ 1), "data",
    "`Cd` is censored throughout, in rows 1, 2"
  )
  expect_refusal(
    fit_survey(soil, formula = cbind(n = censored(count, count == 0), size) ~ 1, family = poisson),
    "data", "limits that no count can meet in rows 1, 6"
  )
})

test_that("counts that are fitted as Gaussian get a message", {
  expect_message(fit_two(soil, gaussian()), "`family")
  expect_silent(fit_two(soil, list(count = poisson())))
})

test_that("families and trials take the forms that glm() users write", {
  expected <- coef(fit_two(soil, list(count = binomial()), trials = size))
  for (family in list(binomial, "binomial", binomial("logit"))) {
    expect_identical(coef(fit_two(soil, list(count = family), trials = 5)), expected)
  }
  for (trials in list("size", ~size, list(count = 5), soil$size)) {
    expect_identical(coef(fit_two(soil, list(count = binomial), trials = trials)), expected)
  }
  expect_refusal(fit_two(soil, Gamma()), "argument", "Gamma(\"inverse\")")
  expect_refusal(fit_two(soil, poisson("sqrt")), "argument", "poisson(\"sqrt\")")
  expect_refusal(fit_two(soil, list(Zinc = poisson())), "argument", "Zinc")
  expect_refusal(fit_two(soil, list(poisson(), gaussian())), "argument", "Name each")
  expect_refusal(fit_two(soil, list(count = poisson()), trials = size), "argument", "binomial")
  expect_refusal(family_boxcox(2), "argument", "`lambda`")
  expect_refusal(family_nonnegative(0), "argument", "`power`")
})

test_that("species that are seen twice, never, or only where a covariate is high stay finite", {
  set.seed(1)
  plots <- data.frame(random_sites(50), z = rnorm(50))
  plots$species <- 1 * cbind(
    twice = 1:50 < 3, never = FALSE, apart = plots$z > 0, some = runif(50) < 0.5
  )
  for (family in list(binomial("probit"), binomial(), poisson())) {
    fit <- function(...) {
      suppressMessages(quietly(ggp(
        species ~ z, plots, ~ x + y, graph_complete(), covariance = inside_out, family = family, ...
      )))
    }
    for (found in list(fit(method = "mle"), fit(chains = 1, iter = 200, seed = 1))) {
      expect_lt(max(abs(coef(found)[found$parameters$kind == "beta"])), 10)
      expect_gt(confint(found)["beta[apart,z]", 1], 0)
      expect_lt(max(colMeans(fitted(found, ndraws = 30))[1:2]), 0.15)
    }
  }
})

test_that("the default prior on graphs stays sparse for many rare species at few sites", {
  set.seed(6)
  plots <- data.frame(random_sites(40))
  plots$species <- matrix(rpois(40 * 60, 0.3), 40, dimnames = list(NULL, paste0("s", 1:60)))
  plots$species[, 1:20] <- diag(40)[, rep(1:10, 2)]
  fit <- quietly(ggp(
    species ~ 1, plots, ~ x + y, graph_learn(), covariance = inside_out, neighbors = 5,
    family = poisson(), chains = 2, iter = 40, seed = 1
  ))
  expect_equal(fit$learning$weights, rep(1, 60))
  # It expects at most five neighbours.
  expect_lt(mean(rowSums(edge_probabilities(fit))), 7)
})
