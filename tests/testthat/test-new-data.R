test_that("the training table gives the training cells again", {
  md <- read_wide(formula = list(log(Cd) ~ rock, Ni ~ offset(depth)))
  new <- new_data(md, wide_table())
  expect_identical(new$cells, md$cells[c("row", "variable", "y", "offset")])
  expect_identical(new$coords, md$sites)
  expect_identical(new$design, md$design)
})

test_that("one row, or one level, reuses the training design", {
  data <- wide_table()
  formulas <- c(
    Cd ~ rock * depth, Cd ~ poly(depth, 2), Cd ~ poly(x, depth, degree = 2),
    Cd ~ scale(depth), Cd ~ I(scale(depth)^2), Cd ~ I(depth - mean(depth)),
    Cd ~ factor(rock), Cd ~ ordered(rock), Cd ~ I(depth > 5),
    Cd ~ relevel(factor(rock), "sand"), Cd ~ as.integer(factor(rock)),
    Cd ~ cut(depth, quantile(depth), include.lowest = TRUE), Cd ~ cut(depth, 2),
    Cd ~ C(factor(rock), contr.sum), Cd ~ interaction(rock, x > 1.5)
  )
  for (formula in formulas) {
    md <- read_wide(data, formula)
    for (rows in list(5, c(2, 8))) {
      expect_equal(
        new_data(md, data[rows, 1:4])$design[[1]],
        md$design[[1]][rows, , drop = FALSE],
        info = deparse1(formula)
      )
    }
  }
})

test_that("new rows never move the codes or breaks of the fit", {
  data <- data.frame(x = 1:200, y = 0, depth = cos(1:200), Cd = sin(1:200))
  data$rock <- c("lime", "sand")
  data$date <- as.Date("2024-01-01") + 1:200
  formula <- Cd ~ as.integer(factor(rock)) + cut(depth, 3) + months(date)
  md <- read_wide(data, formula)
  new <- new_data(md, data[150, ])
  expect_identical(new$design[[1]], md$design[[1]][150, , drop = FALSE])
  expect_refusal(new_data(md, with_cells(data, "depth", 1, 9)), "data", "cut(")
  expect_refusal(new_data(md, with_cells(data, "rock", 1, "a")), "data", "rock")
  expect_refusal(
    new_data(read_wide(data, Cd ~ factor(rock)), transform(data, rock = "a")),
    "data", "level `a`"
  )
  md <- read_wide(data, Cd ~ poly(depth, 2))
  expect_dropped(new_data(md, with_cells(data, "depth", 1, NA)), "`depth`")
})

test_that("a covariate of times is read in the time zone of the fit", {
  data <- wide_table()
  data$when <- as.POSIXct("2024-03-01", tz = "UTC") + 3600 * 1:12
  md <- read_wide(data, Cd ~ as.numeric(format(when, "%H")))
  attr(data$when, "tzone") <- "Etc/GMT-9"
  expect_identical(new_data(md, data)$design, md$design)
  expect_refusal(new_data(md, transform(data, when = 1)), "data", "POSIXct")
})

test_that("the contrasts of the fit outlast a change of options", {
  old <- options(contrasts = c("contr.sum", "contr.poly"))
  md <- tryCatch(read_wide(formula = Cd ~ rock), finally = options(old))
  new <- new_data(md, data.frame(x = 0, y = 0, rock = factor("sand")))
  expect_equal(as.vector(new$design[[1]]), c(1, -1, -1))
})

test_that("scaled coordinates and responses keep the training scale", {
  data <- wide_table()
  md <- read_wide(data, scale(Cd) ~ 1, ~ scale(x) + I(y / max(y)))
  new <- new_data(md, data[7, ])
  expect_equal(new$coords[1, ], md$sites[7, ])
  expect_equal(new$cells$y, md$cells$y[7])
})

test_that("a term that needs the other rows is refused for new data only", {
  md <- read_wide(formula = Cd ~ rank(depth))
  expect_refusal(new_data(md, wide_table()[1:2, ]), "data", "`rank(depth)`")
})

