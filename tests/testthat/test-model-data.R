test_that("wide data give a cell per row and variable, in formula order", {
  data <- with_cells(wide_table(), "Cd", 4, NA)
  md <- expect_silent(read_wide(data, cbind(Zn, Cd) ~ depth + rock))
  expect_identical(md$variables, c("Zn", "Cd"))
  expect_identical(md$sites, cbind(data$x, data$y))
  expect_identical(md$cells, data.frame(
    row = rep(1:12, 2), variable = rep(1:2, each = 12), site = rep(1:12, 2),
    replicate = 1L, y = c(data$Zn, data$Cd), offset = 0
  ))
  expected <- model.matrix(~ depth + rock, data)
  expect_equal(md$design[[2]], expected, ignore_attr = TRUE)
  expect_identical(colnames(md$design[[2]]), colnames(expected))
})

test_that("each formula in a list has its own response, terms and offset", {
  data <- wide_table()
  md <- read_wide(data, list(log(Cd) ~ rock, zinc = Zn ~ 0 + offset(depth)))
  expect_identical(md$variables, c("log(Cd)", "zinc"))
  expect_identical(md$cells$y, c(log(data$Cd), data$Zn))
  expect_identical(md$cells$offset, c(rep(0, 12), data$depth))
  expect_identical(vapply(md$design, ncol, 0L), c(3L, 0L))
})

test_that("a dot stands for the columns that have no other role", {
  md <- read_wide(formula = cbind(Cd, Ni) ~ . - Zn)
  expect_same_model(md, read_wide(formula = cbind(Cd, Ni) ~ depth + rock))
  expect_same_model(
    read_long(formula = ozone ~ .), read_long(formula = ozone ~ wind)
  )
})

test_that("a tibble is read as a data frame", {
  skip_if_not_installed("tibble")
  expect_same_model(read_wide(tibble::as_tibble(wide_table())), read_wide())
  expect_same_model(read_long(tibble::as_tibble(long_table())), read_long())
})

test_that("a data.table is read as a data frame", {
  skip_if_not_installed("data.table")
  convert <- data.table::as.data.table
  expect_same_model(read_wide(convert(wide_table())), read_wide())
  expect_same_model(read_long(convert(long_table())), read_long())
})

test_that("a sheet from readxl is read as a data frame", {
  skip_if_not_installed("readxl")
  path <- readxl::readxl_example("datasets.xlsx")
  read <- function(data) {
    suppressMessages(model_data(cbind(mag, depth) ~ 1, data, ~ long + lat))
  }
  sheet <- readxl::read_excel(path, "quakes")
  expect_same_model(read(sheet), read(datasets::quakes))
})

test_that("integer columns are read as doubles", {
  doubles <- round(1000 * wide_table()[-4])
  integers <- as.data.frame(lapply(doubles, as.integer))
  expect_same_model(read_wide(integers), read_wide(doubles))
})

test_that("a matrix response gives a variable per column", {
  data <- wide_table()
  metals <- as.matrix(data[c("Cd", "Ni")])
  expect_same_model(read_wide(data, metals ~ depth), read_wide())
  data$m <- metals
  expect_same_model(read_wide(data, m ~ depth), read_wide())
  data$m <- unname(metals)
  expect_identical(read_wide(data, m ~ 1)$variables, c("m1", "m2"))
})

test_that("unusual names are kept as text in results and messages", {
  skip_if_not(l10n_info()[["UTF-8"]])
  labels <- c("Cd (mg/kg), 5%s", "pH [H\u2082O] {\u00e9t\u00e9}")
  data <- wide_table()
  names(data)[c(1, 3, 5, 6)] <- c("east, m", "depth %d", labels)
  formula <- cbind(a, b) ~ `depth %d`
  formula[[2]][2:3] <- lapply(labels, as.name)
  md <- read_wide(data, formula, c("east, m", "y"))
  expect_identical(md$variables, labels)
  expect_identical(md$cells, read_wide()$cells)
  expect_identical(new_data(md, data)$design, md$design)
  data[labels] <- 1
  expect_refusal(read_wide(data, formula, c("east, m", "y")), "data", labels)
})

test_that("shuffled rows give the same model, with the user's row numbers", {
  data <- wide_table()[sample(12), ]
  md <- read_wide(data)
  expect_same_model(md, read_wide())
  expect_identical(md$cells$y[1:12], data$Cd[md$cells$row[1:12]])
  data <- long_table()[sample(15), ]
  md <- read_long(data)
  expect_same_model(md, read_long())
  expect_identical(md$cells$y, data$ozone[md$cells$row])
})

test_that("wide and long data give the same model", {
  wide <- wide_table()
  long <- data.frame(
    wide[c("x", "y", "depth")],
    metal = rep(c("Ni", "Cd"), each = 12), value = c(wide$Ni, wide$Cd)
  )
  md <- model_data(value ~ depth, long, ~ x + y, "metal")
  expect_same_model(md, read_wide())
})

