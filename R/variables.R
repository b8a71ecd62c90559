# The variables of long data: their names, their order and their times.

# One name, or that of a column of series and then that of one of times.
check_variable_column <- function(variable, data) {
  if (inherits(variable, "formula") && length(variable) == 2 &&
        all(all.names(variable) %in% c("~", "+", all.vars(variable)))) {
    variable <- all.vars(variable)
  }
  if (!is.character(variable) || !length(variable) %in% 1:2 ||
        anyDuplicated(c(NA, variable))) {
    stop_must_be(variable, "variable", "the name of one column, or of two")
  }
  require_columns(variable, column_names(data), "data", "`variable`")
  variable
}

variable_column <- function(variable, data) {
  if (inherits(variable, "formula") && is.name(variable[[2]]) &&
        length(variable) == 2) {
    variable <- as.character(variable[[2]])
  }
  if (!is.character(variable) || length(variable) != 1 || is.na(variable)) {
    stop_must_be(variable, "variable", "the name of one column")
  }
  require_columns(variable, column_names(data), "data", "`variable`")
  variable
}

variable_column <- function(data, column, name) {
  x <- read_columns(data, column, name)[[1]]
  if (!is.atomic(x) || NCOL(x) != 1) {
    stop_ggp(
      "data", "The column `", column, "` must hold one label, number or date ",
      "per row."
    )
  }
  if (is_text(x)) {
    check_encoding(x, column)
  }
  if (is.factor(x) && anyNA(levels(x))) factor(x) else x
}

# Returns the `variables` in order, each row's `index` among them, and `time`:
# the `column`'s name and each variable's `value` as a number, Date or POSIXct,
# which is NULL if the labels do not tell the order.
read_variables <- function(x, column) {
  found <- if (is.factor(x)) {
    order_levels(x)
  } else if (is.character(x) || is.logical(x)) {
    order_labels(as.character(unique(x[!is.na(x)])))
  } else {
    order_values(x)
  }
  time <- list(column = column, value = found$value)
  list(
    variables = found$labels, time = time,
    index = variable_index(x, found$labels, time)
  )
}

# As read_variables() for a named list of one column or two. Two are series and
# times: each pair is a variable, and `time` gains the `series_column`, and the
# names of the `series` and the `steps`, to which its `value` then belongs.
read_variable_columns <- function(columns) {
  found <- unname(Map(read_variables, columns, names(columns)))
  if (length(found) == 1) {
    return(found[[1]])
  }
  is_time <- vapply(columns, inherits, NA, c("Date", "POSIXct", "numeric", "integer"))
  if (is_time[1] && !is_time[2]) {
    found <- rev(found)
  }
  time <- c(found[[2]]$time, list(
    series_column = found[[1]]$time$column, series = found[[1]]$variables,
    steps = found[[2]]$variables
  ))
  check_variable_count(length(time$series) * as.double(length(time$steps)))
  list(
    variables = grid_names(time), time = time,
    index = found[[1]]$index + length(time$series) * (found[[2]]$index - 1L)
  )
}

grid_names <- function(time) {
  make.unique(c(outer(time$series, time$steps, paste, sep = ":")))
}

# The position of each value of `x` among `variables`, or NA.
variable_index <- function(x, variables, time) {
  if (inherits(x, "POSIXct") && inherits(time$value, "POSIXct")) {
    index <- match(as.double(x), as.double(time$value))
    if (!anyNA(index[!is.na(x)])) {
      return(index)
    }
    attr(x, "tzone") <- attr(time$value, "tzone")
  }
  first <- which(!duplicated(x) & !is.na(x))
  index <- match_labels(value_labels(x[first]), variables)
  if (inherits(x, "POSIXct") && inherits(time$value, "POSIXct")) {
    exact <- match(as.double(x[first]), as.double(time$value))
    index[!is.na(exact)] <- exact[!is.na(exact)]
  }
  index[match(unclass(x), unclass(x)[first])]
}

# As match(), but a number is found however it is spelt: "01", "1" or "1e+00".
match_labels <- function(labels, variables) {
  index <- match(labels, variables)
  numbers <- parse_numbers(variables)
  if (anyNA(index) && !anyNA(numbers) && !anyDuplicated(numbers)) {
    index <- match(parse_numbers(labels), numbers)
  }
  index
}

# Distinct values as text: 100000 rather than 1e+05, and times with as much
# detail as tells them apart.
value_labels <- function(x) {
  if (inherits(x, "POSIXct")) {
    for (layout in c("", "%Y-%m-%d %H:%M:%S %z", "%Y-%m-%d %H:%M:%OS6 %z")) {
      labels <- format(x, layout)
      if (!anyDuplicated(labels)) break
    }
    return(labels)
  }
  if (is.numeric(x) && !is.object(x)) {
    return(trimws(formatC(
      as.double(x), digits = 15, format = "fg", decimal.mark = "."
    )))
  }
  as.character(x)
}

