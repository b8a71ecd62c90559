test_that("a response is conditioned on however it is written", {
  d <- wide_table()
  metals <- as.matrix(d[c("Cd", "Ni")])
  nameless <- unname(metals)
  listed <- as.list(d)
  longer <- rbind(d, d)
  keep <- rep(c(TRUE, FALSE), each = 12)
  wanted <- c("Cd", "Ni")
  d$m <- metals
  formulas <- c(
    log(cbind(Cd, Ni)) ~ 1, sqrt(1 + log1p(cbind(Cd, Ni))) ~ 1, cbind(Cd, Ni) / Zn ~ 1,
    scale(cbind(Cd, Ni)) ~ 1, scale(log(metals)) ~ 1, as.matrix(d[c("Cd", "Ni")]) ~ 1,
    d[, 5:6] ~ 1, log(d[wanted]) ~ 1, cbind(d[["Cd"]], d[, 6]) ~ 1, cbind(d$Cd, log(d$Ni)) ~ 1,
    log(cbind(d$Cd, d$Ni)) ~ 1, log(metals) ~ 1, log(m) ~ 1, log(nameless) ~ 1,
    cbind(m[, 1], metals[, "Ni"]) ~ 1, data.frame(Cd, log(Ni)) ~ 1,
    with(d, log(cbind(Cd, Ni))) ~ 1, cbind(listed$Cd, listed[["Ni"]]) ~ 1,
    cbind(longer$Cd[keep], longer[keep, "Ni"]) ~ 1, subset(d, select = c(Cd, Ni)) ~ 1,
    cbind(nameless[, 1], nameless[, 2]) ~ 1, apply(metals, 2, log) ~ 1
  )
  for (formula in formulas) {
    md <- read_wide(d, formula)
    y <- matrix(md$cells$y, 12)
    read <- function(rows, ...) expect_silent(new_data(md, d[rows, c("x", "y", ...)]))$cells$y
    info <- deparse1(formula)
    expect_equal(read(12:1, "Cd", "Ni", "Zn"), c(y[12:1, ]), info = info)
    expect_equal(read(3:4, "Ni", "Zn"), c(NA, NA, y[3:4, 2]), info = info)
    expect_equal(read(5, "Cd", "Zn"), c(y[5, 1], NA), info = info)
    expect_identical(read(1:12), rep(NA_real_, 24), info = info)
  }
})

test_that("selections leave the names of the variables as R gives them", {
  d <- wide_table()
  variables <- function(formula) read_wide(d, formula)$variables
  expect_identical(variables(cbind(d$Cd, d["Ni"]) ~ 1), c("d$Cd", "d[\"Ni\"]"))
  expect_identical(variables(with(d, log(cbind(Cd, Ni))) ~ 1), c("Cd", "Ni"))
  expect_identical(variables(log(cbind(d$Cd, Ni)) ~ 1), c("log(cbind(d$Cd, Ni))1", "Ni"))
})

test_that("nickel alone informs cobalt under a function of cbind()", {
  skip_if_not_installed("gstat")
  jura <- new.env()
  utils::data("jura", package = "gstat", envir = jura)
  predicted <- function(formula, columns = c("Xloc", "Yloc", "Ni")) {
    fit <- suppressWarnings(
      ggp(formula, jura$jura.pred[1:60, ], ~ Xloc + Yloc, graph_complete(), method = "mle"),
      classes = "stitchgp_boundary"
    )
    predict(fit, jura$jura.val[1:3, columns])[c("row", "mean", "sd")]
  }
  expect_equal(predicted(log(cbind(Ni, Co)) ~ 1), predicted(cbind(log(Ni), log(Co)) ~ 1))
})

test_that("a matrix in new data is matched by its column names", {
  d <- wide_table()
  metals <- as.matrix(d[c("Cd", "Ni")])
  new <- d[2:3, c("x", "y")]
  new$metals <- metals[2:3, 2:1]
  expect_equal(new_data(read_wide(d, scale(metals) ~ 1), new)$cells$y, c(scale(metals)[2:3, ]))
  expect_equal(new_data(read_wide(d, metals[, "Ni"] ~ 1), new)$cells$y, d$Ni[2:3])
})

test_that("a response that cannot be computed says which columns to give", {
  d <- wide_table()
  read <- function(formula, ...) new_data(read_wide(d, formula), d[1:2, c("x", "y", ...)])
  expect_refusal(read(Cd / Zn ~ 1, "Cd"), "data", "has `Cd`", "needs `Zn`")
  expect_refusal(read(cbind(Cd, Ni) / Zn ~ 1, "Ni"), "data", "has `Ni`", "`Zn`")
  expect_refusal(read(log(cbind(Cd, Ni / Zn)) ~ 1, "Cd", "Ni"), "data", "has `Ni`", "`Zn`")
  expect_refusal(read(rowSums(d[5:7], na.rm = TRUE) ~ 1, "Ni"), "data", "`Cd` and `Zn`")
  expect_refusal(read(data.frame(rank(Cd), Ni) ~ 1, "Cd", "Ni"), "data", "other rows")
  expect_message(new <- read(Cd / Zn ~ 1, "Zn"), "`Cd`", class = "stitchgp_unused")
  expect_identical(new$cells$y, c(NA_real_, NA))
  expect_silent(read(Cd / depth ~ depth, "depth"))
  new <- expect_silent(read(cbind(Cd / Zn, Ni / Zn) ~ 1, "Ni", "Zn"))
  expect_identical(new$cells$y, c(NA, NA, d$Ni[1:2] / d$Zn[1:2]))
  new <- read(list(log(cbind(Cd, Ni)) ~ 1, Zn ~ Ni), "Ni")
  expect_identical(new$cells$y, c(NA, NA, log(d$Ni[1:2]), NA, NA))
  text <- data.frame(x = 1, y = 1, Ni = "<2")
  expect_refusal(new_data(read_wide(d, log(cbind(Cd, Ni)) ~ 1), text), "data", "<2")
})

