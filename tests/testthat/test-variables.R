test_that("times are in their natural order, whatever their type", {
  kinds <- list(
    9:11, c(0.1, 0.2, 0.3), c("9", "10", "11"), paste0("day", 9:11),
    as.Date("2024-02-28") + 0:2, c("2024-3-9", "2024-3-10", "2024-3-11"),
    c("2023-12", "2024-01", "2024-02"), c(20240228, 20240229, 20240301)
  )
  for (days in kinds) {
    shuffled <- days[c(3, 1, 2)]
    expect_identical(time_steps(shuffled), as.character(days))
    expect_identical(time_steps(factor(shuffled)), as.character(days))
  }
  expect_identical(time_steps(1:3 * 1e5), c("100000", "200000", "300000"))
})

test_that("each row goes to its own variable", {
  data <- long_table(c("b10", "c", "B2"))
  md <- read_long(data)
  expect_identical(md$variables, c("B2", "b10", "c"))
  expect_identical(md$variables[md$cells$variable], data$day[md$cells$row])
})

test_that("levels that the user chose keep their order", {
  for (levels in list(c("spring", "summer", "autumn"), month.abb[1:3])) {
    expect_identical(time_steps(factor(rev(levels), levels)), levels)
  }
})

test_that("a time graph refuses labels that do not tell the order", {
  kinds <- list(
    c("spring", "summer", "autumn"), month.abb[1:3], factor(month.abb[1:3]),
    factor(c("spring", "summer", "autumn")),
    c("01/02/2024", "02/01/2024", "05/07/2024"),
    factor(c("01/02/2024", "02/01/2024", "05/07/2024"))
  )
  for (days in kinds) {
    expect_refusal(time_steps(days), "graph", "order", "`day`")
    md <- read_long(long_table(days))
    graph <- resolve_graph(graph_complete(), md$variables, md$time)
    expect_identical(sum(graph), 6L)
  }
})

test_that("a time graph refuses a step with no rows", {
  steps <- c(1, 2, 4, 5)
  kinds <- list(
    steps, as.character(steps), factor(steps), paste0("day", steps),
    as.Date("2024-03-01") + steps, format(as.Date("2024-03-01") + steps),
    as.POSIXct("2024-03-01", tz = "UTC") + 3600 * steps, 20240300 + steps,
    as.Date(paste0("2024-", steps, "-01")), factor(month.abb[steps], month.abb),
    factor(month.abb[steps], month.abb[steps]), ordered(steps, 1:5),
    as.difftime(steps, units = "days")
  )
  for (days in kinds) {
    expect_refusal(
      time_steps(days), "graph", "`day` are uneven",
      paste0("`", as.character(days)[2], "` and `", as.character(days)[3], "`")
    )
  }
})

test_that("ordered() makes uneven times consecutive, as the error advises", {
  steps <- c(1, 2, 10)
  kinds <- list(steps, paste0("day", steps), as.Date("2024-03-01") + steps)
  for (days in kinds) {
    expect_refusal(time_steps(days), "graph", "ordered()")
    expect_identical(time_steps(ordered(days)), as.character(days))
  }
})

test_that("calendar months, years and days of local time are even steps", {
  kinds <- list(
    seq(as.Date("2023-12-01"), by = "month", length.out = 4),
    seq(as.Date("2024-01-01"), by = "month", length.out = 4) - 1,
    seq(as.Date("2023-01-01"), by = "year", length.out = 4),
    as.POSIXct(paste0("2024-03-", 9:12), tz = "America/New_York"),
    as.POSIXct("2024-11-03", tz = "America/New_York") + 3600 * 0:3,
    c(202311, 202312, 202401, 202402),
    factor(month.abb[c(11, 12, 1, 2)], month.abb[c(11, 12, 1, 2)])
  )
  for (days in kinds) {
    expect_length(time_steps(days), 4)
  }
})

test_that("labels keep their accents in any declared encoding", {
  labels <- c("caf\u00e9", "pH, 5% {x}", "\u00e9t\u00e9")
  expect_identical(read_long(long_table(labels))$variables, labels)
  latin1 <- iconv(labels, "UTF-8", "latin1")
  expect_identical(read_long(long_table(latin1))$variables, labels)
  latin1 <- factor(latin1, latin1)
  expect_identical(read_long(long_table(latin1))$variables, labels)
})

test_that("text in the wrong encoding is refused with the remedy", {
  skip_if_not(l10n_info()[["UTF-8"]])
  labels <- c("a", rawToChar(as.raw(c(0x63, 0xe9))), "z")
  for (days in list(labels, factor(labels, labels))) {
    expect_refusal(read_long(long_table(days)), "data", "`day`", "fileEncoding")
  }
})

test_that("padded labels are merged and blank ones dropped", {
  data <- long_table(c("a", "b"))
  padded <- with_cells(data, "day", 1:2, c(" a", "a "))
  expect_same_model(read_long(padded), read_long(data))
  md <- expect_dropped(read_long(with_cells(data, "day", 2, "")), "`day`")
  expect_same_model(md, read_long(data[-2, ]))
})

test_that("`variable` names one column or two", {
  read <- function(x) model_data(ozone ~ 1, long_table(), ~ x + y, x)
  expect_same_model(read(~day), read("day"))
  expect_refusal(read("date"), "data", "`date`", "`variable`")
  expect_refusal(read(c("day", "x", "y")), "argument", "`variable`")
})

test_that("numbered series stay first when the second column can be times", {
  data <- expand.grid(site = 1:6, depth = c(10, 20), step = 1:3)
  data <- transform(data, x = site, y = site^2 %% 5, value = sin(seq_along(site)^2))
  stages <- factor(c("sown", "grown", "cut"), c("sown", "grown", "cut"), ordered = TRUE)
  for (times in list(paste0("day", 1:3), stages)) {
    data$when <- times[data$step]
    md <- model_data(value ~ 1, data, ~ x + y, c("depth", "when"))
    expect_identical(md$time$column, "when")
  }
  data$gas <- c("NO2", "O3", "CO")[data$step]
  expect_identical(model_data(value ~ 1, data, ~ x + y, c("depth", "gas"))$time$column, "depth")
})
