oracle_partials <- function(values, graph) {
  r <- diag(nrow(graph))
  ends <- which(graph & upper.tri(graph), arr.ind = TRUE)
  r[ends] <- values[paste0("r[", letters[ends[, 1]], ",", letters[ends[, 2]], "]")]
  present <- graph & !is.na(r + t(r))
  r[is.na(r)] <- 0
  -cov2cor(solve(oracle_select(r + t(r) - diag(nrow(r)), present)))
}

at_pairs <- function(x, table) x[cbind(match(table$variable, letters), match(table$other, letters))]

set.seed(1)
table <- simulate_table(diamond, n = 60)

test_that("after MCMC they summarise each draw's, with zero for an absent edge", {
  fit <- quietly(ggp(
    cbind(a, b, c, d) ~ 1, table, ~ x + y, graph_learn(),
    covariance = inside_out, chains = 2, iter = 60, seed = 1
  ))
  found <- partial_correlations(fit, 0.8, ndraws = NULL)
  each <- apply(as.matrix(fit), 1, function(x) at_pairs(oracle_partials(x, fit$graph), found))
  expect_true(any(found$probability < 1))
  expect_equal(found$probability, at_pairs(edge_probabilities(fit), found))
  expect_equal(found$mean, rowMeans(each), tolerance = 1e-7)
  expect_equal(found$upper, apply(each, 1, quantile, 0.9, names = FALSE), tolerance = 1e-7)
  expect_false(is.unsorted(-abs(found$mean)))
})

test_that("after maximum likelihood they have the delta method's intervals on Fisher's z", {
  separable <- cov_matern(shared = c("phi", "nu", "nugget"))
  for (case in list(list(cycle4, inside_out), list(diamond, separable))) {
    fit <- fit_table(table, case[[1]], covariance = case[[2]], method = "mle")
    found <- partial_correlations(fit)
    z <- function(values) atanh(at_pairs(oracle_partials(values, fit$graph), found))
    r <- grep("^r\\[", names(coef(fit)))
    moved <- function(k, step) z(replace(coef(fit), k, coef(fit)[k] + step))
    slopes <- sapply(r, function(k) (moved(k, 1e-4) - moved(k, -1e-4)) / 2e-4)
    error <- sqrt(diag(slopes %*% vcov(fit)[r, r] %*% t(slopes)))
    expect_equal(found$mean, tanh(z(coef(fit))), tolerance = 1e-7)
    expect_equal(found$lower, tanh(z(coef(fit)) - qnorm(0.975) * error), tolerance = 1e-4)
  }
})

test_that("no edges give no rows, and the graphical Matern is refused with the remedy", {
  fit <- fit_table(table, diamond & FALSE, covariance = inside_out, method = "mle")
  expect_identical(dim(partial_correlations(fit)), c(0L, 6L))
  expect_refusal(
    partial_correlations(fit_table(table, diamond, method = "mle")), "argument", "inside_out"
  )
})