test_that("blank rows change nothing but the row numbers", {
  formula <- cbind(Cd, Ni) ~ rock + poly(depth, 2)
  data <- wide_table()[c(1:3, NA, 4:12, NA), ]
  data$rock[c(4, 14)] <- c("", " ")
  for (convert in c(identity, factor)) {
    data$rock <- convert(data$rock)
    md <- expect_dropped(read_wide(data, formula), "2 rows.*rows 4 and 14")
    expect_same_model(md, read_wide(formula = formula))
    expect_identical(unique(md$cells$row), c(1:3, 5:13))
  }
})

test_that("spaces around a label do not make another category", {
  formula <- Cd ~ rock
  data <- wide_table()
  space <- if (l10n_info()[["UTF-8"]]) "\u00a0" else "\t"
  data$rock[1:3] <- c("clay ", " lime", paste0("sand", space))
  expect_same_model(read_wide(data, formula), read_wide(formula = formula))
  data$rock <- factor(data$rock)
  expect_same_model(read_wide(data, formula), read_wide(formula = formula))
})

test_that("very small and very large units pass every check unchanged", {
  for (unit in c(1e-9, 1e9)) {
    data <- transform(
      wide_table(),
      x = x + 5e6, Cd = Cd * unit, Ni = Ni + 1e9, depth = depth * unit + 1e3
    )
    md <- expect_silent(read_wide(data))
    expect_identical(md$cells$y, c(data$Cd, data$Ni))
    expect_identical(md$sites[, 1], data$x)
  }
})

test_that("rows at one site are replicates, which need a nugget", {
  data <- wide_table()
  expect_silent(check_no_replicates(read_wide(data)))
  data[9, c("x", "y")] <- data[2, c("x", "y")]
  md <- read_wide(data)
  expect_identical(nrow(md$sites), 11L)
  expect_identical(md$cells$row[md$cells$site == 2], c(2L, 9L, 2L, 9L))
  expect_identical(md$cells$replicate[md$cells$site == 2], c(1L, 2L, 1L, 2L))
  expect_refusal(check_no_replicates(md), "data", "rows 2 and 9", "`Cd`")
  data$Cd[2] <- data$Ni[9] <- NA
  expect_silent(check_no_replicates(read_wide(data)))
})

test_that("variables may be on nested, partly shared or disjoint sites", {
  for (sites in list(2:4, 4:8, 6:10)) {
    data <- data.frame(x = c(1:5, sites), y = 0)
    data$day <- rep(1:2, c(5, length(sites)))
    data$ozone <- sin(seq_len(nrow(data)))
    md <- read_long(data)
    expect_identical(md$cells$site, c(1:5, sites))
    expect_identical(md$cells$variable, data$day)
  }
})

test_that("variables that carry no information are named", {
  data <- wide_table()
  expect_refusal(read_wide(transform(data, Ni = 2)), "data", "`Ni`", "constant")
  expect_refusal(read_wide(transform(data, Ni = NA)), "data", "`Ni`", "than 3")
  expect_refusal(
    read_wide(with_cells(data, "Ni", 3:12, NA)), "data", "`Ni`", "than 3"
  )
  expect_refusal(
    read_wide(transform(data, Ni = Cd)), "data", "`Cd` and `Ni`", "identical"
  )
  expect_refusal(
    read_wide(transform(data, Ni = 2 * depth)), "data", "`Ni`", "exactly"
  )
  expect_refusal(read_long(long_table()[1:12, ]), "data", "`3`", "than 3")
})

test_that("a variable mostly at a detection limit is kept, with a warning", {
  expect_warning(
    md <- read_wide(with_cells(wide_table(), "Ni", 1:7, 0.5)),
    "of `Ni` are", class = "stitchgp_detection_limit"
  )
  expect_identical(sum(md$cells$y == 0.5), 7L)
  expect_silent(read_wide(with_cells(wide_table(), "Ni", 1:5, 0.5)))
})

test_that("rows without a covariate or coordinate are dropped and counted", {
  formula <- cbind(Cd, Ni) ~ log(depth) + rock
  for (column in c("x", "depth", "rock")) {
    md <- expect_dropped(
      read_wide(with_cells(wide_table(), column, c(2, 7), NA), formula),
      paste0("2 rows.*`", column, "`")
    )
    expect_same_model(md, read_wide(wide_table()[-c(2, 7), ], formula))
  }
  expect_refusal(
    read_wide(transform(wide_table(), depth = NA)), "data", "`depth`"
  )
  expect_silent(read_wide(with_cells(wide_table(), "rock", 2, NA)))
})

