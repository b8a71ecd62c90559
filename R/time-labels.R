# The times that text could spell. Each way to read it is tried, and none is guessed.

# One way to read some labels: its `layout`, and their `value` as numbers, dates,
# date-times or durations. Its `anchor` tells what it can be compared with:
# "instant" has a time zone, "clock" has none, and "none" means something only
# beside labels of the same layout.
new_reading <- function(layout, value, anchor = "none") {
  list(layout = layout, value = value, anchor = anchor)
}

# Every reading that gives each label a time. There may be none.
label_readings <- function(labels) {
  labels <- enc2utf8(labels)
  if (length(labels) == 0 || !all(validUTF8(labels))) {
    return(list())
  }
  if (are_numbers(labels)) {
    return(c(list(new_reading("number", as.numeric(labels))), dates_in_numbers(labels)))
  }
  found <- calendar_readings(fold_case(labels))
  # One count within fixed text, as in "day2" and "day10".
  if (length(found) == 0 && all(grepl("^[^0-9]*[0-9]+[^0-9]*$", labels)) &&
        length(unique(sub("[0-9]+", "0", labels))) == 1) {
    found <- list(new_reading("count", as.numeric(gsub("[^0-9]", "", labels))))
  }
  found
}

# With leading zeros, as in "01.02", they are days and months.
are_numbers <- function(labels) {
  are_days <- all(grepl("^[0-3][0-9][.][0-3][0-9]$", labels)) && any(startsWith(labels, "0"))
  !are_days && all(grepl("^[-+]?[0-9]*[.]?[0-9]+([eE][-+]?[0-9]+)?$", labels))
}

is_calendar <- function(layout) {
  !is.null(layout) && !layout %in% c("number", "count")
}

# Dates that pass for numbers: 01.2024, 31012024, 310124 or 2024013123.
dates_in_numbers <- function(labels) {
  all_match <- function(...) all(grepl(paste0("^(", ..., ")$"), labels))
  year <- "(19|20)[0-9]{2}"
  text <- if (all_match("[0-9]{1,2}[.]", year, "|", year, "[.][0-9]{2}")) {
    labels
  } else if (all_match("[0-9]{3,4}", year, "|[0-9]{6}")) {
    sub("^([0-9]{1,2})([0-9]{2})([0-9]{4})$|^([0-9]{2})([0-9]{2})([0-9]{2})$",
        "\\1\\4/\\2\\5/\\3\\6", labels)
  } else if (all_match(year, "([0-9]{2}){3,5}")) {
    sub("^([0-9]{8})", "\\1t", labels)
  }
  if (!is.null(text)) calendar_readings(text)
}

# A year of four digits with a quarter, half, month, week or season, or with the year that ends a
# span. `text` is from spaced_fields().
period_readings <- function(text) {
  at <- regexpr("\\b[0-9]{4}\\b", text)
  if (any(at < 0)) {
    return(list())
  }
  year <- as.numeric(regmatches(text, at))
  rest <- trimws(paste(substring(text, 1, at - 1), substring(text, at + 4)))
  number <- parse_numbers(sub("^[a-z ]*([0-9]+).*", "\\1", rest))
  is_form <- function(pattern) all(grepl(paste0("^(", pattern, ")$"), rest))
  season <- c(winter = 1, spring = 2, summer = 3, autumn = 4, fall = 4)[rest]
  if (is_form("(q|qtr|quarter) [1-4]|[1-4] (q|qtr|quarter)")) {
    list(new_reading("yq", make_dates(year, 3 * number - 2), "clock"))
  } else if (is_form("h [12]")) {
    list(new_reading("yh", make_dates(year, 6 * number - 5), "clock"))
  } else if (is_form("m (0?[1-9]|1[0-2])")) {
    list(new_reading("ym", make_dates(year, number), "clock"))
  } else if (is_form("(w|wk|week) ([0-4]?[0-9]|5[0-3])( [1-7])?")) {
    weekday <- parse_numbers(sub("^[a-z]+ [0-9]+", "", rest))
    value <- week_starts(year, number) + ifelse(is.na(weekday), 0, weekday - 1)
    list(new_reading("yw", value, if (is.object(value)) "clock" else "none"))
  } else if (!anyNA(season)) {
    # The year may start with any season: it depends on the hemisphere, and on
    # which year is given to the season that spans two.
    lapply(1:4, function(first) new_reading("ys", 4 * year + (unname(season) - first) %% 4))
  } else if (is_form("[0-9]+") && all(at == 1 & (number > year | number == (year + 1) %% 100))) {
    list(new_reading("ye", year))
  }
}

make_dates <- function(year, month, day = 1) {
  as.Date(paste(year, month, day, sep = "-"), "%Y-%m-%d")
}

# The Mondays of ISO 8601 weeks, which lubridate does not parse. The first holds 4 January. Weeks
# that are numbered in another way, as week 0 shows, are counted in days from the first.
week_starts <- function(year, week) {
  monday <- lubridate::floor_date(make_dates(year, 1, 4), "week", week_start = 1) + 7 * (week - 1)
  if (all(lubridate::isoweek(monday) == week)) {
    return(monday)
  }
  years <- seq(min(year), max(year))
  extra <- (years %in% year[week == 53]) + ((years + 1) %in% year[week == 0])
  7 * (cumsum(c(0, 52 + extra))[match(year, years)] + week)
}
