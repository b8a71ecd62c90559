test_that("codes are named with their rows, in any column that the model reads", {
  single <- function(x) readBin(writeBin(x, raw(), size = 4), "double", size = 4)
  codes <- c(-999, -9999, -99, -9, 9999, 999.9, -999.25, -32768, -3.4e38, 1e20, single(999.9))
  for (code in codes) {
    for (column in c("Ni", "depth", "x")) {
      expect_notice(
        read_wide(with_cells(survey_table(), column, c(7, 19), code)), "missing_code",
        paste0("`", column, "` is ", signif(code, 10), " in rows 7 and 19")
      )
    }
  }
  expect_silent(read_wide(with_cells(survey_table(), "Zn", 7, -999)))
})

test_that("many codes, or several kinds, are not taken for a detection limit", {
  data <- with_cells(survey_table(), "Ni", 1:24, c(-999, -999, -99))
  data$Cd[1:24] <- 1e20
  md <- expect_notice(read_wide(data), "missing_code", "-999 and -99 in", "19 more", "1e+20")
  expect_identical(sum(md$cells$y == -999), 16L)
})

test_that("codes are seen through a transformation, unless it deals with them", {
  data <- with_cells(survey_table(), "Ni", 5, 9999)
  metals <- as.matrix(data[c("Cd", "Ni")])
  for (formula in c(log(Ni) ~ 1, log(metals) ~ 1, Cd ~ sqrt(Ni), data$Ni ~ 1)) {
    expect_notice(read_wide(data, formula), "missing_code", "Ni` is 9999 in row 5")
  }
  expect_silent(read_wide(data, data$Cd ~ 1))
  expect_silent(read_wide(data, ifelse(Ni == 9999, NA, Ni) ~ 1))
  expect_silent(read_wide(transform(data, use = rep_len(c(1, 2, 99), 40)), Cd ~ factor(use)))
  data$Ni[5] <- -999
  expect_notice(expect_refusal(read_wide(data, log(Ni) ~ 1), "data"), "missing_code", "-999")
})

test_that("each variable of long data is judged on its own scale", {
  wide <- survey_table()
  long <- data.frame(wide[1:2], day = rep(1:2, each = 40), ozone = c(wide$Ni, 500 * wide$Zn))
  expect_notice(read_long(with_cells(long, "ozone", 3, 9999)), "missing_code", "9999 in row 3")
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
    expect_notice(
      new_data(md, with_cells(data[1, ], column, 1, 9999)), "missing_code",
      "`newdata`", paste0("`", column, "` is 9999 in row 1")
    )
  }
  expect_notice(new_data(md, with_cells(data, "y", 2, -99)), "missing_code", "`y` is -99 in row 2")
  deep <- read_wide(transform(data, depth = -500 * depth))
  expect_silent(new_data(deep, transform(data[1, ], depth = -999)))
  md$ranges <- NULL
  expect_notice(new_data(md, with_cells(data[1, ], "Ni", 1, -999)), "missing_code", "row 1")
})

test_that("published surveys raise nothing", {
  skip_if_not_installed("gstat")
  skip_if_not_installed("fields")
  sets <- new.env()
  utils::data("jura", package = "gstat", envir = sets)
  utils::data("ozone2", package = "fields", envir = sets)
  md <- expect_silent(
    read_wide(sets$jura.pred, cbind(Cd, Co, Cr, Cu, Ni, Pb, Zn) ~ Rock, ~ Xloc + Yloc)
  )
  expect_silent(new_data(md, sets$jura.grid))
  expect_silent(read_wide(data.frame(sets$ozone2$lon.lat), t(sets$ozone2$y) ~ 1, ~ X1 + X2))
})

test_that("refits do not repeat what was said of the data", {
  data <- with_cells(survey_table(20), "Ni", 7, -99)
  fit <- expect_notice(fit_survey(data), "missing_code")
  expect_silent(quietly(ggp_cv(fit, 2, seed = 1)))
})

test_that("a covariate's code in new data is seen however the coordinates were given", {
  data <- survey_table()
  for (coords in c(~ x + y, ~ data$x + data$y)) {
    md <- read_wide(data, Cd ~ depth, coords)
    new <- with_cells(data, "depth", 2, -999)
    expect_notice(new_data(md, new), "missing_code", "`depth` is -999 in row 2")
  }
})

test_that("the inputs of a sum of thousands of terms are found", {
  names <- paste0("v", 1:3000)
  sum <- Reduce(function(a, b) call("+", a, b), lapply(names, as.name))
  expect_identical(vapply(input_parts(sum), as.character, ""), names)
})