test_that("terms that refuse missing values see only the rows that are kept", {
  formula <- Cd ~ poly(depth, 2)
  data <- with_cells(wide_table(), "depth", 3, NA)
  md <- expect_dropped(read_wide(data, formula), "`depth`")
  expect_same_model(md, read_wide(data[-3, ], formula))
})

test_that("a missing covariate affects only the variables that use it", {
  data <- with_cells(wide_table(), "depth", 3, NA)
  md <- expect_dropped(read_wide(data, list(Cd ~ depth, Ni ~ 1)), "for `Cd`")
  expect_identical(md$cells$row, c(1:2, 4:12, 1:12))
})

test_that("infinite and NaN values are errors that name the rows", {
  for (value in c(0, -1, Inf, NaN)) {
    data <- with_cells(wide_table(), "Cd", c(3, 8), value)
    expect_refusal(
      read_wide(data, log(Cd) ~ 1), "data", "`log(Cd)`", "rows 3 and 8"
    )
  }
  data <- with_cells(wide_table(), "depth", 5, 0)
  expect_refusal(read_wide(data, Cd ~ log(depth)), "data", "depth", "row 5")
})

test_that("numbers read as text are errors that show the first offender", {
  for (text in c("<0.5", "1,5", "n/a")) {
    for (convert in c(identity, factor)) {
      for (column in c("Cd", "x")) {
        data <- with_cells(wide_table(), column, c(4, 9), c(text, "?"))
        data[[column]] <- convert(data[[column]])
        for (formula in c(cbind(Cd, Ni) ~ 1, log(Cd) ~ 1, Cd / Ni ~ 1)) {
          expect_refusal(
            suppressWarnings(read_wide(data, formula)),
            "data", text, column, "row 4"
          )
        }
      }
    }
  }
})

test_that("a numeric covariate read as text is not taken for categories", {
  data <- transform(wide_table(), depth = rep(c(1.5, 2.5, 4), 4))
  stray <- with_cells(data, "depth", 4, "n/a")
  expect_refusal(read_wide(stray), "data", "`depth`", "n/a", "row 4", "factor")
  commas <- transform(data, depth = chartr(".", ",", depth))
  expect_refusal(read_wide(commas), "data", "`depth`", "1,5")
  md <- read_wide(stray, Cd ~ factor(depth))
  expect_identical(ncol(md$design[[1]]), 4L)
  codes <- transform(data, depth = rep(c("01", "02", "3a"), 4))
  expect_identical(ncol(read_wide(codes)$design[[1]]), 3L)
})

test_that("terms that cannot be estimated are named", {
  data <- transform(wide_table(), feet = depth / 0.3048, one = "a")
  expect_refusal(read_wide(data, Cd ~ depth + feet), "data", "`feet`")
  expect_refusal(read_wide(data, Cd ~ one), "data", "`one`")
  for (level in c("clay", "sand")) {
    absent <- with_cells(data, "Ni", data$rock == level, NA)
    expect_refusal(
      read_wide(absent, cbind(Cd, Ni) ~ rock), "data", "`Ni`", "`rock`", level
    )
  }
  daily <- transform(long_table(), wind = day / 10)
  expect_refusal(read_long(daily, ozone ~ wind), "data", "`wind`", "`day`")
})

test_that("unused levels get no coefficient", {
  data <- wide_table()
  data$rock <- factor(data$rock, c("peat", "clay", "lime", "sand"))
  expect_same_model(read_wide(data, Cd ~ rock), read_wide(formula = Cd ~ rock))
})

test_that("mistakes in the formula or the table are named", {
  expect_refusal(read_wide(formula = ~depth), "argument", "`formula`")
  expect_refusal(read_wide(formula = cbind(Cd, Pb) ~ 1), "data", "`Pb`")
  expect_refusal(read_wide(formula = Cd ~ dept), "data", "`dept`")
  expect_refusal(read_wide(formula = Cd ~ precip), "data", "no column `precip`")
  expect_refusal(read_wide(formula = Cd ~ time), "data", "`time`")
  expect_refusal(read_wide(formula = cbind(Cd, Cd) ~ 1), "argument", "`Cd`")
  expect_refusal(read_long(formula = cbind(ozone, wind) ~ 1), "argument")
  expect_refusal(read_wide("soil.csv"), "argument", "`data`")
  expect_refusal(read_wide(wide_table()[0, ]), "data", "no rows")
  expect_refusal(read_wide(cbind(wide_table(), Cd = 1)), "data", "`Cd`")
})

test_that("a table that was read wrongly is shown by its columns", {
  data <- read.csv(text = "x;y;Cd;Ni\n1;2;3;4")
  expect_refusal(read_wide(data), "data", "`x.y.Cd.Ni`", "separator")
  data <- read.csv(text = "Survey,,\nx,y,Cd\n1,2,3")
  expect_refusal(read_wide(data), "data", "`Survey`")
})
