# The order in time of values, labels and levels. Each order_*() returns the distinct
# `labels` in order, and their `value`, which is NULL if they do not tell the order.

order_values <- function(x) {
  key <- as.double(x)
  first <- which(!duplicated(key) & !is.na(key))
  x <- unname(x[first[order(key[first])]])
  labels <- value_labels(x)
  value <- class_times(x)
  if (is.null(value)) {
    value <- as.double(x)
  }
  list(labels = unique(labels), value = value[!duplicated(labels)], unit = unit_name(x))
}

# A column of a time class as dates, date-times or seconds. NULL for other columns.
class_times <- function(x) {
  if (inherits(x, c("Date", "POSIXct"))) {
    return(x)
  }
  if (inherits(x, c("yearmon", "yearqtr"))) {
    months <- round(12 * as.double(x))
    return(make_dates(months %/% 12, months %% 12 + 1))
  }
  seconds <- if (has_units(x)) {
    convert_units(x, as.difftime(1, units = "secs"))
  } else if (inherits(x, "ITime")) {
    as.double(x)
  }
  if (!is.null(seconds)) as.difftime(seconds, units = "secs")
}

unit_name <- function(x) {
  if (inherits(x, "units")) {
    units::deparse_unit(x)
  } else if (identical(class(x), "difftime")) {
    units(x)
  }
}

order_labels <- function(labels, readings = distinct_readings(labels)) {
  reading <- choose_reading(readings)
  sorted <- if (is.null(reading)) natural_order(labels) else order(reading$value)
  doubt <- if (is.null(reading) && length(readings) > 0) {
    paste0(
      "is ambiguous: `", labels[sorted[1]], "` and the rest can be read in several ways, such as ",
      "with the day or the month first, and those differ in order."
    )
  }
  list(
    labels = labels[sorted], value = reading$value[sorted], layout = reading$layout, doubt = doubt
  )
}

# The readings in which no two labels are the same time.
distinct_readings <- function(labels) {
  readings <- Filter(function(x) !anyDuplicated(as.double(x$value)), label_readings(labels))
  if (length(readings) < 2 || readings[[1]]$layout != "number") {
    return(readings)
  }
  if (are_dates(labels, readings[[1]], readings[-1])) readings[-1] else readings[1]
}

# Numbers are dates only on evidence: even steps, a closing year, or a leading zero.
are_dates <- function(labels, numbers, dates) {
  marked <- all(grepl("^[0-9.]{2,4}(19|20)[0-9]{2}$", labels) & nchar(labels) != 6) ||
    any(startsWith(labels, "0"))
  if (length(labels) < 3) {
    return(marked)
  }
  !is_even(numbers) && (marked || any(vapply(dates, is_even, NA)))
}

is_even <- function(reading) {
  is.null(first_gap(sort(reading$value)))
}

# Those that are evenly spaced, or all if none is.
likeliest_readings <- function(readings) {
  even <- Filter(is_even, readings)
  if (length(even) > 0) even else readings
}

# NULL unless the likeliest readings agree on the order.
choose_reading <- function(readings) {
  readings <- likeliest_readings(readings)
  if (length(unique(lapply(readings, function(x) order(x$value)))) == 1) readings[[1]]
}

runs_forward <- function(reading, at = seq_along(reading$value)) {
  !is.unsorted(as.double(reading$value)[at], strictly = TRUE)
}

# Levels are in the user's order, unless they are in the alphabet's: factor() puts
# "day10" before "day2" and "Feb" before "Jan" without being asked. Where levels
# are steps, the result has all the `levels` in order, and perhaps a `doubt`.
order_levels <- function(x) {
  labels <- levels(x)[tabulate(x, nlevels(x)) > 0]
  readings <- distinct_readings(labels)
  # Unused levels may show how the others are to be read.
  wider <- if (length(labels) < nlevels(x)) label_readings(levels(x))
  shared <- with_layouts(readings, wider)
  if (length(shared) > 0) {
    readings <- shared
  }
  if (!is_alphabetical(labels)) {
    return(order_chosen_levels(x, labels, readings))
  }
  natural <- order_labels(labels, readings)
  if (is.null(natural$value)) {
    accident <- is_alphabetical(levels(x)) && (length(readings) > 0 || sorted_by_accident(labels))
    return(if (accident) list(labels = labels, doubt = natural$doubt) else level_steps(x, labels))
  }
  if (!is.ordered(x)) {
    return(natural)
  }
  steps <- calendar_levels(levels(x), natural, wider)
  c(level_steps(x, natural$labels, steps), layout = natural$layout)
}

with_layouts <- function(readings, others) {
  layouts <- vapply(others, `[[`, "", "layout")
  Filter(function(x) x$layout %in% layouts, readings)
}

is_alphabetical <- function(labels) {
  text <- enc2utf8(labels)
  !is.unsorted(labels) || identical(text, sort(text, method = "radix")) ||
    identical(text, text[order(fold_case(text), method = "radix")])
}

# All the levels in the order that the `natural` ones have, or only those if the
# others cannot be read in the same way.
calendar_levels <- function(levels, natural, readings) {
  at <- match(natural$labels, levels)
  if (!is_alphabetical(levels) && !is.unsorted(at)) {
    return(levels)
  }
  readings <- Filter(function(x) runs_forward(x, at), with_layouts(readings, list(natural)))
  if (length(readings) > 0) levels[order(readings[[1]]$value)] else natural$labels
}

