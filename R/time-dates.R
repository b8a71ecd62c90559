# The readings of dates, weeks, months, quarters, seasons and years in lower-case text.

# For each shape of date_fields(), the orders in which its fields may be written.
# They are a year, month, day, quarter, half-year, week, weekday (u), day of the
# year (j), season, count within a year (k), and the year that ends a span (e).
date_layouts <- list(
  Ynn = "ymd", nnY = c("dmy", "mdy"), nnn = c("dmy", "mdy", "ymd"),
  Ymn = "ymd", nmY = "dmy", mnY = "mdy", nmn = c("dmy", "ymd"), mnn = "mdy",
  Ym = "ym", mY = "my", mn = c("my", "md"), nm = c("dm", "ym"),
  Yn = c("ym", "ye"), nY = "my", nn = c("dm", "md", "my", "ym", "ye"), YY = "ye",
  Yq = "yq", qY = "qy", nq = "yq", qn = "qy", Yh = "yh", hY = "hy",
  Yw = "yw", wY = "wy", nw = "yw", wn = "wy", Ywn = "ywu",
  Ys = "ys", sY = "sy", ns = "ys", sn = "sy", Yj = "yj", Yk = "yk", kY = "ky"
)

date_readings <- function(text) {
  fields <- date_fields(text)
  if (is.null(fields) || (fields$shape == "nn" && !is_date_pair(text, fields$numbers))) {
    return(list())
  }
  read <- function(layouts) do.call(c, lapply(layouts, layout_readings, fields))
  found <- read(date_layouts[[fields$shape]])
  # A number beside a year that is too large for a month.
  if (length(found) == 0) {
    found <- read(list(Yn = "yw", nY = "wy")[[fields$shape]])
  }
  as.list(found)
}

# Two short numbers are more often depths, such as 5-10, or the codes of plots.
is_date_pair <- function(text, numbers) {
  sorted <- numbers[order(numbers[, 1]), , drop = FALSE]
  widths <- sorted[, 2] - sorted[, 1]
  ranges <- all(widths > 0) && any(widths > 1) && all(sorted[-1, 1] >= sorted[-nrow(sorted), 2])
  joined <- if (any(numbers > 12)) "[0-9][-.][0-9]" else "[0-9]{2}[-.][0-9]{2}"
  all(grepl("[0-9]/[0-9]|[0-9][.][0-9]+[.]", text)) || (all(grepl(joined, text)) && !ranges)
}

# The `numbers` in the labels, a column for each field, with their `digits`. The
# `shape` has a letter for each: Y for four digits, j for three, n for fewer, and
# m, q, h, w, s or k for a period that a word marks. NULL if the labels differ in shape.
date_fields <- function(text) {
  words <- strsplit(date_words(text), " ", fixed = TRUE)
  if (length(unique(lengths(words))) != 1 || !length(words[[1]]) %in% 2:12) {
    return(NULL)
  }
  words <- matrix(unlist(words), length(text), byrow = TRUE)
  kinds <- apply(words, 2, field_kind)
  if (anyNA(kinds) || (any(kinds == "") && !any(kinds %in% c("Y", "m")))) {
    return(NULL)
  }
  digits <- gsub("[^0-9]", "", words[, kinds != "", drop = FALSE])
  # Any other word beside a year marks a count, as in "2019 visit 2".
  if (sum(kinds != "") == 2 && "Y" %in% kinds) {
    kinds[kinds == "n" & grepl("^[a-z]+$", c("", words[1, -ncol(words)]))] <- "k"
  }
  # A span, such as "2024-01-01 to 2024-01-07", is placed by its start.
  shape <- sub("^(?=.*Y)(.{2,3})\\1$", "\\1", paste(kinds, collapse = ""), perl = TRUE)
  list(shape = shape, numbers = array(as.numeric(digits), dim(digits)), digits = nchar(digits))
}

# The letter of a field, "" for a word that never changes, or NA.
field_kind <- function(words) {
  patterns <- c(
    Y = "[0-9]{4}", n = "[0-9]{1,2}", j = "[0-9]{1,3}", m = "m#[0-9]+", q = "q#[0-9]+",
    h = "h#[0-9]+", w = "w#[0-9]+", s = "s#[0-9]+"
  )
  for (kind in names(patterns)) {
    if (all(grepl(paste0("^", patterns[[kind]], "$"), words))) {
      return(kind)
    }
  }
  if (all(words == words[1]) && !grepl("[0-9]", words[1])) "" else NA_character_
}