test_that("a saved model holds what its formula needs and nothing more", {
  build <- function() {
    ballast <- numeric(1e6)
    power <- 2
    bend <- function(z) z^power
    model_data(Cd ~ bend(depth), wide_table(), ~ x + y)
  }
  saved <- serialize(build(), NULL)
  expect_lt(length(saved), 1e5)
  new <- new_data(unserialize(saved), data.frame(x = 0, y = 0, depth = 3))
  expect_equal(as.vector(new$design[[1]]), c(1, 9))
})

test_that("responses are read where present and NA elsewhere", {
  md <- read_wide(formula = cbind(log(Cd), Ni) ~ 1)
  newdata <- data.frame(x = 1:2, y = 0, Cd = c(NA, 3))
  expect_identical(new_data(md, newdata)$cells$y, c(NA, log(3), NA, NA))
  expect_identical(new_data(md, newdata[1, ])$cells$y, c(NA_real_, NA))
  expect_refusal(new_data(md, transform(newdata, Cd = 1:0)), "data", "row 2")
  expect_refusal(new_data(md, transform(newdata, Ni = "<2")), "data", "<2")
})

test_that("a matrix response is found in columns named for its variables", {
  data <- wide_table()
  metals <- as.matrix(data[c("Cd", "Ni")])
  new <- new_data(read_wide(data, metals ~ 1), data[2:3, c("x", "y", "Ni")])
  expect_identical(new$cells$y, c(NA, NA, data$Ni[2:3]))
})

test_that("unseen levels, absent columns and changed types are named", {
  md <- read_wide(formula = Cd ~ rock + depth)
  newdata <- wide_table()[1:3, ]
  expect_refusal(
    new_data(md, with_cells(newdata, "rock", 2, "peat")),
    "data", "`rock`", "`peat`"
  )
  expect_refusal(new_data(md, newdata[-3]), "data", "`newdata`", "`depth`")
  expect_refusal(new_data(md, newdata[-1]), "data", "`newdata`", "`x`")
  expect_refusal(
    new_data(md, with_cells(newdata, "depth", 2, "1,5")), "data", "1,5"
  )
})

test_that("incomplete rows are dropped and the rest keep their numbers", {
  for (column in c("x", "depth")) {
    newdata <- with_cells(wide_table()[1:3, ], column, 2, NA)
    new <- expect_dropped(new_data(read_wide(), newdata), column)
    expect_identical(new$cells$row, c(1L, 3L, 1L, 3L))
    expect_identical(nrow(new$coords), 3L)
  }
})

test_that("long new data name a variable per row, or stand for them all", {
  md <- read_long(long_table(c(2, 10, 1e5)))
  for (day in list(c(1e5, 2), c("100000", "2"), factor(c(1e5, 2)))) {
    new <- new_data(md, data.frame(x = 1:2, y = 0, day = day, ozone = c(7, NA)))
    expect_identical(new$cells$row, 2:1)
    expect_identical(new$cells$variable, c(1L, 3L))
    expect_identical(new$cells$y, c(NA, 7))
    expect_identical(vapply(new$design, nrow, 0L), c(1L, 0L, 1L))
  }
  site <- data.frame(x = 1, y = 0)
  expect_identical(new_data(md, site)$cells$variable, 1:3)
  expect_refusal(new_data(md, cbind(site, day = 4)), "data", "`day`", "`4`")
  expect_refusal(new_data(md, cbind(site, ozone = 1)), "data", "`day`")
})

test_that("times are matched in any zone, and dates as text", {
  times <- as.POSIXct("2024-03-01", tz = "UTC") + 43200 * 0:2
  md <- read_long(long_table(times))
  index <- function(day) new_data(md, data.frame(x = 1, y = 0, day))$cells
  expect_identical(index(times[3])$variable, 3L)
  expect_identical(index(structure(times[2], tzone = "Etc/GMT-9"))$variable, 2L)
  md <- read_long(long_table(as.Date("2024-03-01") + 0:2))
  expect_identical(index("2024-03-02")$variable, 2L)
})

test_that("a fit from a coordinate matrix needs the new sites", {
  data <- wide_table()
  md <- read_wide(coords = cbind(data$x, data$y))
  expect_refusal(new_data(md, data), "argument", "`coords`")
  expect_identical(new_data(md, data[1, ], cbind(2, 0.5))$coords, cbind(2, 0.5))
  expect_refusal(new_data(md, data[1, ], cbind(4, 5, 6)), "data", "3 coord")
  expect_refusal(new_data(md, data, cbind(4, 5)), "argument", "`coords`")
  swapped <- new_data(read_wide(), data[1, ], cbind(y = 0.5, x = 2))
  expect_identical(swapped$coords, cbind(2, 0.5))
})

