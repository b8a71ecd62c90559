# Six even steps in each spelling, in the calendar's order.
spellings <- function() {
  withr::local_locale(c(LC_TIME = "C"))
  spell <- function(times, layouts) lapply(layouts, function(layout) format(times, layout))
  hours <- as.POSIXct("2024-01-31 22:00", tz = "UTC") + 3600 * 0:5
  spring <- as.POSIXct("2024-03-30 23:00", tz = "Europe/Berlin")
  autumn <- as.POSIXct("2024-10-27 01:00", tz = "Europe/Berlin")
  quarters <- c("Q%2$d %1$d", "%d-Q%d", "%dQ%d", "%2$dQ%1$d")
  zoned <- c("%FT%T%z", "%d/%m/%Y %R %z")
  c(
    spell(as.Date("2023-12-30") + 0:5, c(
      "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y", "%y/%m/%d", "%d-%b-%y", "%B %d, %Y",
      "%a %d %b %Y", "%d%b%Y", "%Y.%m.%d", "X%d.%m.%Y", "%Y_%m_%d", "%d%m%Y", "%G-W%V-%u"
    )),
    spell(hours, c(
      "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M:%S %p", "%d.%m.%Y %H.%M", "%b %d %Y %I%p", "%Y%m%dT%H%MZ",
      "%F %H", "%F %R %Z", "%Y%m%d%H", "%H:%M", "%I %p", "%I:%M %p", "%TZ"
    )),
    spell(seq(as.Date("2023-11-01"), by = "month", length.out = 6), c(
      "%b %Y", "%Y %B", "%b-%y", "%m/%Y", "%m.%Y", "%YM%m", "%d/%m/%Y", "%m/%d/%Y"
    )),
    spell(as.Date("2020-12-21") + 7 * 0:5, c("%G-W%V", "%GW%V", "Week %V %G")),
    spell(spring + 3600 * 0:5, zoned), spell(autumn + 3600 * 0:5, zoned),
    spell(seq(spring - 86400, by = "DSTday", length.out = 6), zoned),
    lapply(quarters, sprintf, 2023 + 2:7 %/% 4, 2:7 %% 4 + 1),
    list(
      paste0(2007:2012, "-", 2008:2013), sprintf("%d/%02d", 1997:2002, 98:103 %% 100),
      sprintf("%d-%02d", 2007:2012, 8:13), sprintf("2023-06-01T%d:00-05:00", 11:16),
      sprintf("2023-06-01T0%d:00:00+01:00", 1:6), sprintf("2023-06-01 10:00:%05.2f", 37:42 / 4),
      paste(c("30th Sept", "1st Oct", "2nd Oct", "3rd Oct", "4th Oct", "5th Oct"), 2024),
      sprintf("%s/01/2024 %02d:00-%02d:00", 30 + 22:27 %/% 24, 22:27 %% 24, 23:28 %% 24),
      sprintf("%04d-01-01", 98:103), paste(c(9:12, 1:2), rep(c("a.m.", "p.m."), each = 3)),
      sprintf("15/06/%d", 66:71), paste0("H", 1:2, " ", rep(2021:2023, each = 2)),
      c("31/1/2024 22:00", "31/1/2024 23:00", "1/2/2024", paste0("1/2/2024 ", 1:3, ":00")),
      paste(rep_len(c("Autumn", "Winter", "Spring", "Summer"), 6), 2023 + 3:8 %/% 4)
    )
  )
}

# Spellings whose order would be a guess, or that are not read.
doubtful_spellings <- function() {
  withr::local_locale(c(LC_TIME = "C"))
  spell <- function(times, layouts) lapply(layouts, function(layout) format(times, layout))
  hours <- as.POSIXct("2024-01-31 22:00", tz = "UTC") + 3600 * 0:5
  c(
    spell(as.Date("2023-12-30") + 0:5, c(
      "pm10_%Y_%m_%d", "%Y-%j", "%d %b", "%d/%m", "%d.%m", "%d-%m"
    )),
    spell(hours, c("%H:%M %d-%m-%Y", "%d%b%Y:%T", "%a %b %d %T %Y", "%Hh%M", "%b %d %H:%M")),
    spell(seq(as.Date("2023-11-01"), by = "month", length.out = 6), "%m/%y"),
    spell(as.Date("2020-12-21") + 7 * 0:5, "%G-%V"),
    spell(as.POSIXct("2024-10-27 01:00", tz = "Europe/Berlin") + 3600 * 0:5, "%F %R %Z"),
    list(
      sprintf("%02d/%02d", 97:102 %% 100, 98:103 %% 100), paste0(12 * 1:6, ":00"),
      paste(rep(2019:2021, each = 2), "visit", 1:2), c(paste0(29:31, "-1"), paste0(1:3, "-2")),
      paste(rep_len(c("Autumn", "Winter", "Spring", "Summer"), 6), 23 + 3:8 %/% 4)
    )
  )
}

