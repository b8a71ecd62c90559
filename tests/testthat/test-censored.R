limits_of <- function(x) unname(cbind(Re(unclass(x)), Im(unclass(x))))

test_that("text is read as laboratories write it", {
  x <- censored(c("1.2", "<0.5", "< 0,5", ">100", "<=2", "\u2264 3", "", "NA", NA, "<1e-3", " 7 "))
  expect_identical(limits_of(x), cbind(
    c(1.2, -Inf, -Inf, 100, -Inf, -Inf, NA, NA, NA, -Inf, 7),
    c(1.2, 0.5, 0.5, Inf, 2, 3, NA, NA, NA, 1e-3, 7)
  ))
  expect_identical(format(x[1:4]), c("1.2", "<0.5", "<0.5", ">100"))
  expect_identical(censored(as.character(x)), x)
  expect_identical(censored(factor(c("<2", "3"))), censored(c(2, 3), below = c(TRUE, FALSE)))
  expect_identical(c(summary(x)), c(exact = 2L, censored = 6L, missing = 3L))
})

test_that("what has no clear limit is refused, with its rows", {
  lead <- c("1", "ND", "2", "ND")
  expect_refusal(censored(lead), "data", "`lead` has \"ND\" in rows 2 and 4")
  expect_refusal(censored(c("1.5", "1,200")), "data", "decimals or thousands")
  expect_refusal(
    censored(1:2, below = TRUE, above = c(FALSE, TRUE)), "data", "both below and above"
  )
  expect_refusal(censored(1:3, below = c(TRUE, NA, FALSE)), "data", "missing in row 2")
  expect_refusal(censored(1:3, below = c(TRUE, FALSE)), "argument", "`below`")
})

test_that("limits survive subsets, tables and monotone functions", {
  x <- censored(c("<2", "4", ">8", NA))
  expect_identical(format(x[c(3, 1)]), c(">8", "<2"))
  expect_identical(format(rev(c(x[1], 5))), c("5", "<2"))
  expect_identical(format(replace(x, 4, "<1"))[4], "<1")
  expect_identical(format(log2(x)), c("<1", "2", ">3", "NA"))
  expect_identical(format(1 - x / 2), c(">0", "-1", "<-3", "NA"))
  expect_identical(as.numeric(x), c(2, 4, 8, NA))
  table <- data.frame(id = 1:4, x)
  expect_identical(rbind(table, table)[c(5, 7), "x"], x[c(1, 3)])
  expect_identical(merge(table, data.frame(id = 3))$x, x[3])
  expect_identical(cbind(a = 1:4, x)[, "x"], x)
  for (f in list(mean, max, abs, function(x) x * x, function(x) x > 1)) {
    expect_refusal(f(x), "data", "`as.numeric()`")
  }
  skip_if_not_installed("tibble")
  expect_identical(tibble::tibble(x)[2:1, ]$x, x[2:1])
  expect_match(format(tibble::tibble(x)), "<2", all = FALSE, fixed = TRUE)
})

test_that("every way to give the same limits gives the same fit", {
  skip_if_not_installed("survival")
  soil <- survey_table()
  soil$low <- soil$Cd < 2.2
  soil$Cd <- pmax(soil$Cd, 2.2)
  soil$text <- ifelse(soil$low, "<2,2", soil$Cd)
  soil$column <- censored(soil$text)
  estimates <- function(formula, data = soil, ...) {
    unname(coef(fit_survey(data, formula = formula, covariance = inside_out, ...)))
  }
  expected <- estimates(cbind(Cd = censored(Cd, low), Ni) ~ 1, family = family_lognormal())
  forms <- c(
    cbind(Cd = log(censored(text)), log(Ni)) ~ 1, log(cbind(column, Ni)) ~ 1,
    cbind(Cd = survival::Surv(log(Cd), !low, type = "left"), log(Ni)) ~ 1,
    cbind(Cd = survival::Surv(ifelse(low, NA, log(Cd)), log(Cd), type = "interval2"), log(Ni)) ~ 1
  )
  for (form in forms) expect_equal(estimates(form), expected, tolerance = 1e-4)
  long <- data.frame(
    soil[c("x", "y")], metal = rep(c("Cd", "Ni"), each = 40), v = c(soil$text, soil$Ni)
  )
  found <- estimates(censored(v) ~ 1, long, variable = "metal", family = "lognormal")
  expect_equal(found, expected, tolerance = 1e-4)
})

test_that("a censored response keeps the name of its variable", {
  table <- wide_table()
  named <- function(formula) read_wide(table, formula)$variables
  expect_identical(
    named(cbind(censored(below = Cd < 1, Cd), log(stitchgp::censored(Ni)), Z = censored(Zn)) ~ 1),
    c("Cd", "log(Ni)", "Z")
  )
  expect_identical(named(censored(cbind(Cd, Ni)) ~ 1), c("Cd", "Ni"))
  expect_refusal(named(cbind(censored(Cd), Cd) ~ 1), "argument", "`Cd` more than once")
})

