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
    expect_silent(with_nickel(values))
  }
})