order_chosen_levels <- function(x, labels, readings) {
  found <- level_steps(x, labels)
  reading <- choose_reading(Filter(runs_forward, readings))
  found$layout <- reading$layout
  if (is.null(reading)) {
    found$doubt <- doubt_order(labels, readings)
  } else if (!is.ordered(x)) {
    if (is_even(reading) || !is_calendar(reading$layout)) {
      return(order_labels(labels, list(reading)))
    }
    gap <- first_gap(reading$value)
    found$doubt <- paste0(
      "has a gap between `", labels[gap], "` and `", labels[gap + 1], "`, but its levels are ",
      "taken as consecutive steps. If that is meant, convert the column with ordered()."
    )
  }
  found
}

# Dates that run neither forwards nor backwards are seldom in a chosen order:
# rbind() and unique() leave them so.
doubt_order <- function(labels, readings) {
  reading <- choose_reading(readings)
  if (identical(reading$anchor, "clock") && inherits(reading$value, c("Date", "POSIXct")) &&
        !runs_forward(reading, rev(seq_along(labels)))) {
    back <- which(diff(as.double(reading$value)) < 0)[1]
    paste0(
      "is taken in the order of its levels, in which `", labels[back], "` comes before `",
      labels[back + 1], "`. For the calendar's order, convert the column with as.character()."
    )
  }
}

# Each level is a step, but the months or weekdays of an unordered factor keep their distances.
level_steps <- function(x, labels, steps = levels(x)) {
  value <- as.double(match(labels, steps))
  cycle <- if (!is.ordered(x)) find_cycle(labels)
  if (!is.null(cycle)) {
    value <- cumsum(c(0, diff(match(fold_case(labels), cycle)) %% length(cycle)))
  }
  list(labels = labels, value = value, levels = steps)
}

# The English names of the months and of the days of the week, long and short.
calendar_cycles <- function() {
  days <- c("Mon", "Tues", "Wednes", "Thurs", "Fri", "Satur", "Sun")
  cycles <- list(
    months = month.name, short_months = month.abb,
    days = paste0(days, "day"), short_days = substr(days, 1, 3)
  )
  lapply(cycles, fold_case)
}

find_cycle <- function(labels, cycles = calendar_cycles()) {
  key <- fold_case(enc2utf8(labels))
  if (!anyDuplicated(key)) Find(function(cycle) all(key %in% cycle), cycles)
}

# Whether alphabetical order is unlikely to be the time order of unreadable `labels`.
sorted_by_accident <- function(labels) {
  key <- fold_case(enc2utf8(labels))
  cycles <- c(calendar_cycles(), list(
    c("spring", "summer", "autumn", "fall", "winter"), c("djf", "mam", "jja", "son"),
    c("dawn", "morning", "noon", "midday", "afternoon", "dusk", "evening", "night"),
    c("before", "pre", "during", "after", "post"), c("early", "mid", "middle", "late"),
    c("first", "second", "third", "fourth", "fifth", "sixth", "last")
  ))
  cycle <- find_cycle(labels, cycles)
  if (!is.null(cycle)) {
    return(is.unsorted(match(key, cycle)))
  }
  if (mean(looks_like_time(key, unlist(cycles[1:6]))) >= 0.5 || are_short_dates(key)) {
    return(TRUE)
  }
  leading <- parse_numbers(sub("^[^0-9]*([0-9]+([.][0-9]+)?).*", "\\1", key))
  any(grepl("[0-9]", key)) && !isFALSE(is.unsorted(leading, strictly = TRUE)) &&
    !identical(natural_order(labels), order(key, method = "radix"))
}

# Pairs such as "31-1" or "01.02", but not depths such as "5-10", or plots such as "2-1".
are_short_dates <- function(text) {
  pairs <- utils::strcapture("^([0-9]{1,2})[-.]([0-9]{1,2})$", text, data.frame(a = 0, b = 0))
  !anyNA(pairs) && any(pairs$a >= pairs$b) && (any(pairs > 12) || all(nchar(text) == 5))
}

# Text with one of the `words`, a month in another European language, a year, or
# numbers that are laid out as a date or a clock time.
looks_like_time <- function(text, words) {
  months <- c(
    "janv", "januar", "janeiro", "ene", "enero", "genn", "f.{1,2}v", "f.{1,2}vr", "febr", "febb",
    "mars", "marzo", "m.{1,2}rz", "abr", "avr", "mai", "mayo", "juin", "juni", "juil", "juli",
    "ago", "agosto", "ao.{1,2}t", "sept", "okt", "o[ck]t[ou]b", "novi?emb", "dez", "dic",
    "d.{1,2}[cz]i?emb"
  )
  words <- paste(c(words, paste0(months, "(i?er|i|e|o|re|r?ero|aio|uar|let)?")), collapse = "|")
  patterns <- c(
    paste0("(^|[^a-z])(", words, ")($|[^a-z])"),
    "(^|[^0-9])(19|20)[0-9]{2}($|[^0-9a-z]|[a-z][a-z0-9])", "[0-9][:/h][0-9]",
    "[0-9]+([-._])[0-9]{2}\\1[0-9]{2}", "[0-9][- ][^-0-9 ]{3,}[- ][0-9]{2}$", "[0-9] ?[ap]m$"
  )
  Reduce(`|`, lapply(patterns, grepl, text, perl = TRUE, useBytes = TRUE))
}