test_that("text read as a factor never becomes its codes inside a function", {
  d <- with_cells(wide_table(), "Ni", 4, "<2")
  d$Ni <- factor(d$Ni)
  for (formula in c(log(cbind(Cd, Ni)) ~ 1, sqrt(cbind(d$Ni, Cd)) ~ 1, data.matrix(d[5:6]) ~ 1)) {
    expect_refusal(read_wide(d, formula), "data", "Ni`", "<2", "row 4")
  }
  md <- read_wide(formula = log(cbind(Cd, Ni)) ~ 1)
  expect_refusal(new_data(md, d[c("x", "y", "Ni")]), "data", "`Ni`", "<2")
})

test_that("a column named like a variable is not passed over", {
  d <- wide_table()
  site <- data.frame(x = 1, y = 1)
  md <- read_wide(d, cbind(cadmium = log(Cd), log(Ni)) ~ 1)
  expect_refusal(new_data(md, cbind(site, cadmium = 0)), "data", "`cadmium`", "from `Cd`")
  expect_refusal(new_data(md, cbind(site, `log(Ni)` = 0)), "data", "from `Ni`")
  expect_identical(new_data(md, cbind(site, cadmium = 0, Cd = 1))$cells$y, c(0, NA))
  expect_identical(new_data(read_wide(d, d$Cd ~ 1), cbind(site, `d$Cd` = 3))$cells$y, 3)
})

test_that("a name that stands for two quantities is refused", {
  d <- wide_table()
  logs <- log(as.matrix(d[c("Cd", "Ni")]))
  expect_refusal(new_data(read_wide(d, logs ~ 1), d), "data", "has `Cd` and `Ni`", "`logs`")
  before <- transform(d, Cd = Ni)
  md <- read_wide(d, Cd ~ before$Cd)
  expect_refusal(new_data(md, d), "data", "`before$Cd`")
  expect_equal(new_data(md, cbind(d, `before$Cd` = 7))$design[[1]][, 2], rep(7, 12))
  held <- replace(exp(logs), 1:2, NA)
  expect_equal(new_data(read_wide(d, held ~ 1), d)$cells$y, c(d$Cd, d$Ni))
})

test_that("covariates and coordinates from another table are read from new data", {
  d <- wide_table()
  new <- transform(d[12:1, ], x = x + 1, depth = depth + 0.1)
  md <- read_wide(d, d$Cd ~ poly(d$depth, 2) + d[["rock"]] + offset(d[, 7]), ~ d$x + d$y)
  plain <- read_wide(d, Cd ~ poly(depth, 2) + rock + offset(Zn))
  expect_equal(new_data(md, new), new_data(plain, new), ignore_attr = "dimnames")
  expect_refusal(new_data(md, new[-3]), "data", "no column `depth`")
  expect_refusal(new_data(md, new[-1]), "data", "no column `x`")
  density <- c(clay = 1.2, lime = 2, sand = 1.7)
  md <- read_wide(d, Cd ~ density[rock])
  expect_equal(new_data(md, new)$design[[1]][, 2], unname(density[new$rock]))
})

test_that("a term may use the geometry, under any name and in any CRS", {
  skip_if_not_installed("sf")
  d <- transform(wide_table(), x = 5e5 + 1e3 * x, y = 5e6 + 1e3 * y)
  points <- as_points(d, 32631)
  md <- read_wide(points, Cd ~ sf::st_coordinates(geometry), NULL)
  expected <- cbind(1, d$x, d$y)
  expect_equal(md$design[[1]], expected, ignore_attr = TRUE)
  degrees <- sf::st_geometry(sf::st_transform(points, 4326))[4:5]
  for (new in list(degrees, sf::st_sf(geom = degrees))) {
    expect_equal(new_data(md, new)$design[[1]], expected[4:5, ], ignore_attr = TRUE)
  }
  expect_refusal(new_data(md, d, ~ x + y), "data", "sf points")
  points$well <- rev(points$geometry)
  md <- read_wide(points, Cd ~ sf::st_coordinates(well), NULL)
  expect_refusal(new_data(md, degrees), "data", "no column `well`")
  fit <- function(...) ggp(..., graph = graph_complete(), method = "mle")
  suppressWarnings(expect_equal(
    predict(fit(cbind(Cd, Ni) ~ sf::st_coordinates(geometry), points), points[1:2, 0])$mean,
    predict(fit(cbind(Cd, Ni) ~ x + y, d, ~ x + y), d[1:2, 1:2])$mean
  ))
})