order_values <- function(x) {
  value <- unname(sort(x[!duplicated(x)]))
  labels <- value_labels(value)
  value <- value[!duplicated(labels)]
  if (!inherits(value, c("Date", "POSIXct"))) {
    value <- as.double(value)
  }
  list(labels = unique(labels), value = value)
}

order_labels <- function(labels) {
  value <- label_times(labels)
  sorted <- if (is.null(value)) natural_order(labels) else order(value)
  list(labels = labels[sorted], value = value[sorted])
}

# Levels are in the user's order, except that factor() puts "day10" before
# "day2" and "Feb" before "Jan" without being asked.
order_levels <- function(x) {
  position <- which(tabulate(x, nlevels(x)) > 0)
  labels <- levels(x)[position]
  alphabetical <- !is.unsorted(labels) ||
    identical(labels, sort(enc2utf8(labels), method = "radix"))
  natural <- order_labels(labels)
  in_order <- identical(natural$labels, labels)
  if (is.null(natural$value) || !(in_order || alphabetical)) {
    value <- as.double(position)
    if (!is.ordered(x)) {
      value <- level_times(labels, value, alphabetical)
    }
    return(list(labels = labels, value = value))
  }
  if (is.ordered(x)) {
    steps <- if (in_order) levels(x) else order_labels(levels(x))$labels
    natural$value <- as.double(match(natural$labels, steps))
  }
  natural
}

# The English names of the months and of the days of the week, long and short.
calendar_cycles <- function() {
  days <- c("Mon", "Tues", "Wednes", "Thurs", "Fri", "Satur", "Sun")
  cycles <- list(month.name, month.abb, paste0(days, "day"), substr(days, 1, 3))
  lapply(cycles, fold_case)
}

# The times of the levels of an unordered factor: their `position`, unless they
# are months or days of the week, or NULL if their order looks accidental.
level_times <- function(labels, position, alphabetical) {
  if (alphabetical && sorted_by_accident(labels)) {
    return(NULL)
  }
  for (cycle in calendar_cycles()) {
    at <- match(fold_case(enc2utf8(labels)), cycle)
    if (!anyNA(at) && !anyDuplicated(at)) {
      return(cumsum(c(0, diff(at) %% length(cycle))))
    }
  }
  position
}

# Whether alphabetical order is unlikely to be the time order of `labels`.
sorted_by_accident <- function(labels) {
  seasons <- c("spring", "summer", "autumn", "fall", "winter")
  calendar <- c(unlist(calendar_cycles()), seasons)
  pattern <- paste0("(^|[^a-z])(", paste(calendar, collapse = "|"), ")")
  pattern <- paste0(pattern, "($|[^a-z])|^[0-9]+[/.-][0-9]+[/.-][0-9]{4}$")
  if (all(grepl(pattern, labels, ignore.case = TRUE, useBytes = TRUE))) {
    return(TRUE)
  }
  key <- enc2utf8(labels)
  any(grepl("[0-9]", key)) &&
    !identical(natural_order(labels), order(fold_case(key), method = "radix"))
}

fold_case <- function(x) {
  chartr(paste(LETTERS, collapse = ""), paste(letters, collapse = ""), x)
}

# Alphabetical order with runs of digits compared as numbers, in any locale.
natural_order <- function(labels) {
  labels <- enc2utf8(labels)
  key <- fold_case(labels)
  runs <- gregexpr("[0-9]+", key)
  digits <- regmatches(key, runs)
  width <- max(0, nchar(unlist(digits)))
  regmatches(key, runs) <- lapply(digits, function(run) {
    paste0(strrep("0", width - nchar(run)), run)
  })
  order(key, labels, method = "radix")
}

# The times that labels spell: numbers, year-first dates, or one count within
# fixed text ("day2", "day10"). NULL for anything else.
label_times <- function(labels) {
  labels <- enc2utf8(labels)
  all_match <- function(pattern) all(grepl(pattern, labels))
  date <- "^[0-9]{4}[-/][0-9]{1,2}[-/][0-9]{1,2}"
  dashed <- chartr("/T", "- ", labels)
  value <- if (all_match("^[-+]?[0-9]*[.]?[0-9]+([eE][-+]?[0-9]+)?$")) {
    as.numeric(labels)
  } else if (all_match(paste0(date, "$"))) {
    as.Date(dashed, "%Y-%m-%d")
  } else if (all_match("^[0-9]{4}[-/](0?[1-9]|1[0-2])$")) {
    as.Date(paste0(dashed, "-1"), "%Y-%m-%d")
  } else if (all_match(paste0(date, "[ T][0-9]{2}:[0-9]{2}(:[0-9]{2})?Z?$"))) {
    seconds <- paste0(sub("Z", "", dashed), ":00")
    as.POSIXct(seconds, tz = "UTC", format = "%Y-%m-%d %H:%M:%S")
  } else if (all_match("^[^0-9]*[0-9]+[^0-9]*$") &&
               length(unique(sub("[0-9]+", "0", labels))) == 1) {
    as.numeric(gsub("[^0-9]", "", labels))
  }
  if (!anyNA(value) && !anyDuplicated(value)) value
}
