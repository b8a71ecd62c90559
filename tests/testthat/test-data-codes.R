expect_codes <- function(object, ...) {
  expect_refusal(object, "missing_code", "set them to NA", "stitchgp.real_values", ...)
}

test_that("codes are refused with their rows, in any column that the model reads", {
  single <- function(x) readBin(writeBin(x, raw(), size = 4), "double", size = 4)
  codes <- c(
    -999, -9999, -99, -9, 9999, 999.9, -999.25, -32768, -3.4e38, 1e20, single(999.9), 99999999
  )
  for (code in codes) {
    for (column in c("Ni", "depth", "x")) {
      expect_codes(
        read_wide(with_cells(survey_table(), column, c(7, 19), code)),
        paste0("`", column, "` is ", signif(code, 10), " in rows 7 and 19")
      )
    }
  }
  expect_silent(read_wide(with_cells(survey_table(), "Zn", 7, -999)))
})

test_that("many codes, or several kinds, are all named", {
  data <- with_cells(survey_table(), "Ni", 1:24, c(-999, -999, -99))
  data$Cd[1:24] <- 1e20
  expect_codes(read_wide(data), "-999 and -99 in", "19 more", "1e+20")
})

test_that("codes are seen through a transformation, unless it deals with them", {
  data <- with_cells(survey_table(), "Ni", 5, 9999)
  metals <- as.matrix(data[c("Cd", "Ni")])
  for (formula in c(log(Ni) ~ 1, log(metals) ~ 1, Cd ~ sqrt(Ni), data$Ni ~ 1, censored(Ni) ~ 1)) {
    expect_codes(read_wide(data, formula), "Ni` is 9999 in row 5")
  }
  expect_codes(read_wide(transform(data, Ni = paste(Ni)), censored(Ni) ~ 1), "9999 in row 5")
  expect_silent(read_wide(data, data$Cd ~ 1))
  expect_silent(read_wide(data, ifelse(Ni == 9999, NA, Ni) ~ 1))
  expect_silent(read_wide(transform(data, use = rep_len(c(1, 2, 99), 40)), Cd ~ factor(use)))
})

test_that("each variable of long data is judged on its own scale", {
  wide <- survey_table()
  long <- data.frame(wide[1:2], day = rep(1:2, each = 40), ozone = c(wide$Ni, 500 * wide$Zn))
  expect_codes(read_long(with_cells(long, "ozone", 3, 9999)), "9999 in row 3")
})

test_that("a large value that may be real is fitted", {
  data <- transform(survey_table(), n = rep(0:9, 4))
  expect_silent(read_wide(with_cells(data, "Ni", 5, 1e6), log(Ni) ~ 1))
  expect_notice(read_wide(with_cells(data, "n", 5, 99), Cd ~ n), "missing_code", "as they stand")
})

test_that("measurements that equal a code are left alone", {
  for (values in list(60:99, 999:1038, -99:-60, -9:30, 50 * 1:40 - 1, 1e31 * 1:40)) {
    expect_silent(read_wide(transform(survey_table(), Ni = values)))
  }
})

test_that("codes in new data are judged by the fitted data, even in one row", {
  data <- survey_table()
  md <- read_wide(data, cbind(log(Cd), Ni) ~ depth)
  for (column in c("Cd", "depth")) {
    expect_codes(
      new_data(md, with_cells(data[1, ], column, 1, 9999)),
      "`newdata`", paste0("`", column, "` is 9999 in row 1")
    )
  }
  expect_codes(new_data(md, with_cells(data, "y", 2, -99)), "`y` is -99 in row 2")
  deep <- read_wide(transform(data, depth = -500 * depth))
  expect_silent(new_data(deep, transform(data[1, ], depth = -999)))
  md$ranges <- NULL
  expect_codes(new_data(md, with_cells(data[1, ], "Ni", 1, -999)), "row 1")
})

test_that("published surveys raise nothing", {
  skip_if_not_installed("gstat")
  skip_if_not_installed("fields")
  sets <- new.env()
  utils::data("jura", package = "gstat", envir = sets)
  utils::data("ozone2", package = "fields", envir = sets)
  md <- expect_silent(model_data(
    cbind(Cd, Co, Cr, Cu, Ni, Pb, Zn) ~ Rock, sets$jura.pred, ~ Xloc + Yloc,
    family = check_family(family_lognormal())
  ))
  expect_silent(new_data(md, sets$jura.grid))
  expect_silent(read_wide(data.frame(sets$ozone2$lon.lat), t(sets$ozone2$y) ~ 1, ~ X1 + X2))
})

test_that("a value that is declared real is fitted, and the fit remembers that", {
  data <- with_cells(survey_table(20), "Ni", 7, -99)
  fit <- withr::with_options(list(stitchgp.real_values = -99), expect_silent(fit_survey(data)))
  expect_true(-99 %in% fit$data$cells$y)
  expect_silent(quietly(ggp_cv(fit, 2, seed = 1)))
  expect_silent(predict(fit, data[c("x", "y", "Ni")]))
})

test_that("a covariate's code in new data is seen however the coordinates were given", {
  data <- survey_table()
  for (coords in c(~ x + y, ~ data$x + data$y)) {
    md <- read_wide(data, Cd ~ depth, coords)
    new <- with_cells(data, "depth", 2, -999)
    expect_codes(new_data(md, new), "`depth` is -999 in row 2")
  }
})

test_that("the inputs of a sum of thousands of terms are found", {
  names <- paste0("v", 1:3000)
  sum <- Reduce(function(a, b) call("+", a, b), lapply(names, as.name))
  expect_identical(vapply(input_parts(sum), as.character, ""), names)
})