time_classes <- function() {
  # lubridate asks the system for its time zone when it loads, unless TZ is set.
  withr::local_envvar(TZ = "UTC")
  for (package in c("zoo", "hms", "lubridate", "data.table", "units")) {
    testthat::skip_if_not_installed(package)
  }
  list(
    zoo::as.yearmon(2023 + 10:15 / 12), zoo::as.yearqtr(2023 + 2:7 / 4),
    as.difftime(8:13, units = "days"), hms::hms(hours = 8:13), data.table::as.ITime(3600 * 8:13),
    data.table::as.IDate("2024-02-27") + 0:5, lubridate::days(8:13), lubridate::dhours(8:13),
    units::set_units(8:13, "d"), as.POSIXct("2024-01-01", tz = "UTC") + 1:6 / 4,
    as.POSIXct("2024-03-30 22:00", tz = "Europe/Berlin") + 3600 * 0:5
  )
}

test_that("text and default levels are in the calendar's order, and later times follow", {
  for (days in spellings()) {
    for (as_kind in list(identity, factor, ordered)) {
      fitted <- as_kind(days[c(3, 1, 4, 2)])
      expect_identical(expect_silent(time_steps(fitted)), days[1:4])
      expect_identical(steps_of(fitted, as_kind(days[c(6, 2)])), c(6, 2), label = days[6])
    }
    expect_identical(steps_of(days[1:4], days[5]), 5, label = days[5])
  }
})

test_that("a missing step is found in any spelling, and ordered() passes over it", {
  for (days in spellings()) {
    expect_error(time_steps(days[-4]), class = "stitchgp_graph", label = days[1])
    found <- tryCatch(time_steps(ordered(days[-4])), stitchgp_graph = function(e) NULL)
    # Without even steps, only a spelling with one reading is sure to tell the order.
    if (!is.null(found) || length(label_readings(days[-4])) == 1) {
      expect_identical(found, days[-4])
    }
  }
  expect_refusal(time_steps(c("2020-W51", "2020-W52", "2021-W01")), "graph", "uneven")
  expect_refusal(time_steps(sprintf("%02d:00", c(0:11, 13:23))), "graph", "`11:00` and `13:00`")
})

test_that("other spellings are refused, and keep the order of levels that the user gives", {
  for (days in doubtful_spellings()) {
    for (as_kind in list(identity, factor, ordered)) {
      expect_refusal(time_steps(as_kind(days)), "graph", "cannot tell the order", "as.Date")
    }
    if (!is_alphabetical(days)) {
      expect_identical(time_steps(ordered(days, days)), days)
    }
  }
})

test_that("whether the day comes first is settled by even steps, or else is refused", {
  even <- c("12/01/2024", "09/02/2024", "08/03/2024")
  for (as_kind in list(identity, factor, ordered)) {
    expect_identical(time_steps(as_kind(even)), even)
    md <- expect_silent(read_long(with_days(as_kind(c("01/02/2020", "02/01/2020")))))
    expect_refusal(
      check_time_steps(md$time, md$variables, directed = TRUE), "graph",
      "`day` is ambiguous", "the day or the month first"
    )
  }
})

test_that("a new time with no offset is on the clock of the fit's last", {
  hours <- as.POSIXct("2024-03-31 00:00", tz = "Europe/Berlin") + 3600 * 0:5
  expect_identical(steps_of(format(hours[1:4], "%FT%T%z"), format(hours[6], "%F %T")), 6)
})

test_that("time classes are in order, and later times follow", {
  for (days in time_classes()) {
    expect_identical(time_steps(days[c(3, 1, 4, 2)]), value_labels(days[1:4]))
    expect_identical(steps_of(days[1:4], days[c(6, 2, 5)]), c(6, 2, 5))
    expect_refusal(time_steps(days[-3]), "graph", "uneven")
  }
})

