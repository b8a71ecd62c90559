test_that("rows entered twice are counted once, whatever else differs", {
  data <- with_cells(survey_table(), "Cd", 2, NA)
  formula <- cbind(Cd, Ni, Zn) ~ poly(depth, 2)
  twice <- cbind(data[c(1:3, 1:40, 1), ], id = 1:44)
  twice$Ni[c(3, 44)] <- NA
  md <- expect_notice(
    read_wide(twice, formula), "duplicate_rows", "rows 3, 4, 5 and 44 of", "rows 1, 2 and 6,"
  )
  expect_identical(md$cells[-1], read_wide(data, formula)$cells[-1])
  expect_identical(md$cells$y[md$cells$variable == 3], twice$Zn[md$cells$row[1:40]])

  long <- long_table()
  md <- expect_notice(read_long(long[c(1:15, 7, 12), ]), "duplicate_rows", "rows 16 and 17")
  expect_identical(md$cells, read_long(long)$cells)
})

test_that("copies that each have values of their own keep those", {
  twice <- survey_table()[c(1:40, 1), ]
  twice$Cd[1] <- twice$Zn[41] <- NA
  md <- expect_notice(read_wide(twice, cbind(Cd, Ni, Zn) ~ 1), "duplicate_rows", "row 41")
  expect_identical(sort(md$cells$y), sort(unlist(survey_table()[4:6], use.names = FALSE)))
})

test_that("a fit with copies is the fit without them", {
  data <- survey_table(20)
  twice <- data[c(1:5, 1:20), ]
  for (nugget in c("correlated", "none")) {
    covariance <- cov_matern(nugget = nugget)
    fit <- expect_notice(fit_survey(twice, covariance = covariance), "duplicate_rows")
    once <- fit_survey(data, covariance = covariance)
    expect_identical(coef(fit), coef(once))
  }
  expect_identical(residuals(fit), residuals(once)[c(1:5, rep(NA, 5), 6:20), ])
  held <- attr(quietly(ggp_cv(fit, rep_len(1:2, 25))), "predictions")
  expect_identical(held$observed[1:20], twice$Cd[held$row[1:20]])
})

test_that("copies do not take the posterior of the nugget to zero", {
  set.seed(1)
  data <- simulate_table(path_graph(2), n = 20, gaps = 0.1)
  twice <- data[c(1:20, 1:5), ]
  fit <- expect_notice(short_fit(twice, path_graph(2)), "duplicate_rows")
  once <- short_fit(data, path_graph(2))
  expect_identical(as.matrix(fit), as.matrix(once))
  expect_identical(predict(fit), predict(once))
})

test_that("true replicates are kept, though some tie by chance", {
  data <- survey_table()[rep(1:40, 2), ]
  data[4:6] <- data[4:6] + rnorm(240, sd = 0.3)
  coarse <- transform(data, Cd = round(Cd + 2), Ni = round(Ni))
  expect_gt(sum(duplicated(coarse[1:5])), 5)
  for (formula in c(cbind(Cd, Ni) ~ 1, log(Ni) ~ 1)) {
    expect_identical(max(expect_silent(read_wide(coarse, formula))$cells$replicate), 2L)
  }
  long <- with(coarse, data.frame(x, y, day = rep(1:2, each = 80), ozone = c(Cd, Ni)))
  expect_silent(read_long(long))
  md <- expect_notice(read_wide(data[c(1:80, 9), ]), "duplicate_rows", "row 81")
  expect_identical(md$cells, read_wide(data)$cells)
})

test_that("rows with other covariates, or with nothing measured, are not copies", {
  twice <- survey_table()[c(1:40, 1:2), ]
  twice$depth[41] <- 7
  twice[42, 4:6] <- NA
  expect_identical(nrow(expect_silent(read_wide(twice))$cells), 84L)
})

read_family <- function(formula, data, family, ...) {
  model_data(formula, data, ~ x + y, family = check_family(family), ...)
}

test_that("copies are found whatever the families", {
  data <- transform(survey_table(), n = round(3 * Cd), rain = pmax(Cd - 2.5, 0), has = 1 * (Cd > 3))
  data$limited <- censored(pmax(data$Cd, 2.5), data$Cd < 2.5)
  cases <- list(
    list(cbind(limited, Ni) ~ 1, "lognormal"), list(limited ~ 1, "lognormal"),
    list(cbind(n, Ni) ~ 1, list(n = "poisson")), list(n ~ 1, "poisson"),
    list(rain ~ 1, "nonnegative"), list(cbind(has, Ni) ~ 1, list(has = binomial("probit")))
  )
  for (case in cases) {
    md <- expect_notice(
      read_family(case[[1]], data[c(1:40, 1:10), ], case[[2]]), "duplicate_rows", "rows 41, 42"
    )
    expect_identical(md$cells, read_family(case[[1]], data, case[[2]])$cells)
  }
})

test_that("counts, presences and limits that tie by chance are all kept", {
  set.seed(1)
  data <- survey_table()[rep(1:40, 2), ]
  data$n <- rpois(80, data$Cd / 2)
  data$has <- 1 * (data$n > 0)
  data$limited <- censored(pmax(data$Cd + rnorm(80, 0, 0.2), 2.5), data$Cd < 2.5)
  kept <- function(...) nrow(expect_silent(read_family(...))$cells)
  expect_identical(kept(n ~ 1, data, "poisson"), 80L)
  expect_identical(kept(has ~ 1, data, binomial("probit")), 80L)
  expect_identical(kept(limited ~ 1, data, "lognormal"), 80L)
  expect_identical(kept(n ~ 1, data[c(1:40, 1), ], "poisson"), 41L)
  sizes <- transform(data, n = round(3 * Cd), size = rep(c(30, 60), each = 40))
  trials <- trials_recipe(quote(size), NULL, sizes, environment())
  expect_identical(kept(n ~ 1, sizes, "binomial", trials = trials), 80L)
})

test_that("a site's one value beside each of its counts is counted once", {
  data <- transform(survey_table()[rep(1:40, 2), ], n = rep(0:4, 16)[sample(80)] + 1:80 %/% 41)
  md <- expect_notice(
    read_family(cbind(n, Ni) ~ 1, data, list(n = "poisson")), "duplicate_rows", "`Ni` in rows 41"
  )
  expect_identical(tabulate(md$cells$variable[!is.na(md$cells$y)]), c(80L, 40L))
})