# The words and numbers of each label with one space between them. Periods are
# marked: "feb" becomes "m#2", and "1st quarter" becomes "q#1".
date_words <- function(text) {
  swap <- function(pattern, by) gsub(pattern, by, text, perl = TRUE)
  text <- swap(paste0("(?<=[0-9])", whole_word(c("st", "nd", "rd", "th"))), "")
  text <- swap(whole_word(unlist(calendar_cycles()[c("days", "short_days")])), "")
  marks <- list(
    q = c("q", "qtr", "quarter"), h = c("h", "half"), w = c("w", "wk", "week", "cw", "kw"),
    m = c("m", "month")
  )
  text <- swap(paste0("^([1-4]) ?", whole_word(marks$q), " ?"), "q\\1 ")
  for (kind in names(marks)) {
    numbered <- paste0(whole_word(marks[[kind]]), "[ .]?([0-9]{1,2})(?![0-9])")
    text <- swap(numbered, paste0(" ", kind, "#\\1 "))
  }
  named <- list(m = month_patterns(), s = c("winter", "spring", "summer", "autumn|fall"))
  for (kind in names(named)) {
    for (k in seq_along(named[[kind]])) {
      text <- swap(whole_word(named[[kind]][k]), paste0(" ", kind, "#", k, " "))
    }
  }
  # "Winter 2023/24" and "Q1 2023/24" go by their first year.
  split <- grepl("[sq]#", text)
  text[split] <- swap("([0-9]{4})[-/][0-9]{2,4}", "\\1")[split]
  text <- swap("(?<=[0-9])(?=\\p{L})|(?<=\\p{L})(?=[0-9])", " ")
  trimws(swap("[^\\p{L}0-9#]+", " "))
}

whole_word <- function(words) {
  paste0("(?<!\\p{L})(?:", paste(words, collapse = "|"), ")(?!\\p{L})")
}

# Reshaped tables leave the name of a column in front, as in "pm10_" or "x".
without_prefix <- function(text) {
  period <- whole_word(c(month_patterns(), "[qhwm]", "week"))
  prefix <- paste0("^x(?=[0-9])|^(?!", period, ")[a-z]+[0-9]{1,2}(?:[.]5)?[_.](?=.*[0-9]{4})")
  found <- regmatches(text, regexpr(prefix, text, perl = TRUE))
  if (length(found) == length(text) && all(found == found[1])) {
    text <- substring(text, nchar(found) + 1)
  }
  text
}

month_patterns <- function() {
  fold_case(paste0(month.name, "|", month.abb, ifelse(month.abb == "Sep", "|sept", "")))
}

layout_readings <- function(layout, fields) {
  roles <- strsplit(layout, "")[[1]]
  digits <- fields$digits[, which(roles == "y")]
  if (!all(digits %in% c(2, 4))) {
    return(NULL)
  }
  at <- stats::setNames(lapply(seq_along(roles), function(k) fields$numbers[, k]), roles)
  year <- if (any(digits == 2)) full_years(at$y) else at$y
  values <- if (is.null(year)) yearless_dates(at$m, at$d) else period_starts(at, year)
  lapply(Filter(Negate(anyNA), values), function(value) {
    new_reading(layout, value, if (!is.null(at$y) && is.object(value)) "clock" else "none")
  })
}

# Years of two digits are from 1969 to 2068, unless that would tear a run of them apart.
full_years <- function(year) {
  full <- year + ifelse(year < 69, 2000, 1900)
  full - 100 * (after_turn(-full, 100) & full > 2040)
}

make_dates <- function(year, month, day = 1) {
  as.Date(paste(year, month, day, sep = "-"), "%Y-%m-%d")
}

# A list of the times that the fields `at` could mean.
period_starts <- function(at, year) {
  if (!is.null(at$s)) {
    # The year may start with any season: it depends on the hemisphere, and on
    # which year is given to the season that spans two.
    return(lapply(1:4, function(first) 4 * year + (at$s - first) %% 4))
  }
  list(if (!is.null(at$e)) {
    ifelse(ifelse(at$e > 99, at$e > year, at$e == (year + 1) %% 100), year, NA)
  } else if (!is.null(at$k)) {
    (diff(range(at$k)) + 1) * year + at$k
  } else if (!is.null(at$w)) {
    week_starts(year, at$w) + if (is.null(at$u)) 0 else match(at$u, 1:7) - 1
  } else if (!is.null(at$j)) {
    replace(make_dates(year, 1) + at$j - 1, !at$j %in% 1:366, NA)
  } else {
    make_dates(year, c(at$m, 3 * at$q - 2, 6 * at$h - 5), if (is.null(at$d)) 1 else at$d)
  })
}

# The Mondays of ISO 8601 weeks, of which the first holds 4 January. Weeks that are
# numbered in another way, as week 0 shows, are counted in days from the first.
week_starts <- function(year, week) {
  first_monday <- function(year) {
    fourth <- make_dates(year, 1, 4)
    fourth - (as.POSIXlt(fourth)$wday + 6) %% 7
  }
  monday <- first_monday(year) + 7 * (week - 1)
  if (all(week > 0 & monday < first_monday(year + 1))) {
    return(monday)
  }
  years <- seq(min(year), max(year))
  extra <- (years %in% year[week == 53]) + ((years + 1) %in% year[week == 0])
  ifelse(week <= 53, 7 * (cumsum(c(0, 52 + extra))[match(year, years)] + week), NA)
}

# Days and months are within a year, or within a winter.
yearless_dates <- function(month, day) {
  year <- if (any(month == 2 & day == 29)) 2004 else 2002
  dates <- make_dates(year, month, day)
  early <- if (!anyNA(dates)) after_turn(as.double(dates), 365)
  c(list(dates), if (any(early)) list(make_dates(year - !early, month, day)))
}