test_that("new times may be of an equivalent class", {
  time_classes()
  dates <- as.Date("2024-01-30") + 0:5
  hours <- as.POSIXct("2024-03-30 23:00", tz = "Europe/Berlin") + 3600 * 0:5
  months <- seq(as.Date("2023-11-01"), by = "month", length.out = 6)
  families <- list(
    list(
      dates, format(dates, "%d %b %Y"), ordered(dates), data.table::as.IDate(dates),
      as.POSIXct(format(dates), tz = "Asia/Tokyo")
    ),
    list(hours, format(hours, "%FT%T%z"), format(hours, "%FT%TZ", tz = "UTC")),
    list(months, zoo::as.yearmon(months), format(months, "%m/%Y"), format(months, "%Y-%m")),
    list(zoo::as.yearqtr(2024 + 0:5 / 4), paste0("Q", c(1:4, 1:2), " ", 2024 + 0:5 %/% 4)),
    list(
      as.difftime(1:6, units = "hours"), as.difftime(60 * 1:6, units = "mins"),
      hms::hms(hours = 1:6), lubridate::hours(1:6), units::set_units(60 * 1:6, "min")
    ),
    list(hms::hms(hours = 1:6), paste0(1:6, ":00"), data.table::as.ITime(3600 * 1:6)),
    list(units::set_units(1:6, "m"), units::set_units(100 * 1:6, "cm"))
  )
  for (family in families) {
    for (days in family) {
      for (new in family) {
        expect_identical(steps_of(days[1:4], new[c(6, 2)]), c(6, 2), label = format(new[6]))
      }
    }
  }
  expect_identical(steps_of(format(dates[1:4], "%d/%m/%Y"), dates[c(6, 2)]), c(6, 2))
  expect_identical(steps_of(1:4 * as.difftime(1, units = "days"), hms::hms(2)), NA_real_)
  expect_refusal(steps_of(units::set_units(1:4, "d"), units::set_units(2, "m")), "data", "`day`")
})

test_that("a new time that could be two steps is refused", {
  days <- c("01/02/2024", "02/02/2024", "03/02/2024")
  expect_identical(time_steps(rev(days)), days)
  expect_identical(steps_of(days, "04/02/2024"), 4)
  expect_identical(steps_of(days, "13/02/2024"), 13)
  expect_refusal(steps_of(days, "01/02/2025"), "data", "`01/02/2025`", "as.Date")
  expect_refusal(steps_of(as.Date("2024-01-30") + 0:3, "03/02/2024"), "data", "more than one")
  expect_identical(steps_of(c("2024-10", "2024-11", "2024-12"), "2024-13"), NA_real_)
})

test_that("alphabetical levels that cannot be read as times are refused, even if ordered", {
  kinds <- list(
    month.abb[1:4], c("Monday", "Tuesday", "Wednesday", "Thursday"),
    paste(c("Spring", "Summer", "Autumn", "Winter"), 2024),
    c("janv. 2024", "mars 2024", "avr. 2024"),
    c("enero", "febrero", "marzo", "abril"), c("30/01/2024", "31/01/2024", "31/02/2024", "unknown"),
    c("01/02/2024", "02/01/2024", "05/07/2024"), c("Mon 22:00", "Tue 09:00", "Fri 10:00"),
    c("before", "during", "after"), c("s1 d2", "s1 d10", "s2 d1"),
    c("wet 2023", "dry 2024", "wet 2024")
  )
  for (days in kinds) {
    for (as_kind in list(identity, factor, ordered)) {
      expect_refusal(time_steps(as_kind(days)), "graph", "cannot tell the order", "levels =")
      md <- expect_silent(read_long(with_days(as_kind(days))))
      expect_silent(resolve_graph(graph_complete(), md$variables, md$time))
    }
    if (!is_alphabetical(days)) {
      expect_identical(suppressWarnings(time_steps(ordered(days, days))), days)
    }
  }
})

test_that("levels that are not dates stay as they are", {
  kinds <- list(
    letters[1:3], c("0-10", "10-20", "20-40"), c("00-05", "05-10", "10-12"),
    c("0.25 m", "0.5 m", "1 m"), c("1-1", "1-2", "2-1"), c("Feb", "Mar", "May"),
    c("2020a", "2020b", "2021a"), c("240301", "240315", "250110"),
    c("2023-W52", "2023-W53", "2024-W00")
  )
  for (days in kinds) {
    expect_identical(expect_silent(time_steps(ordered(days))), days)
  }
})

