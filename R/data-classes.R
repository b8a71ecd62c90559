# Columns whose class gives their numbers a meaning: units, durations, and
# declared missing values.

#' @name ggp_data
#' @section Units, durations and declared missing values:
#' A column may carry units (from the units package), or be a duration: a
#' `difftime`, an `hms` time, or a lubridate duration or period. The model uses
#' each column in the units that it has in `data` (seconds for hms and lubridate),
#' and results are plain numbers in those units. The same column of `newdata` is
#' converted to them, whether it serves as a response, a covariate, an offset or in
#' the `coords` formula. Units that cannot be converted are an error, as is an offset
#' in cm for a response in m. A `difftime` or `hms` response or offset
#' must be made a number, as in `as.numeric(wait, units = "hours")`.
#'
#' Plain numbers in `newdata` are taken to be in the units of `data`, with a
#' message. If the column of `data` was plain, there is nothing to convert to:
#' units in `newdata` are then dropped with a warning, and a duration is an error.
#'
#' Values that a file from SPSS, Stata or SAS declares missing, as haven reads
#' them, are `NA`. The codes declared in `data` are missing in `newdata` too. A
#' labelled covariate counts as numbers; for categories, use `haven::as_factor()`.
NULL

class_packages <- c(
  units = "units", integer64 = "bit64", hms = "hms", haven_labelled = "haven",
  Duration = "lubridate", Period = "lubridate"
)

# A table from readRDS() can arrive before the package with its methods. Without
# them `[` drops units, and 64-bit integers read as tiny fractions.
load_methods <- function(x) {
  for (package in class_packages[names(class_packages) %in% oldClass(x)]) {
    if (!requireNamespace(package, quietly = TRUE)) {
      stop_ggp(
        "data", "A column has the class `", class(x)[1], "`: install ", package,
        " to use it."
      )
    }
  }
}

# `x` with NA for the codes that `declaring`, a column from haven, calls missing.
blank_declared <- function(x, declaring = x) {
  range <- attr(declaring, "na_range")
  values <- unclass(x)
  missing <- values %in% attr(declaring, "na_values")
  if (length(range) == 2 && is.numeric(values)) {
    missing <- missing | (values >= range[1] & values <= range[2])
  }
  x[which(missing)] <- NA
  x
}

is_duration <- function(x) {
  inherits(x, c("difftime", "Duration", "Period"))
}

has_units <- function(x) {
  inherits(x, "units") || is_duration(x)
}

units_label <- function(x) {
  if (isS4(x)) "secs" else as.character(units(x))
}

# lubridate's functions that read the parts of a period, and so need it as it is.
period_functions <- c("year", "month", "day", "hour", "minute", "second", "period_to_seconds")

# A period stores only its seconds where cbind() and model.matrix() look, and
# its minutes, hours and days elsewhere.
flatten_period <- function(x) {
  if (is.data.frame(x)) {
    return(map_columns(x, flatten_period))
  }
  if (inherits(x, "Period")) lubridate::as.duration(x) else x
}

# Plain `numbers` with the units of `prototype`.
with_units_of <- function(numbers, prototype) {
  if (inherits(prototype, "Period")) {
    return(lubridate::seconds_to_period(numbers))
  }
  if (inherits(prototype, "Duration")) {
    return(lubridate::dseconds(numbers))
  }
  structure(numbers, units = attr(prototype, "units"), class = oldClass(prototype))
}

# The numbers of `x` in the units of `prototype`, or NULL if it has no such units.
convert_units <- function(x, prototype) {
  seconds <- function(x) if (isS4(x)) as.double(x) else as.double(x, units = "secs")
  if (is_duration(x) && is_duration(prototype)) {
    return(seconds(x) / seconds(with_units_of(1, prototype)))
  }
  if (is_duration(x)) {
    x <- units::set_units(seconds(x), "s", mode = "standard")
  }
  target <- if (is_duration(prototype)) "s" else units(prototype)
  x <- unless_error(units::set_units(x, target, mode = "standard"))
  if (!is.null(x)) {
    as.double(x) / if (is_duration(prototype)) seconds(with_units_of(1, prototype)) else 1
  }
}

