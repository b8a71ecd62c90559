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
  if (inherits(x, "Interval")) {
    x <- x@start
  }
  if (is.factor(x) && anyNA(levels(x))) factor(x) else x
}

# Returns the `variables` in order, each row's `index` among them, and `time`:
# the `column`'s name and each variable's `value` as a number, Date, POSIXct or
# difftime, which is NULL if the labels do not tell the order. Where they apply, it
# also has the `layout` of text, the `unit`, and the `levels` and `doubt` of
# order_levels().
read_variables <- function(x, column) {
  found <- if (is.factor(x)) {
    order_levels(x)
  } else if (is.character(x) || is.logical(x)) {
    order_labels(as.character(unique(x[!is.na(x)])))
  } else {
    order_values(x)
  }
  time <- list(column = column, value = found$value)
  time <- c(time, Filter(Negate(is.null), found[!names(found) %in% c("labels", "value")]))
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
  found <- series_then_times(found, columns)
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

# The times come second, unless the classes of the `columns` show otherwise.
series_then_times <- function(found, columns) {
  has_class <- vapply(columns, function(x) !is.null(class_times(x[1])), NA)
  is_time <- has_class | vapply(columns, inherits, NA, c("numeric", "integer"))
  layouts <- lapply(found, function(x) x$time$layout)
  if (is_time[2]) {
    return(found)
  }
  is_plain <- is.null(layouts[[2]]) && !is.ordered(columns[[2]])
  if (has_class[1] || (is_time[1] && is_plain)) {
    return(rev(found))
  }
  if (is_calendar(layouts[[1]]) && is_plain) {
    found[[2]]$time$doubt <- paste0(
      "is taken for the times, because it comes second in `variable`. If `",
      names(columns)[1], "` holds them, swap the two."
    )
  }
  found
}

grid_names <- function(time) {
  make.unique(c(outer(time$series, time$steps, paste, sep = ":")))
}

# The position of each value of `x` among `variables`, or NA. After add_steps(), times
# are still counted from the `fitted` steps.
variable_index <- function(x, variables, time) {
  x <- in_time_unit(x, time)
  key <- value_keys(x)
  first <- which(!duplicated(key) & !is.na(key))
  index <- place_times(x[first], if (is.null(time$fitted)) variables else time$fitted, time)
  index[index > length(variables)] <- NA
  as.integer(index)[match(key, key[first])]
}

# Plain values that are equal where those of `x` are, whatever its class.
value_keys <- function(x) {
  if (is.character(x)) as.vector(x) else as.double(x)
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

# The variables as series over steps: the `series` and `steps` by name, and each
# variable's `series_of` and `step_of`. With one column of variables, or wide
# data, there is one series with no name.
time_grid <- function(variables, time) {
  series <- if (is.null(time$series)) "" else time$series
  index <- seq_along(variables) - 1L
  list(
    series = series, steps = if (is.null(time$steps)) variables else time$steps,
    series_of = index %% length(series) + 1L, step_of = index %/% length(series) + 1L
  )
}

# Each variable's series, if parameters are pooled; otherwise NULL.
pooled_series <- function(md, pool) {
  if (pool != "none") time_grid(md$variables, md$time)$series_of
}
