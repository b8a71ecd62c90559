withr::local_options(stitchgp.exact_seconds = 0)

set.seed(1)
table <- simulate_table(path_graph(3), n = 40)
grid <- expand.grid(x = 1:80 / 80, y = 1:80 / 80)
grid$z <- rnorm(nrow(grid))
# Half are those closest to the data, where the surfaces are steepest.
closest <- order(apply(grid[1:2], 1, function(site) min(colSums((t(table[1:2]) - site)^2))))
checked <- sort(c(closest[1:150], sample(closest[-(1:150)], 150)))

# The errors of mean, sd and both limits at the checked sites, in predictive standard deviations.
interpolation_errors <- function(fit, sites = grid, ...) {
  found <- predict(fit, sites, ndraws = 60, ...)
  exact <- predict(fit, sites[checked, ], ndraws = 60, ...)
  expect_identical(nrow(found), nrow(exact) %/% 300L * nrow(sites))
  abs(as.matrix(found[found$row %in% checked, 3:6] - exact[3:6])) / exact$sd
}

expect_interpolated <- function(errors) {
  # Rounding alone would mean that nothing was interpolated.
  expect_gt(max(errors), 1e-6)
  expect_lt(max(errors), 0.01)
}

fit_drawn <- function(table, ...) short_fit(table, path_graph(3), ..., iter = 70, warmup = 40)

test_that("many sites are interpolated to within 1% of the standard deviation", {
  models <- list(
    list(), list(rhs = "z + x"), list(neighbors = 10), list(covariance = inside_out),
    list(model = "latent"), list(covariance = cov_matern(nu = 1.5, anisotropy = TRUE)),
    list(covariance = cov_matern(nu = NA)),
    list(site_effect = TRUE, priors = ggp_priors(pool = "ar1"))
  )
  for (model in models) {
    expect_interpolated(interpolation_errors(do.call(fit_drawn, c(list(table), model))))
  }
})

test_that("so is every site of a grid, since a sample would overlook narrow peaks", {
  for (seed in 1:8) {
    set.seed(seed)
    fit <- fit_drawn(simulate_table(path_graph(3), n = 40))
    found <- predict(fit, grid, ndraws = 60)
    exact <- predict(fit, grid, ndraws = 60, approximate = FALSE)
    expect_interpolated(abs(as.matrix(found[3:6] - exact[3:6])) / exact$sd)
  }
})

test_that("so are other families, and other types of prediction", {
  own <- transform(table, a = exp(a / 3), b = round(exp(b / 2)))
  fit <- fit_drawn(own, family = list(a = family_lognormal(), b = poisson(), c = gaussian()))
  expect_interpolated(interpolation_errors(fit, variables = c("a", "c")))
  expect_interpolated(interpolation_errors(fit, type = "latent", new_sites = "extend"))
})

test_that("so are sites along one coordinate, and in three", {
  sites <- data.frame(x = runif(6400), y = grid$y, z = grid$x)
  for (coords in c(~x, ~ x + y + I(z / 20))) {
    fit <- quietly(ggp(cbind(a, b) ~ 1, table, coords, graph_ar(1), iter = 70, seed = 1))
    expect_interpolated(interpolation_errors(fit, sites))
  }
})

test_that("sites of the data are exact among the others, as is everything if asked or quick", {
  fit <- fit_drawn(table)
  sites <- rbind(table[1:3], grid)
  found <- predict(fit, sites, ndraws = 12)
  expect_equal(
    found[found$row <= 40, ], predict(fit, table[1:3], ndraws = 12), ignore_attr = TRUE
  )
  expect_identical(predict(fit, sites, ndraws = 12, threads = 1), found)
  found <- predict(fit, grid, ndraws = 12, approximate = FALSE)
  withr::local_options(stitchgp.exact_seconds = NULL)
  expect_identical(predict(fit, grid, ndraws = 12), found)
  expect_equal(found$sd[found$row %in% checked], predict(fit, grid[checked, ], ndraws = 12)$sd)
})

test_that("a basis has as many draws as they need, and restores the rest", {
  knots <- function(rank) {
    mixed <- matrix(rnorm(101 * rank), 101) / sqrt(rank)
    part <- function() mixed %*% matrix(rnorm(rank * 200), rank) / 10
    list(
      means = part(), variances = 1 + part(), crosses = matrix(0, 101, 0),
      slopes = matrix(0, 101, 0)
    )
  }
  own <- knots(25)
  basis <- choose_basis(list(own))
  expect_length(basis$draws, 30)
  few <- lapply(own, function(x) x[c(basis$draws, 101), , drop = FALSE])
  expect_equal(from_basis(few, basis$weights[[1]])[1:2], own[1:2], tolerance = 1e-5)
  expect_identical(choose_basis(list(own, knots(90))), list(draws = 1:100))
})
