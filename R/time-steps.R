# Whether the variables are consecutive, evenly spaced steps in time.

# `time` is that of model_data(): NULL when the order of `variables` is all
# there is to know. The order of two steps matters only if the graph is `directed`.
check_time_steps <- function(time, variables, directed = FALSE) {
  if (is.null(time) || length(variables) < 3 - directed) {
    return(invisible())
  }
  doubt <- if (!is.null(time$doubt)) paste0("`", time$column, "` ", time$doubt)
  if (is.null(time$value)) {
    stop_ggp(
      "graph", "A time graph cannot tell the order of ", quote_names(variables),
      " in `", time$column, "`. Convert the column to dates, as with ",
      "as.Date(x, \"%d/%m/%Y\"), to numbers, or to a factor with its levels in time ",
      "order, as with ordered(x, levels = ...). Levels in alphabetical order do not ",
      "count, because that is the default.", if (!is.null(doubt)) paste0(" ", doubt)
    )
  }
  gap <- first_gap(time$value)
  if (!is.null(gap)) {
    stop_ggp(
      "graph", "The time steps of `", time$column, "` are uneven: there is a ",
      "gap between `", variables[gap], "` and `", variables[gap + 1], "`. To ",
      "treat the times in the data as consecutive steps, convert the column ",
      "with ordered(). With pooled priors, a step may instead have only ",
      "missing responses. Otherwise give `graph` as a table of edges."
    )
  }
  if (!is.null(doubt)) {
    warn_ggp("time_order", doubt)
  }
}

# Which of the increasing times is the first with a gap after it, or NULL.
first_gap <- function(value) {
  if (length(value) > 2) {
    uneven <- lapply(time_readings(value), function(x) which(is_long_step(diff(x))))
    if (all(lengths(uneven) > 0)) unlist(uneven[which.min(lengths(uneven))])[1]
  }
}

# Up to 2% more than the shortest is taken for rounding.
is_long_step <- function(steps) {
  steps > 1.02 * min(steps)
}

# The increasing number lines on which the times could be evenly spaced.
time_readings <- function(value) {
  readings <- list(as.double(value))
  if (is.numeric(value)) {
    value <- compact_dates(value)
  }
  if (inherits(value, c("Date", "POSIXct"))) {
    date <- as.POSIXlt(value)
    # Clock time keeps days equal across a change to or from summer time.
    clock <- as.double(as.Date(date)) +
      (date$hour + date$min / 60 + date$sec / 3600) / 24
    readings <- c(readings, list(clock))
    # The days of monthly data differ by up to 3, as the ends of months do.
    if (diff(range(date$mday)) <= 3) {
      readings <- c(readings, list(12 * date$year + date$mon))
    }
  }
  Filter(function(x) isTRUE(all(diff(x) > 0)), readings)
}

# Numbers such as 20240301, 240301 or 202403 as dates, or NULL.
compact_dates <- function(value) {
  text <- value_labels(value)
  if (all(grepl("^(19|20)[0-9]{2}(0[1-9]|1[0-2])$", text))) {
    text <- paste0(text, "01")
  }
  dates <- if (all(grepl("^[0-9]{8}$", text))) {
    as.Date(text, "%Y%m%d")
  } else if (all(grepl("^[0-9]{6}$", text))) {
    as.Date(text, "%y%m%d")
  }
  if (!anyNA(dates)) dates
}
