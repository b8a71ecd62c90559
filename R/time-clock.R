# The column that `time` names, as numbers. A fit's *clock* has that `column`; its `kind`, which is
# "number", "date", "instant" or "duration"; a `prototype` of its values; the `layout` of any text;
# and its `cycles`.

check_time_column <- function(time, data, variable) {
  if (is.null(time)) {
    return(NULL)
  }
  if (inherits(time, "formula") && length(time) == 2 && is.name(time[[2]])) {
    time <- all.vars(time)
  }
  if (!is.character(time) || length(time) != 1) {
    stop_must_be(time, "time", "the name of one column")
  }
  require_columns(time, column_names(data), "data", "`time`")
  if (length(variable) > 1 || time %in% variable) {
    stop_ggp(
      "argument", "With `time`, `variable` names only the column that tells the variables apart. ",
      "Leave it out if there is one variable, or if each has its own column."
    )
  }
  time
}

# The `clock` of a column `x`, and each row's `time`.
read_clock <- function(x, column) {
  values <- unique(x[!is.na(x)])
  if (length(values) < 2) {
    stop_ggp("data", "`", column, "` has fewer than two distinct times. Leave out `time`.")
  }
  reading <- choose_times(spelt_times(values), values, column, "data")
  value <- reading$value
  kind <- c(Date = "date", POSIXct = "instant", difftime = "duration", units = "duration")
  kind <- c(kind[intersect(class(value), names(kind))], "number")[[1]]
  clock <- list(
    column = column, kind = kind, prototype = value[0], layout = reading$layout,
    is_local = reading$anchor == "clock"
  )
  list(clock = clock, time = finite_times(as.double(value)[match(x, values)], column, "data"))
}

finite_times <- function(time, column, name) {
  if (any(is.infinite(time))) {
    stop_ggp(
      "data", "`", column, "` is not finite in ", list_rows(which(is.infinite(time))), " of `",
      name, "`. Correct the values, or set them to NA to drop the rows."
    )
  }
  time
}

# The readings of some distinct `values`. Numbers may be dates, as 20240301 is. With a `layout`,
# they have that if they can.
spelt_times <- function(values, layout = NULL) {
  if (!is_text(values) && is.object(values)) {
    times <- if (inherits(values, c("difftime", "units"))) values else class_times(values)
    return(list(class_reading(if (is.null(times)) as.double(values) else times)))
  }
  if (is.numeric(values)) {
    return(list(number_reading(values, layout)))
  }
  labels <- value_labels(values)
  known <- with_layouts(label_readings(labels), list(list(layout = c(layout, "")[1])))
  if (length(known) > 0) known else distinct_readings(labels)
}

number_reading <- function(values, layout) {
  dates <- if (!identical(layout, "number") && all(values >= 1e5)) compact_dates(values)
  if (is.null(dates)) {
    return(new_reading("number", as.double(values)))
  }
  new_reading("compact", dates, "clock")
}

# The one reading that the `values` have.
choose_times <- function(readings, values, column, name) {
  readings <- likeliest_readings(readings)
  # Beside a reading with its offsets from UTC, that on the local clock only makes days even.
  is_local <- endsWith(vapply(readings, `[[`, "", "layout"), "local")
  readings <- if (all(is_local)) readings else readings[!is_local]
  if (length(unique(lapply(readings, function(own) as.double(own$value)))) == 1) {
    return(readings[[1]])
  }
  stop_ggp(
    "data", "`", column, "` in `", name, "` ",
    if (length(readings) > 0) {
      "can be read in several ways, such as with the day or the month first"
    } else {
      "cannot be read as times of one layout"
    },
    ": it has ", quote_names(value_labels(values)), ". Convert it to dates, as with ",
    "as.Date(x, \"%d/%m/%Y\"), to date-times or to numbers."
  )
}

# The times of a column `x` of other data, on a fit's clock.
conform_times <- function(x, clock, name = "newdata") {
  values <- unique(x[!is.na(x)])
  if (length(values) == 0) {
    return(rep(NA_real_, length(x)))
  }
  reading <- choose_times(spelt_times(values, clock$layout), values, clock$column, name)
  value <- reading$value
  what <- paste0("`", clock$column, "` in `", name, "`")
  is_calendar <- c(clock$kind %in% c("date", "instant"), inherits(value, c("Date", "POSIXct")))
  if (is_calendar[1] != is_calendar[2] || (clock$kind == "number" && has_units(value))) {
    kinds <- c(number = "numbers", date = "dates", instant = "date-times", duration = "durations")
    stop_ggp("data", what, " must hold ", kinds[[clock$kind]], ", as in the fit.")
  }
  time <- switch(clock$kind,
    number = value, duration = conform_units(value, clock$prototype, what),
    date = lubridate::as_date(value), instant = on_clock(value, reading$anchor, clock)
  )
  finite_times(as.double(time)[match(x, values)], clock$column, name)
}

# Where only one side has a time zone, both are read as the clock on the wall shows them.
on_clock <- function(value, anchor, clock) {
  if (inherits(value, "Date")) {
    value <- lubridate::as_datetime(value)
  }
  if (anchor == "instant" && !clock$is_local) {
    return(value)
  }
  lubridate::force_tz(value, c(attr(clock$prototype, "tzone"), "")[1])
}

# Times as the user has them.
user_times <- function(time, clock) {
  attributes(time) <- attributes(clock$prototype)
  time
}

clock_unit <- function(clock) {
  switch(clock$kind,
    number = paste0("the units of `", clock$column, "`"), date = "days", instant = "seconds",
    duration = units_label(clock$prototype)
  )
}

is_timed <- function(md) {
  !is.null(md[["clock"]])
}

# A *spot* is a site at a time, and without times it is the site. This numbers those of some cells
# or rows, in order of site.
number_spots <- function(site, time) {
  if (is.null(time)) {
    return(site)
  }
  at <- which(!is.na(site + time))
  replace(site, at, distinct_sites(cbind(site[at], time[at]))$index)
}

spots_of <- function(cells) {
  if (is.null(cells[["spot"]])) cells$site else cells$spot
}

spot_count <- function(md) {
  max(nrow(md$sites), md$cells[["spot"]])
}
