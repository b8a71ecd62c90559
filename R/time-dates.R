# The dates and clock times that lower-case text could spell, as lubridate parses them.

# The formats of each layout, for text from spaced_fields(). They are exact, because lubridate's
# orders skip letters and split numbers: as "my", they take "Spring 2024" for September.
date_formats <- list(
  dmy = c("%d %m %Y", "%d %m %y"), mdy = c("%m %d %Y", "%m %d %y"),
  ymd = c("%Y %m %d", "%y %m %d", "%Y%m%d"), ym = "%Y %m", my = "%m %Y"
)
clock_formats <- c("", " %H:%M", " %H:%M:%OS", " %I %p", " %I:%M %p", " %I:%M:%OS %p")

# Only beside a year of four digits can these be told from the fields of a date.
bare_clock_formats <- c(" %H", " %H %M", " %H%M", " %H%M%S")

calendar_readings <- function(text) {
  zoned <- split_zones(text)
  text <- spaced_fields(zoned$text)
  if (all(grepl("^[0-9]+(:| [ap]m$)", text) & !grepl("[a-z]{3}", zoned$text))) {
    return(clock_readings(text, zoned$east))
  }
  found <- date_readings(text)
  if (is.null(zoned$east)) {
    return(c(found, period_readings(text)))
  }
  do.call(c, lapply(found, zoned_readings, zoned$east))
}

# The `text` without its offsets from UTC, and those in seconds `east` if there are any. A label
# with no offset has the last one.
split_zones <- function(text) {
  # What looks like an offset in "08:00-09:00" is the end of a span.
  text <- sub("(^| )([0-9]+:[0-9]{2})-[0-9]+:[0-9]{2}$", "\\1\\2", text)
  pattern <- "(:[0-9.,]+|[0-9]t[0-9]+|[ap]m) ?\\K(z|utc|gmt|[-+][0-9]{2}(:?[0-9]{2})?)$"
  bare <- sub(pattern, "", text, perl = TRUE)
  zone <- sub("[a-z]+", "Z", substring(text, nchar(bare) + 1))
  if (!any(nzchar(zone))) {
    return(list(text = text))
  }
  zone[!nzchar(zone)] <- utils::tail(zone[nzchar(zone)], 1)
  list(text = bare, east = -as.double(parse_times(paste("1970", zone), "%Y %z")))
}

# Words and numbers with one space between them. Weekdays go, as do the "t" of ISO 8601, the "st"
# of "1st", and the "x" that read.csv() puts before a date in a header.
spaced_fields <- function(text) {
  # Spreadsheets write a month as "Jan-24".
  text <- sub("^([a-z]{3})-([0-9]{2})$", "1 \\1 \\2", text)
  text <- sub("([ap])[.]m[.]?$", "\\1m", text)
  text <- gsub("(?<=[0-9])(?=[a-z])|(?<=[a-z])(?=[0-9])", " ", text, perl = TRUE)
  text <- gsub("[-/_]|(?<!:[0-9]{2})[.,]", " ", text, perl = TRUE)
  days <- calendar_cycles()[c("days", "short_days")]
  idle <- paste(c(unlist(days), "t", "st", "nd", "rd", "th", "x"), collapse = "|")
  trimws(gsub(paste0("(\\b(", idle, ")\\b| )+"), " ", text, perl = TRUE))
}

# On the clock of UTC, and NA for text that has none of the `formats`. Years of two digits are
# from 1969 to 2068, or from 1941 to 2040 if that brings them closer together.
parse_times <- function(text, formats) {
  # A space in a format would also match none, and so cut 2024 into a year and an hour.
  firm <- function(x) chartr(" ", "_", x)
  # As it loads, it warns wherever the system cannot tell its time zone, which is not used here.
  suppressWarnings(loadNamespace("lubridate"))
  parsed <- lapply(c(68L, 40L), function(cutoff) {
    lubridate::fast_strptime(firm(text), firm(formats), lt = FALSE, cutoff_2000 = cutoff)
  })
  spans <- vapply(parsed, function(x) diff(range(as.double(x))), 0)
  parsed[[order(spans)[1]]]
}

date_readings <- function(text) {
  # Where it expects a month, lubridate passes over other words.
  words <- unlist(strsplit(sub(" [ap]m$", "", text), "[0-9:., ]+"))
  known <- c(unlist(calendar_cycles()[c("months", "short_months")]), "sept", "")
  if (!all(words %in% known) || !all(grepl("[0-9]{2}", text) & grepl(" |^[0-9]{8}$", text))) {
    return(list())
  }
  clocks <- c(clock_formats, if (all(grepl("[0-9]{4}", text))) bare_clock_formats)
  found <- lapply(names(date_formats), function(layout) {
    formats <- outer(date_formats[[layout]], if (grepl("d", layout)) clocks else "", paste0)
    value <- parse_times(text, formats)
    is_day <- !any(grepl(":", text)) && isTRUE(all(as.double(value) %% 86400 == 0))
    new_reading(layout, if (is_day) as.Date(value) else value, "clock")
  })
  Filter(function(reading) !anyNA(reading$value), found)
}

# With offsets there are two readings, because hours are even in UTC, but days are even on the
# local clock.
zoned_readings <- function(reading, east) {
  local <- lubridate::as_datetime(reading$value)
  c(
    if (!anyNA(east)) list(new_reading(reading$layout, local - east, "instant")),
    if (identical(rank(local), rank(local - east))) {
      list(new_reading(paste(reading$layout, "local"), local, "clock"))
    }
  )
}

# Clock times alone are within a day. Those with a gap of over 12 hours may also be within a night.
clock_readings <- function(text, east) {
  seconds <- as.double(parse_times(paste("1970", text), paste0("%Y", clock_formats)))
  seconds <- seconds - if (is.null(east)) 0 else east
  if (anyNA(seconds)) {
    return(list())
  }
  sorted <- sort(seconds)
  dawn <- sorted[which(diff(sorted) > 43200 & diff(range(seconds)) < 86400)]
  values <- c(list(seconds), lapply(dawn, function(last) seconds + 86400 * (seconds <= last)))
  lapply(values, function(x) new_reading("clock", as.difftime(x, units = "secs"), "clock"))
}
