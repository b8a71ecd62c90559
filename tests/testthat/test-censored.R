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
