# Maximum likelihood's intervals allow for what it has estimated.

# Thirty variables that follow three factors, with a fifth of the cells missing.
dense_survey <- function(n, missing = 0.2) {
  set.seed(1)
  table <- data.frame(random_sites(n))
  fields <- replicate(33, exponential_field(table))
  complete <- fields[, 1:3] %*% matrix(rnorm(90, 0, 0.5), 3) + 0.7 * fields[, -1:-3] +
    rnorm(30 * n, 0, 0.4)
  table$v <- with_gaps(`colnames<-`(complete, paste0("v", 1:30)), missing)
  list(table = table, truth = complete[is.na(table$v)])
}

fit_survey <- function(survey, covariance = inside_out) {
  ggp(
    v ~ 1, survey$table, ~ x + y, graph_complete(), covariance = covariance, neighbors = 15,
    method = "mle"
  )
}

test_that("gaps are covered on a dense graph, by summaries and by draws alike", {
  survey <- dense_survey(150)
  fit <- expect_silent(fit_survey(survey))
  expect_true(fit$mle$converged)
  found <- predict(fit)
  covered <- found$lower < survey$truth & survey$truth < found$upper
  expect_equal(mean(covered), 0.95, tolerance = 0.025)
  draws <- posterior_predict(fit, ndraws = 400, seed = 1)
  expect_equal(mean(apply(draws, 2, sd) / found$sd), 1, tolerance = 0.01)
  expect_lt(max(abs(colMeans(draws) - found$mean) / found$sd), 0.25)

  # The edges cost nothing where no other variable is seen.
  ratio <- function(...) predict(fit, ...)$sd / predict(plug_in(fit), ...)$sd
  expect_gt(min(ratio()), 1.2)
  expect_lt(max(ratio(data.frame(x = 0.5, y = 0.5))), 1.05)
  expect_identical(found$mean, predict(plug_in(fit))$mean)
})

test_that("data that cannot determine it are refused, and the approximation is named", {
  for (survey in list(dense_survey(60), dense_survey(40, 0))) {
    expect_error(fit_survey(survey), "method = \"approx\"", class = "stitchgp_data")
  }
  expect_error(fit_survey(dense_survey(150), cov_matern()), "too few sites with all")
})

test_that("the likelihood has no penalty where it has a maximum", {
  expect_false(any(fit_survey(dense_survey(80, 0))$load$is_unbounded))
})

test_that("the level, variance and decay of a field of long range are covered", {
  covered <- vapply(1:100, function(seed) {
    bounds <- confint(expect_silent(ggp(
      a ~ 1, field_table(60, seed), ~ x + y, graph_empty(), method = "mle"
    )))[1:3, ]
    bounds[, 1] < c(0, 1, 1 / 0.3) & c(0, 1, 1 / 0.3) < bounds[, 2]
  }, logical(3))
  expect_gte(min(rowMeans(covered, na.rm = TRUE)), 0.9)
  expect_lte(mean(covered, na.rm = TRUE), 0.985)
})
