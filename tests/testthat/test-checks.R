test_that("conditions have classes and take their text literally", {
  error <- expect_error(stop_ggp("data", "5%s ", "{x}"))
  expect_identical(class(error)[1:2], c("stitchgp_data", "stitchgp_error"))
  expect_identical(conditionMessage(error), "5%s {x}")
  expect_warning(warn_ggp("edge", "a"), class = "stitchgp_warning")
  expect_message(inform_ggp("dropped", "a"), class = "stitchgp_message")
})

test_that("lists in messages are capped and numbers written out", {
  expect_identical(list_values(1:8), "1, 2, 3, 4, 5 and 3 more")
  expect_identical(quote_names(c("a", "b")), "`a` and `b`")
  expect_identical(quote_names(character()), "")
  expect_identical(list_rows(c(1e5, 3, 3)), "rows 3 and 100000")
  expect_identical(count_of(1, "row"), "1 row")
  expect_identical(count_of(1e6, "row"), "1000000 rows")
})

test_that("counts are whole numbers in range, never truncated", {
  expect_identical(check_count(3, "iter"), 3L)
  expect_identical(check_count(0, "warmup", min = 0), 0L)
  for (x in list(2.7, 0, NA, Inf, 1e10, "3", TRUE, 1:2, NULL, factor(3))) {
    expect_refusal(check_count(x, "iter"), "argument", "`iter`")
  }
  expect_refusal(check_count(5, "thin", max = 4), "argument", "at most 4")
})

test_that("flags, choices and numbers are exact", {
  expect_false(check_flag(FALSE, "log"))
  for (x in list(NA, 1, "TRUE", c(TRUE, TRUE))) {
    expect_refusal(check_flag(x, "log"), "argument", "`log`")
  }
  choices <- c("mcmc", "mle")
  expect_identical(check_choice(choices, choices, "method"), "mcmc")
  expect_identical(check_choice("mle", choices, "method"), "mle")
  expect_refusal(check_choice("ml", choices, "method"), "argument", "\"mle\"")
  expect_identical(check_number(1L, "level", 0, 1), 1)
  expect_refusal(
    check_number(1, "level", 0, 1, open = TRUE),
    "argument", "`level`", "above 0 and below 1"
  )
  expect_refusal(check_number(NaN, "level"), "argument", "NaN")
})

test_that("a misspelt or surplus argument is refused unevaluated", {
  method <- function(level = 0.9, ...) check_no_dots(...)
  expect_silent(method(0.5))
  expect_refusal(method(levle = stop("evaluated")), "argument", "`levle`")
  expect_refusal(method(0.5, a + b), "argument", "`a + b`")
})

test_that("values are spread over the variables by position or name", {
  spread <- function(x) per_variable(x, c("Cd", "Ni"), "nu")
  expect_identical(spread(0.5), c(0.5, 0.5))
  expect_identical(spread(c(1, NA)), c(1, NA))
  expect_identical(spread(c(Ni = 2, Cd = 1)), c(1, 2))
  expect_refusal(spread(1:3), "argument", "`nu`", "3 values")
  expect_refusal(spread(c(Cd = 1)), "argument", "`Ni`")
  expect_refusal(spread(c(Cd = 1, Pb = 2)), "argument", "`Pb`")
  expect_refusal(spread(c(Cd = 1, Cd = 2)), "argument", "more than once")
  expect_refusal(spread(c(Cd = 1, 2)), "argument", "Name every")
})