test_that("chosen levels keep their order, with a warning where the calendar disagrees", {
  days <- c("30/01/2024", "31/01/2024", "01/02/2024", "02/02/2024")
  for (levels in list(days, rev(days))) {
    expect_identical(expect_silent(time_steps(factor(days, levels))), levels)
  }
  for (levels in list(days[c(1, 3, 2, 4)], days[-3])) {
    chosen <- factor(levels, levels)
    expect_warning(found <- time_steps(chosen), "`day`", class = "stitchgp_time_order")
    expect_identical(found, levels)
  }
})

test_that("later levels are later steps", {
  days <- c("15/01/2024", "28/01/2024", "03/03/2024", "01/04/2024", "09/04/2024")
  expect_identical(steps_of(ordered(days[1:3]), ordered(days)[5:4]), c(5, 4))
  expect_identical(steps_of(ordered(days)[1:3], factor(days[5])), 5)
  expect_identical(steps_of(ordered(days[1:3]), days[5]), NA_real_)
  winter <- c("Nov", "Dec", "Jan")
  expect_identical(steps_of(factor(winter, winter), factor(c("Mar", "Feb"))), c(5, 4))
})

test_that("two steps need an order only where one series follows another", {
  graph_of <- function(days, graph) {
    data <- merge(long_table(days), data.frame(gas = c("no2", "o3")))
    data$ozone <- data$ozone + sin(seq_len(nrow(data)))
    md <- model_data(ozone ~ 1, data, ~ x + y, c("gas", "day"))
    resolve_graph(graph, md$variables, md$time)
  }
  follows <- graph_var(data.frame(from = "no2", to = "o3"))
  graph <- graph_of(ordered(c("31/01/2024", "01/02/2024")), follows)
  expect_true(graph["no2:31/01/2024", "o3:01/02/2024"])
  expect_false(graph["o3:31/01/2024", "no2:01/02/2024"])
  for (days in list(c("01/02/2024", "02/01/2024"), ordered(c("Jan", "Feb")))) {
    expect_refusal(graph_of(days, follows), "graph", "cannot tell the order")
    expect_identical(sum(graph_of(days, graph_ar(1))), 4L)
  }
})

test_that("dates are the times beside numbered series", {
  days <- c("31/01/2024", "01/02/2024", "02/02/2024")
  data <- merge(long_table(days), data.frame(gas = 1:2))
  data$ozone <- data$ozone + sin(seq_len(nrow(data)))
  expect_identical(model_data(ozone ~ 1, data, ~ x + y, c("gas", "day"))$time$steps, days)
  data$gas <- c("a", "b")[data$gas]
  md <- model_data(ozone ~ 1, data, ~ x + y, c("day", "gas"))
  expect_refusal(check_time_steps(md$time, md$time$steps, TRUE), "graph", "swap")
})

test_that("fits and forecasts are those of numbered steps", {
  set.seed(1)
  series <- simulate_series(steps = 4)
  new <- data.frame(x = 0.5, y = 0.5, day = c(6, 2, 6))
  in_form <- function(data, days) replace(data, "day", list(days[data$day]))
  expected <- predict(fit_series(series), new)
  dates <- as.Date("2024-01-30") + 0:5
  hours <- as.POSIXct("2024-01-31 22:00", tz = "UTC") + 3600 * 0:5
  forms <- c(list(
    ordered(format(dates, "%d/%m/%Y")), factor(format(hours, "%d/%m/%Y %H:%M")),
    paste0(2007:2012, "-", 2008:2013), sprintf("2023-06-01T0%d:00:00+01:00", 1:6)
  ), time_classes())
  for (days in forms) {
    fit <- fit_series(droplevels(in_form(series, days)))
    found <- predict(fit, droplevels(in_form(new, days)))
    expect_equal(found[-2], expected[-2])
    expect_identical(found$variable, value_labels(days)[c(2, 6, 6)])
  }
  fit <- fit_series(in_form(series, forms[[1]]), graph_complete())
  expect_identical(fit$data$variables, format(dates[1:4], "%d/%m/%Y"))
  fit <- fit_series(in_form(series, forms[[1]]))
  expect_equal(predict(fit, in_form(new, dates))[-2], expected[-2])
})

test_that("an unused level is not taken for a later time without a time graph", {
  set.seed(2)
  series <- simulate_series(steps = 3, days = factor(c("Cd", "Co", "Ni", "Zn"))[1:3])
  fit <- fit_series(series, graph_complete(), "none")
  new <- data.frame(x = 0.5, y = 0.5, day = "Zn")
  expect_refusal(predict(fit, new), "data", "`Zn`", "not a variable")
})
