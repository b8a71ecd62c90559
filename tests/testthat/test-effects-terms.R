sites <- transform(field_table(96), month = 1:12, elev = runif(96, 100, 200), w = runif(96))
sites$rock <- rep(c("clay", "lime", "sand"), each = 32)

test_that("an ordinary covariate's effect is that of all its terms, about their mean", {
  sites$v <- with(sites, a + ((elev - 150) / 30)^2 + (rock == "lime"))
  fit <- fit_alone(v ~ elev + I(elev^2) + rock + w * u, sites)
  found <- covariate_effects(fit)
  expect_identical(unique(found$term), c("elev", "rock"))
  curve <- found[found$term == "elev", ]
  x <- cbind(curve$x - mean(sites$elev), curve$x^2 - mean(sites$elev^2))
  expect_identical(range(curve$x), range(sites$elev))
  expect_equal(curve$mean, drop(x %*% coef(fit)[2:3]))
  expect_equal(curve$sd, sqrt(rowSums(x %*% vcov(fit)[2:3, 2:3] * x)))
  rocks <- c(0, coef(fit)[4:5])
  expect_equal(found$mean[found$term == "rock"], rocks - mean(rocks), ignore_attr = TRUE)
  expect_equal(covariate_effects(fit, "elev", data.frame(elev = curve$x[7]))$mean, curve$mean[7])
  other <- fit_alone(v ~ poly(elev, 2) + rock + w * u, sites)
  expect_equal(covariate_effects(other, "elev")$mean, curve$mean, tolerance = 1e-4)
  expect_refusal(covariate_effects(fit, "w"), "argument", "no term `w`")
  skip_if_not_installed("ggplot2")
  expect_identical(plot(fit, "effects")$data$mean, curve$mean)
})

test_that("names with commas are one index of posterior's random variables", {
  fit <- fit_alone(cbind(`a, b` = a, u) ~ poly(elev, 2), sites)
  found <- expect_silent(posterior::as_draws_rvars(fit))
  terms <- c("(Intercept)", "poly(elev, 2)1", "poly(elev, 2)2")
  expect_identical(dimnames(found$beta), list(c("a, b", "u"), terms))
  expect_equal(c(t(mean(found$beta))), unname(coef(fit)[1:6]))
  expect_identical(names(found$sigma2), c("a, b", "u"))
})

skip_if_not_installed("mgcv")

test_that("a cyclic smooth has the period of its knots, or of the calendar", {
  sites$v <- 3 * sinpi(sites$month / 6) + 0.3 * sites$a
  step <- function(fit) diff(covariate_effects(fit, newdata = data.frame(month = c(12, 1)))$mean)
  formula <- v ~ s(month, bs = "cc", k = 8)
  given <- expect_silent(fit_alone(formula, sites, knots = list(month = c(0.5, 12.5))))
  expect_lt(abs(step(given) - 1.5), 0.2)
  expect_identical(
    coef(expect_notice(fit_alone(formula, sites), "cycle", "period of 12")), coef(given)
  )
  expect_equal(step(fit_alone(formula, sites, knots = list(month = c(1, 12)))), 0)
  expect_notice(fit_alone(v ~ s(elev, bs = "cc"), sites), "cycle", "knots = list(elev =")
  expect_refusal(fit_alone(formula, sites, knots = list(day = 0:1)), "argument", "`day`")
  expect_refusal(fit_alone(formula, sites, knots = 50), "argument", "`neighbors`")
})

test_that("a smooth may be pinned by name, and may share a covariate with another", {
  pinned <- fit_alone(a ~ s(elev, w, k = 10, pc = list(w = 0.5, elev = 150)), sites)
  expect_equal(covariate_effects(pinned, newdata = data.frame(elev = 150, w = 0.5))$mean, 0)
  sites$v <- with(sites, 4 * w + sin(6 * w) + elev / 50 + 0.3 * a)
  formula <- v ~ s(w, elev, k = 10) + s(w, k = 5)
  fit <- fit_alone(formula, sites)
  peer <- mgcv::gam(formula, data = sites, method = "ML")
  found <- covariate_effects(fit, newdata = sites)
  total <- tapply(found$mean, found$row, sum)
  expect_gt(cor(total, fitted(peer)), 0.99)
})