test_that("sf new data are brought into the CRS of the fit", {
  skip_if_not_installed("sf")
  degrees <- as_points(wide_table(), 4326)
  metres <- sf::st_transform(degrees, 32631)
  md <- read_wide(degrees, coords = NULL)
  expect_equal(new_data(md, metres)$coords[md$cells$row[1:12], ], md$sites)
  expect_identical(
    new_data(md, wide_table(), ~ x + y)$coords, new_data(md, degrees)$coords
  )
  md <- read_wide(metres, coords = NULL)
  expect_equal(new_data(md, degrees)$coords, md$sites)
  expect_refusal(new_data(md, as_points(wide_table())), "data", "no CRS")
  expect_refusal(new_data(md, wide_table()), "argument", "`coords`")
})

test_that("a fit to plain columns takes sf points only when told to", {
  skip_if_not_installed("sf")
  md <- read_wide()
  points <- as_points(wide_table())
  expect_identical(new_data(md, points, points)$coords, md$sites)
  degrees <- as_points(wide_table(), 4326)
  expect_refusal(new_data(md, points, degrees), "data", "CRS")
  expect_refusal(new_data(md, as_points(wide_table())), "data", "`x`")
})

test_that("new data that lose every row give no cells, in the usual shapes", {
  data <- transform(wide_table(), date = as.Date("2024-01-01") + (1:12)^2)
  expect_no_cells <- function(md, newdata, pattern, whole = data) {
    new <- expect_dropped(new_data(md, newdata), pattern)
    usual <- new_data(md, whole)
    expect_identical(new$cells, usual$cells[0, ])
    expect_identical(new$design, lapply(usual$design, take_rows, integer()))
    expect_identical(dim(new$coords), c(nrow(newdata), ncol(usual$coords)))
  }
  terms <- list(
    depth = ~depth, depth = ~ poly(depth, 2), depth = ~ splines::ns(depth, 2),
    depth = ~ offset(log(depth)), rock = ~rock, rock = ~ factor(rock), date = ~date, x = ~1
  )
  for (i in seq_along(terms)) {
    md <- read_wide(data, update(terms[[i]], cbind(Cd, Ni) ~ .))
    for (blank in list(NA, NA_real_, NA_character_, factor(NA))) {
      expect_no_cells(md, replace(data, names(terms)[i], list(blank)), names(terms)[i])
    }
    expect_no_cells(md, data[0, ], "no rows")
  }
  md <- read_wide(data, Cd ~ cut(depth, c(0, 5, 10)))
  expect_no_cells(md, transform(data, depth = 11), "cut")
  long <- long_table()
  md <- read_long(long, ozone ~ wind)
  expect_no_cells(md, transform(long, day = NA), "`day`", long)
  expect_no_cells(md, transform(long, wind = NA), "`wind`", long)
  skip_if_not_installed("sf")
  points <- as_points(data, 4326)
  md <- read_wide(points, Cd ~ 1, NULL)
  expect_no_cells(md, points[0, ], "no rows", points)
  empty <- sf::st_sf(geometry = sf::st_sfc(sf::st_point(), crs = 4326))
  expect_no_cells(md, empty, "geometry", points)
})

test_that("a variable keeps its cells when another loses all of its own", {
  md <- read_wide(formula = list(Cd ~ depth, Ni ~ 1))
  new <- expect_dropped(new_data(md, data.frame(x = 1:2, y = 0, depth = NA)), "for `Cd`")
  expect_identical(new$cells$variable, c(2L, 2L))
  expect_identical(lapply(new$design, dim), list(c(0L, 2L), c(2L, 1L)))
})

test_that("bare points are new data", {
  skip_if_not_installed("sf")
  points <- as_points(wide_table())
  grid <- sf::st_make_grid(points, n = 3, what = "centers")
  new <- new_data(read_wide(points, Cd ~ 1, NULL), grid)
  expect_equal(new$coords, unname(sf::st_coordinates(grid)))
  expect_identical(new$cells$row, 1:9)
})
