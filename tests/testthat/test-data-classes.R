in_units <- function(x, unit) units::set_units(x, unit, mode = "standard")

test_that("new data are converted to the units of the fit in every role", {
  skip_if_not_installed("units")
  plain <- wide_table()
  data <- transform(
    plain,
    x = in_units(x, "km"), y = in_units(y, "km"), depth = in_units(depth, "degC"),
    Cd = in_units(Cd, "mg/kg"), Ni = in_units(Ni, "mg/kg"), Zn = in_units(Zn, "mg/kg")
  )
  new <- transform(
    data,
    x = in_units(x, "m"), y = in_units(y, "m"), depth = in_units(depth, "K"),
    Cd = in_units(Cd, "ug/kg"), Ni = in_units(Ni, "g/kg"), Zn = in_units(Zn, "ug/kg")
  )[3:5, ]
  formulas <- c(
    cbind(Cd, Ni) ~ depth + offset(Zn), log(Cd) ~ log(Zn) + poly(depth, 2),
    log(cbind(Cd, Ni)) ~ scale(depth), as.matrix(data[c("Cd", "Ni")]) ~ data$depth
  )
  for (formula in formulas) {
    md <- read_wide(data, formula)
    found <- expect_silent(new_data(md, new))
    expect_equal(found$cells$y, md$cells$y[md$cells$row %in% 3:5])
    expect_equal(found$cells$offset, md$cells$offset[md$cells$row %in% 3:5])
    expect_equal(found$design[[1]], md$design[[1]][3:5, ])
    expect_equal(found$coords, cbind(plain$x, plain$y)[3:5, ])
  }
  md <- read_wide(data, log(cbind(Cd, Ni)) ~ 1)
  expect_equal(new_data(md, new[-5])$cells$y, c(NA, NA, NA, log(plain$Ni[3:5])))
  expect_refusal(new_data(md, transform(new, Ni = x)), "units", "`Ni`", "`m`", "`mg/kg`")
})

test_that("units on one side only are reported", {
  skip_if_not_installed("units")
  plain <- wide_table()
  data <- transform(plain, Ni = in_units(Ni, "mg/kg"))
  expect_message(new <- new_data(read_wide(data), plain), "`Ni`.*mg/kg", class = "stitchgp_units")
  expect_identical(new$cells$y, c(plain$Cd, plain$Ni))
  expect_silent(new_data(read_wide(data), transform(plain, Ni = NA)))
  expect_warning(new <- new_data(read_wide(plain), data), "`Ni`", class = "stitchgp_units")
  expect_identical(new$cells$y, c(plain$Cd, plain$Ni))
})

test_that("an offset must be in the units of its response", {
  skip_if_not_installed("units")
  data <- transform(wide_table(), Ni = in_units(Ni, "mg/kg"), Zn = in_units(Zn, "ug/kg"))
  expect_refusal(read_wide(data, Ni ~ offset(Zn)), "units", "`offset(Zn)`", "`ug/kg`", "`mg/kg`")
  data$Zn <- in_units(as.double(data$Zn), "m2")
  expect_silent(read_wide(data, log(Ni) ~ offset(log(Zn))))
})

test_that("a duration of any class is converted to that of the fit", {
  withr::local_envvar(TZ = "UTC")
  for (package in c("units", "hms")) skip_if_not_installed(package)
  data <- wide_table()
  seconds <- 3600 * data$depth
  kinds <- list(
    as.difftime(data$depth, units = "hours"), as.difftime(seconds / 60, units = "mins"),
    hms::hms(seconds), lubridate::dseconds(seconds), lubridate::seconds_to_period(seconds),
    in_units(seconds / 60, "min")
  )
  numbers <- list(data$depth, seconds / 60, seconds, seconds, seconds, seconds / 60)
  for (i in seq_along(kinds)) {
    data$depth <- kinds[[i]]
    covariate <- read_wide(data, Cd ~ depth)
    response <- read_wide(data, log(cbind(depth, Ni)) ~ 1)
    expect_equal(covariate$design[[1]][, 2], numbers[[i]])
    for (kind in kinds) {
      data$depth <- kind
      expect_equal(new_data(covariate, data[2:3, ])$design[[1]][, 2], numbers[[i]][2:3])
      expect_equal(new_data(response, data[2:3, ])$cells$y[1:2], log(numbers[[i]][2:3]))
    }
  }
  data$depth <- kinds[[5]]
  md <- read_wide(data, Cd ~ lubridate::hour(depth))
  expect_equal(md$design[[1]][, 2], seconds %/% 3600)
  expect_refusal(new_data(read_wide(), data), "data", "`depth`", "no units")
})

test_that("a difference of times keeps the units that it had in the fit", {
  data <- wide_table()
  data$start <- as.POSIXct("2024-03-01", tz = "UTC")
  data$end <- data$start + 3600 * data$depth
  new <- transform(data[1, ], end = start + 3 * 86400)
  expect_equal(new_data(read_wide(data, as.numeric(end - start) ~ 1), new)$cells$y, 72)
  new$end <- new$start + 60
  expect_equal(new_data(read_wide(data, Cd ~ I(end - start)), new)$design[[1]][[2]], 1 / 60)
})

test_that("declared missing values are missing in every role", {
  skip_if_not_installed("haven")
  declarations <- list(
    function(x) haven::labelled_spss(replace(x, 2, -99), na_values = -99),
    function(x) haven::labelled_spss(replace(x, 2, 950), na_range = c(900, Inf)),
    function(x) haven::labelled(replace(x, 2, haven::tagged_na("a")), c(low = 0))
  )
  formulas <- c(log(cbind(Cd, Ni)) ~ poly(depth, 2) + offset(Zn), cbind(Cd, Ni) ~ depth)
  for (declare in declarations) {
    for (column in c("x", "depth", "Cd", "Zn")) {
      data <- wide_table()
      data[[column]] <- declare(data[[column]])
      plain <- with_cells(wide_table(), column, 2, NA)
      codes <- replace(plain, column, list(as.vector(unclass(data[[column]]))))
      for (formula in formulas) suppressMessages({
        md <- read_wide(data, formula)
        expected <- read_wide(plain, formula)
        expect_equal(md[c("cells", "design", "sites")], expected[c("cells", "design", "sites")])
        expect_equal(new_data(expected, data), new_data(expected, plain))
        expect_equal(new_data(md, codes), new_data(expected, plain))
      })
    }
  }
})

test_that("labelled codes used as numbers are reported", {
  skip_if_not_installed("haven")
  data <- wide_table()
  data$rock <- haven::labelled(rep(1:3, 4), c(clay = 1, lime = 2, sand = 3))
  expect_warning(read_wide(data, Cd ~ rock), "`rock`", class = "stitchgp_labelled")
  md <- expect_silent(read_wide(data, Cd ~ haven::as_factor(rock)))
  expect_equal(c(new_data(md, data[3, ])$design[[1]]), c(1, 0, 1))
})

test_that("a saved table is read before the packages of its classes are loaded", {
  for (package in c("callr", "bit64", "units")) skip_if_not_installed(package)
  plain <- transform(wide_table(), depth = round(1e10 * depth))
  data <- transform(plain, depth = bit64::as.integer64(depth), Ni = in_units(Ni, "mg/kg"))
  new <- transform(data, Ni = in_units(Ni, "g/kg"))
  found <- callr::r(function(md, new) stitchgp:::new_data(md, new), list(read_wide(data), new))
  expect_equal(found, new_data(read_wide(plain), plain))
})