test_that("a mark for thousands is read where the column settles it, and refused elsewhere", {
  read <- function(..., decimal = NULL) as.numeric(censored(c(...), decimal = decimal))
  expect_identical(read("<10", "1,200", ">2,420.5", "0.5"), c(10, 1200, 2420.5, 0.5))
  expect_identical(read("1,200", "1,200,000"), c(1200, 1.2e6))
  expect_identical(read("1,200", "0,500", "1234,567"), c(1.2, 0.5, 1234.567))
  expect_identical(read("1.200", "2.420,5", "1 200", "1'200"), c(1200, 2420.5, 1200, 1200))
  expect_identical(read("<1", "1.200", "2.500"), c(1, 1.2, 2.5))
  unclear <- list(
    c("<10", "120", "1,200", "860", ">2,420", "31"), "<1,200", c("120", "1.200"), c("0,5", "1.200"),
    c("0.5", "0,5", "1,200")
  )
  for (text in unclear) expect_refusal(censored(text), "data", "thousands", "`decimal =")
  expect_identical(read(unclear[[1]], decimal = "."), c(10, 120, 1200, 860, 2420, 31))
  expect_identical(read(unclear[[1]], decimal = ","), c(10, 120, 1.2, 860, 2.42, 31))
  expect_refusal(read("0,5", decimal = "."), "data", "\"0,5\" in row 1")
})

test_that("hidden characters are dropped, and other strange ones are shown", {
  found <- censored(c("12.1", "\u200b<7.0", "\ufeff<\u00a00.10\u200e", "3\u20602"))
  expect_identical(as.character(found), c("12.1", "<7", "<0.1", "32"))
  expect_refusal(censored("5\u00b2"), "data", "5<U+00B2>")
})

test_that("a flag without a limit, a limit of zero and a misspelt column are named", {
  soil <- transform(survey_table(), low = Cd < 2)
  soil$Cd[soil$low] <- NA
  rows <- list_rows(which(soil$low))
  expect_refusal(
    read_wide(soil, censored(Cd, below = low) ~ 1), "data", "`below`", "no limit", rows
  )
  expect_refusal(censored(c(1, NA), above = 0:1), "data", "`above`", "row 2")
  expect_identical(is.na(censored(c(1, NA, NA), c(TRUE, NA, FALSE))), c(FALSE, TRUE, TRUE))
  expect_refusal(censored(soil$cd), "argument", "`soil$cd` is NULL")
  expect_refusal(censored(soil$Ni, soil$Low), "argument", "`soil$Low` is NULL")
  soil$text <- replace(as.character(soil$Ni), 4:5, "<0.000")
  error <- expect_error(fit_alone(censored(text) ~ 1, soil, family = family_lognormal()))
  expect_match(conditionMessage(error), "a limit of 0 or less in rows 4 and 5")
  expect_no_match(conditionMessage(error), "censored")
  skip_if_not_installed("survival")
  expect_refusal(read_wide(soil, survival::Surv(Cd, !low, type = "left") ~ 1), "data", "no limit")
})

test_that("limits come through ifelse(), or the error says that they were lost", {
  soil <- transform(survey_table(), factor = c(1, 1000))
  soil$Cd <- censored(pmax(soil$Cd, 2.2), soil$Cd < 2.2)
  soil$given <- soil$Cd * soil$factor
  expect_equal(
    read_wide(soil, ifelse(factor == 1, given, given / 1000) ~ 1)$cells,
    read_wide(soil, Cd ~ 1)$cells
  )
  for (form in c(ifelse(factor == 1, given, 3) ~ 1, ifelse(factor == 1, Cd, Cd) / 2 ~ 1)) {
    expect_refusal(read_wide(soil, form), "data", "censored values")
  }
})

test_that("a censored count lies between the whole numbers that its text allows", {
  soil <- survey_table(8)
  soil$n <- c("<5", "<=5", ">9", "\u22659", "1-4", "2 to 3", "<1", "7")
  expect_identical(censored(as.character(censored(soil$n))), censored(soil$n))
  expect_identical(as.numeric(censored(soil$n))[1:4], c(5, 5, 9, 9))
  cells <- model_data(censored(n) ~ 1, soil, ~ x + y, family = check_family(poisson()))$cells
  cells <- cells[order(cells$row), ]
  expect_identical(cells$lower, c(-Inf, -Inf, 10, 9, 1, 2, -Inf, 7))
  expect_identical(cells$upper, c(4, 5, Inf, Inf, 4, 3, 0, 7))
})

test_that("suppressed counts give the level of the full ones, and are predicted within limits", {
  skip_if_not_installed("sf")
  counties <- sf::st_read(system.file("shape/nc.shp", package = "sf"), quiet = TRUE)
  counties$expected <- counties$BIR74 * sum(counties$SID74) / sum(counties$BIR74)
  counties$published <- ifelse(counties$SID74 < 5, "<5", counties$SID74)
  fit <- function(formula, ...) fit_alone(formula, counties, covariance = cov_dagar(), ...)
  full <- fit(SID74 ~ offset(log(expected)), family = poisson())
  part <- fit(censored(published) ~ offset(log(expected)), family = poisson())
  expect_lt(abs(coef(part)[[1]] - coef(full)[[1]]), 0.12)
  found <- predict(part)
  expect_identical(found$row, which(counties$SID74 < 5))
  expect_true(all(posterior_predict(part, ndraws = 50, seed = 1) %in% 0:4))
  expect_lt(abs(mean(found$mean - counties$SID74[found$row])), 0.3)
  shares <- predict(fit(censored(published) ~ 1, family = binomial(), trials = "BIR74"))
  expect_equal(mean(shares$mean), 0.002, tolerance = 0.3)
})
