read_values <- function(v) {
  colnames(v) <- NULL
  read_wide(survey_table(nrow(v)), v ~ 1)
}

noise <- function(q, n = 60) matrix(rnorm(n * q), n)

shares <- function(q, n = 60) {
  100 * proportions(exp(noise(q, n) / 2), 1)
}

test_that("variables that are dependent up to rounding are named", {
  set.seed(1)
  parts <- shares(3)
  logs <- log(parts)
  cases <- list(
    parts, round(parts, 1), round(parts), signif(parts, 3), with_gaps(round(parts, 1)),
    logs - rowMeans(logs), cbind(parts[, 1:2], parts[, 1] + parts[, 2]), cbind(parts, noise(4)),
    with_gaps(cbind(round(parts, 1), noise(30))), cbind(parts, noise(400))
  )
  for (v in cases) {
    expect_notice(read_values(v), "dependent", "variables `v1`, `v2` and `v3` are", "Leave one")
  }
  expect_notice(read_values(cbind(parts, shares(2))), "dependent", "and also", "`v4` and `v5`")
  expect_silent(read_values(parts[, -1]))
})

test_that("one variable in two units is found, however far apart the columns are", {
  set.seed(1)
  celsius <- round(rnorm(60, 15, 5), 1)
  for (q in c(2, 100, 400)) {
    expect_notice(
      read_values(cbind(celsius, noise(q), round(32 + 1.8 * celsius, 2))), "dependent",
      paste0("variables `v1` and `v", q + 2, "` are")
    )
  }
})

test_that("long data are checked by variable, and by series over time", {
  set.seed(1)
  long <- expand.grid(x = 1:4, y = 0, day = 1:10, part = c("clay", "sand", "silt"))
  long$value <- c(round(shares(3, 40), 1))
  named <- "`clay`, `sand` and `silt`"
  for (pool in c("none", "ar1")) {
    expect_notice(model_data(value ~ 1, long, ~ x + y, c("part", "day"), pool), "dependent", named)
  }
  expect_notice(model_data(value ~ 1, long, ~ x + day, "part"), "dependent", named)
})

test_that("high correlations, shared zeros and few sites are not dependence", {
  set.seed(1)
  alike <- function(q, r, n = 60) sqrt(r) * rnorm(n) + sqrt(1 - r) * noise(q, n)
  cases <- list(
    noise(100, 10), noise(29, 30), alike(5, 0.9999), round(alike(3, 0.99), 1),
    round(3 * alike(100, 0.9, 15)) + 50
  )
  for (v in cases) {
    expect_silent(read_values(v))
  }
  expect_length(dependent_sets(rbind(matrix(0, 30, 3), noise(3, 2))), 0)
})

test_that("dependence is reported before any advice about iterations", {
  set.seed(1)
  parts <- shares(3, 20)
  first <- tryCatch(
    ggp(parts ~ 1, survey_table(20), ~ x + y, graph_complete(), method = "mle"),
    warning = identity
  )
  expect_s3_class(first, "stitchgp_dependent")
})

test_that("a few rounded readings of a long series are not dependent by chance", {
  set.seed(1)
  level <- rnorm(36, 60, 6)
  hours <- sapply(1:1500, function(hour) round(level + rnorm(36, 0, 2)))
  hours[runif(length(hours)) < rep(c(0.1, 0.6, 0.6, 0.6, 0.6), each = 36)] <- NA
  expect_identical(dependent_sets(hours), list())
  hours[, 1006] <- 2 * hours[, 1001]
  expect_identical(dependent_sets(hours), list(c(1001L, 1006L)))
})
