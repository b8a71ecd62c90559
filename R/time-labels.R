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
  if (all(grepl("^[-+]?[0-9]*[.]?[0-9]+([eE][-+]?[0-9]+)?$", labels))) {
    return(c(list(new_reading("number", as.numeric(labels))), dates_in_numbers(labels)))
  }
  found <- calendar_readings(without_prefix(fold_case(labels)))
  # One count within fixed text, as in "day2" and "day10".
  if (length(found) == 0 && all(grepl("^[^0-9]*[0-9]+[^0-9]*$", labels)) &&
        length(unique(sub("[0-9]+", "0", labels))) == 1) {
    found <- list(new_reading("count", as.numeric(gsub("[^0-9]", "", labels))))
  }
  found
}

is_calendar <- function(layout) {
  !is.null(layout) && !layout %in% c("number", "count")
}

# Dates that pass for numbers: 01.2024, 31.01, 31012024, 310124 or 2024013123.
dates_in_numbers <- function(labels) {
  all_match <- function(pattern) all(grepl(pattern, labels))
  year <- "(19|20)[0-9]{2}"
  text <- if (all_match(paste0("^([0-9]{1,2}[.]", year, "|", year, "[.][0-9]{2})$"))) {
    labels
  } else if (all_match("^[0-9]{2}[.][0-9]{2}$") && any(startsWith(labels, "0"))) {
    labels
  } else if (all_match(paste0("^[0-9]{3,4}(", year, "|[0-9]{2})$"))) {
    sub("^([0-9]{1,2})([0-9]{2})([0-9]{4})$|^([0-9]{2})([0-9]{2})([0-9]{2})$",
        "\\1\\4/\\2\\5/\\3\\6", labels)
  } else if (all_match(paste0("^", year, "([0-9]{2}){3,5}$"))) {
    sub("^([0-9]{8})", "\\1t", labels)
  }
  if (!is.null(text)) calendar_readings(text)
}

calendar_readings <- function(text) {
  clock <- read_clocks(text)
  if (is.null(clock)) {
    return(date_readings(text))
  }
  if (anyNA(clock$seconds)) {
    return(list())
  }
  if (!any(grepl("[\\p{L}0-9]", clock$rest, perl = TRUE))) {
    return(clock_readings(clock))
  }
  if (any(clock$seconds > 86400)) {
    return(list())
  }
  dates <- Filter(function(date) inherits(date$value, "Date"), date_readings(clock$rest))
  do.call(c, lapply(dates, add_clock, clock))
}

# The `seconds` since midnight of each label, its time `zone` as text, and the
# `rest` of it. A label with no clock time is at midnight. NULL if none has one.
read_clocks <- function(text) {
  text <- with_colons(text)
  found <- regexpr(paste0(
    "(?<![0-9])([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}(?:[.,][0-9]+)?))?",
    "\\h*(?:([ap])[.]?m\\b[.]?)?\\h*",
    "((?:utc|gmt)?[-+][0-9]{2}(?::?[0-9]{2})?$|(?:z|utc|(?!sat|oct)[a-z]{2,3}t)\\b)?"
  ), text, perl = TRUE)
  if (all(found < 0)) {
    return(NULL)
  }
  start <- attr(found, "capture.start")
  part <- matrix(substring(text, start, start + attr(found, "capture.length") - 1), length(text))
  number <- function(k) as.numeric(paste0("0", chartr(",", ".", part[, k])))
  twelve <- nzchar(part[, 4])
  hour <- ifelse(twelve, number(1) %% 12 + 12 * (part[, 4] == "p"), number(1))
  valid <- number(1) <= ifelse(twelve, 12, 99) & number(2) < 60 & number(3) < 61
  after <- substring(text, found + attr(found, "match.length"))
  seconds <- ifelse(valid, 3600 * hour + 60 * number(2) + number(3), NA)
  # In "08:00-09:00" and "09:00-10:00" what looks like an offset is the end of a span.
  spans <- all(startsWith(part[, 5], "-")) && length(unique(part[, 5])) > 1 &&
    length(unique((seconds + zone_offsets(part[, 5])) %% 86400)) == 1
  list(
    seconds = seconds, zone = if (spans) character(length(text)) else part[, 5],
    rest = ifelse(found < 0, text, paste(substring(text, 1, found - 1), after))
  )
}

