with_nickel <- function(values) {
  read_wide(transform(survey_table(60), Ni = values))
}

test_that("values at a few limits are reported with the limits", {
  nickel <- sort(survey_table(60)$Ni)
  expect_notice(
    with_nickel(replace(nickel, 1:42, c(2.5, 5))), "detection_limit", "`Ni` (at 2.5 and 5)"
  )
  expect_notice(
    with_nickel(replace(nickel, 1:27, c(1, 2, 15))), "detection_limit", "(at 1, 2 and 15)"
  )
  expect_notice(
    with_nickel(pmin(pmax(nickel, nickel[12]), nickel[48])), "detection_limit", paste(nickel[48])
  )
})

test_that("presences and counts are named, with the remedy", {
  expect_notice(with_nickel(rep(0:1, c(45, 15))), "binary", "`Ni`", "`family = binomial(")
  for (mean in c(0.4, 1.2)) {
    expect_notice(with_nickel(qpois(ppoints(60), mean)), "counts", "`Ni`", "`family = poisson()`")
  }
  expect_silent(with_nickel(qpois(ppoints(60), 8)))
})

test_that("pooled times are reported as their series", {
  long <- transform(long_table(1:6), ozone = as.numeric(ozone > 0))
  expect_notice(model_data(ozone ~ 1, long, ~ x + y, "day", "ar1"), "binary", "`ozone`")
})

test_that("values that are merely rounded are not at limits", {
  p <- ppoints(60)
  rounded <- list(
    round(qnorm(p, 10)), round(qnorm(p, 7, 0.3), 1), round(10 + qt(p, 2)),
    ceiling(qlnorm(p, 0.5)), log(ceiling(qlnorm(p, 1))), signif(qlnorm(p, 2), 1)
  )
  for (values in rounded) {
    expect_silent(suppressWarnings(with_nickel(values), classes = "stitchgp_skewed"))
  }
})

test_that("limits that are written as negative numbers are named with their rows", {
  soil <- survey_table()
  for (limits in list(-1.5, c(-1.5, -2))) {
    own <- with_cells(transform(soil, Cd = Cd + 2), "Cd", 3:8, limits)
    expect_notice(read_wide(own), "detection_limit", "`Cd` (rows 3, 4, 5", "censored(abs(x)")
  }
  expect_silent(read_wide(transform(soil, Cd = round(3 * Cd) - 5)))
  expect_silent(read_wide(transform(soil, Cd = Cd - 2)))
})

test_that("skewed positive values that are taken as Gaussian get the name of their family", {
  skip_if_not_installed("sp")
  meuse <- get(utils::data("meuse", package = "sp", envir = environment()))
  read <- function(formula, family = "gaussian") {
    model_data(formula, meuse, ~ x + y, family = check_family(family))
  }
  expect_notice(
    read(cbind(cadmium, zinc, elev) ~ 1), "skewed", "`cadmium` and `zinc` are", "family_lognormal()"
  )
  expect_notice(read(I(zinc - min(zinc)) ~ 1), "skewed", "family_nonnegative()")
  expect_silent(read(cbind(log(cadmium), log(zinc), elev) ~ 1))
  expect_silent(read(cbind(cadmium, zinc) ~ 1, family_lognormal()))
})