# A column of new data with the meaning that its `prototype`, the same column of
# the fit without its rows, gives to numbers. A second call changes nothing.
conform_meaning <- function(x, prototype, label, name = "newdata") {
  if (is.null(x) || is.null(prototype)) {
    return(x)
  }
  load_methods(prototype)
  if (length(dim(prototype)) == 2 && length(dim(x)) == 2) {
    x <- conform_table(x, prototype, label, name)
  }
  if (inherits(prototype, "haven_labelled_spss") && is.atomic(x)) {
    x <- blank_declared(x, prototype)
  }
  what <- paste0("The column `", label, "` of `", name, "`")
  if (has_units(prototype)) {
    conform_units(x, prototype, what)
  } else if (has_units(x) && is.numeric(prototype)) {
    drop_unknown_units(x, what)
  } else {
    x
  }
}

# The columns of a matrix or a table within a table are matched by name.
conform_table <- function(x, prototype, label, name) {
  wanted <- colnames(prototype)
  if (length(wanted) == 0 || anyDuplicated(wanted) || !identical(sort(colnames(x)), sort(wanted))) {
    return(x)
  }
  if (!identical(colnames(x), wanted)) {
    x <- x[, wanted, drop = FALSE]
  }
  if (is.data.frame(x) && is.data.frame(prototype)) {
    x <- map_columns(x, conform_meaning, prototype, paste0(label, "$", wanted), name)
  }
  x
}

conform_units <- function(x, prototype, what) {
  unit <- units_label(prototype)
  if (identical(class(x), class(prototype)) && units_label(x) == unit) {
    return(x)
  }
  numbers <- if (has_units(x)) convert_units(x, prototype) else as_numbers(x, what)
  if (is.null(numbers)) {
    stop_ggp(
      "units", what, " is in `", units_label(x), "`, which cannot be converted to `",
      unit, "`, its units in the fit. Give it in those."
    )
  }
  if (!has_units(x) && !all(is.na(numbers))) {
    inform_ggp("units", what, " has no units. It is taken to be in `", unit, "`, as in the fit.")
  }
  with_units_of(structure(numbers, dim = dim(x), dimnames = dimnames(x)), prototype)
}

drop_unknown_units <- function(x, what) {
  problem <- paste0(
    what, " is in `", units_label(x), "`, but had no units in the fit, so it cannot be converted."
  )
  advice <- " Give plain numbers on the scale of `data`."
  if (is_duration(x)) {
    stop_ggp("data", problem, advice)
  }
  warn_ggp("units", problem, " Its numbers are used as they stand.", advice)
  units::drop_units(x)
}

# An offset is subtracted from its response, number by number. `values` holds
# one of each, under their labels.
check_same_units <- function(values) {
  if (!all(vapply(values, has_units, NA))) {
    return(invisible())
  }
  converted <- convert_units(with_units_of(c(1, 2), values[[2]]), values[[1]])
  if (!is.null(converted) && !same_values(converted, c(1, 2))) {
    stop_ggp(
      "units", "`", names(values)[2], "` is in `", units_label(values[[2]]), "`, but `",
      names(values)[1], "` is in `", units_label(values[[1]]), "`. Convert one to the ",
      "units of the other."
    )
  }
}

# With a label for every value, the numbers are most likely codes. Two codes give
# the same model either way.
warn_labelled_codes <- function(x, label) {
  if (!inherits(x, "haven_labelled") || !is.numeric(x)) {
    return(invisible())
  }
  codes <- unique(as.vector(unclass(x)))
  if (length(codes) > 2 && all(codes %in% attr(x, "labels"))) {
    warn_ggp(
      "labelled", "Every value of the covariate `", label, "` has a label, but its codes are ",
      "used as numbers. Wrap it in haven::as_factor() for categories, or in as.numeric()."
    )
  }
}