# Other spellings of clock times, rewritten as 23:00, without a place such as [Europe/Paris].
with_colons <- function(text) {
  date <- "((?:[0-9]{1,4}[-/._]){2}[0-9]{1,4}|^[0-9]{8})[t_ ]"
  end <- "(?=z?$|[-+][0-9]{4}$)"
  rules <- rbind(
    c("\\[[a-z_/]+\\]$", ""),
    c(paste0(date, "([0-9]{2})[-._]?([0-9]{2})[-._]?([0-9]{2})", end), "\\1 \\2:\\3:\\4"),
    c(paste0(date, "([0-9]{1,2})[._]?([0-9]{2})", end), "\\1 \\2:\\3"),
    c(paste0(date, "([0-9]{1,2}) ?h?", end), "\\1 \\2:00"),
    c("(^| )([0-9]{1,2})h([0-9]{2})$", "\\1\\2:\\3"),
    c("(^| )([0-9]{1,2})[.]([0-9]{2})(?= ?[ap][.]?m\\b)", "\\1\\2:\\3"),
    c("(^| )([0-9]{1,2})(?= ?[ap][.]?m\\b)", "\\1\\2:00"),
    c("^([0-9]{4})([0-9]{2})([0-9]{2})(?=[t_ ])", "\\1-\\2-\\3"),
    c("(?<=[0-9])t(?=[0-9]{1,2}:)", " ")
  )
  for (k in seq_len(nrow(rules))) {
    text <- sub(rules[k, 1], rules[k, 2], text, perl = TRUE)
  }
  text
}

# Clock times alone are within a day, or within a night.
clock_readings <- function(clock) {
  seconds <- clock$seconds - zone_offsets(clock$zone)
  early <- after_turn(seconds, 86400)
  lapply(c(list(seconds), if (any(early)) list(seconds + 86400 * early)), function(x) {
    new_reading("clock", as.difftime(x, units = "secs"), "clock")
  })
}

# Which values on a circle would come after its turn, as 01:00 does after 23:00.
# None, unless that brings them all within half of it.
after_turn <- function(x, period) {
  sorted <- sort(x)
  widest <- which(diff(sorted) > period / 2)
  within <- length(widest) == 1 && diff(range(x)) < period
  if (within) x <= sorted[widest] else logical(length(x))
}

# Seconds east of UTC. Of a named zone, only whether it is summer time is known.
zone_offsets <- function(zone) {
  digits <- substr(paste0(gsub("[^0-9]", "", zone), "0000"), 1, 4)
  size <- 3600 * as.numeric(substr(digits, 1, 2)) + 60 * as.numeric(substr(digits, 3, 4))
  ifelse(grepl("-", zone), -size, size) + 3600 * grepl("^(bst|[cewm]est|.+dt)$", zone)
}

# With time zones there are two readings, because hours are even in UTC, but days
# are even on the local clock.
add_clock <- function(date, clock) {
  local <- .POSIXct(86400 * as.double(date$value) + clock$seconds, "UTC")
  on_clock <- new_reading(date$layout, local, date$anchor)
  if (!any(nzchar(clock$zone))) {
    return(list(on_clock))
  }
  known <- date$anchor != "none" && all(grepl("[0-9]|^(z|utc|gmt)$", clock$zone))
  instant <- local - zone_offsets(clock$zone)
  on_clock$layout <- paste(date$layout, "local")
  c(
    list(new_reading(date$layout, instant, if (known) "instant" else "none")),
    if (identical(rank(local), rank(instant))) list(on_clock)
  )
}
