# The units and dimensions of coordinates: settled by the data, and then applied
# to new sites.

# The units of each coordinate as text, or NA for plain numbers.
coordinate_units <- function(columns) {
  vapply(columns, function(x) {
    is_known <- inherits(x, "units") && requireNamespace("units", quietly = TRUE)
    if (is_known) as.character(units(x)) else NA_character_
  }, "", USE.NAMES = FALSE)
}

crs_units <- function(crs) {
  coordinate_units(list(crs$ud_unit))
}

# What multiplies each coordinate to take it `from` its units `to` others.
unit_factors <- function(from, to, labels) {
  unlist(Map(function(from, to, label) {
    if (is.na(from) || is.na(to) || from == to) {
      return(1)
    }
    if (!units::ud_are_convertible(from, to)) {
      stop_ggp(
        "data", "The coordinate `", label, "` is in ", from, ", which cannot be converted to ",
        to, ". Give all coordinates in units of one kind, or as plain numbers."
      )
    }
    as.double(units::set_units(units::as_units(1, from), to, mode = "standard"))
  }, from, to, labels), use.names = FALSE)
}

scale_columns <- function(points, factors) {
  if (all(factors == 1)) points else points * rep(factors, each = nrow(points))
}

# Puts all coordinates in the units of the first that has any. The metric keeps
# the `factors` that did so.
in_common_units <- function(located) {
  given <- located$metric$given_units
  if (!all(is.na(given))) {
    common <- given[!is.na(given)][1]
    located$metric$factors <- unit_factors(given, common, located$metric$names)
    located$metric$units <- if (anyNA(given)) NA_character_ else common
    located$points <- scale_columns(located$points, located$metric$factors)
  }
  located
}

# New sites in the units of a fit's `metric`. Plain numbers are in the units that
# each coordinate was given in.
in_fitted_units <- function(located, metric) {
  wanted <- metric$given_units
  given <- located$metric$given_units
  if (!is.null(metric$crs) && !all(is.na(given))) {
    wanted <- crs_units(sf::st_crs(metric$crs))
  }
  if (all(is.na(wanted))) {
    return(in_common_units(located))
  }
  points <- scale_columns(located$points, unit_factors(given, wanted, metric$names))
  located$points <- scale_columns(points, metric$factors)
  located
}

keep_coordinates <- function(located, at) {
  located$points <- located$points[, at, drop = FALSE]
  located$metric$names <- located$metric$names[at]
  located$metric$given_units <- located$metric$given_units[at]
  located$missing <- located$missing[at]
  located
}

distinct_values <- function(x) {
  unique(x[!is.na(x)])
}

# Drops a third coordinate that is constant. The metric keeps it as `level`.
without_level <- function(located) {
  if (length(located$metric$names) < 3) {
    return(located)
  }
  value <- distinct_values(located$points[, 3])
  if (length(value) > 1) {
    return(located)
  }
  name <- located$metric$names[3]
  located$metric$level <- list(name = name, value = value)
  last <- length(located$locator)
  if (last > 1 && located$locator[[last]]$label == name) {
    located$locator <- located$locator[-last]
  }
  keep_coordinates(located, 1:2)
}

# New sites with the coordinates of `md`, as far as a height is what differs.
in_fitted_dimensions <- function(located, md, name) {
  given <- located$metric$names
  fitted <- md$metric$names
  level <- md$metric$level
  if (length(given) == 3 && length(fitted) == 2) {
    is_height <- given %in% setdiff(c(level$name, "z", "Z"), fitted)
    height <- match(TRUE, is_height, if (is.null(level)) NA else 3)
    if (!is.na(height)) {
      inform_level_ignored(located$points[, height], given[height], level, name)
      located <- keep_coordinates(located, -height)
    }
  }
  if (length(located$metric$names) != length(fitted)) {
    stop_ggp(
      "data", "The new sites have ", count_of(length(given), "coordinate"),
      ", but the fit has ", quote_names(fitted), ". Give the same ones."
    )
  }
  located
}

inform_level_ignored <- function(height, label, level, name) {
  if (length(distinct_values(c(height, level$value))) > 1) {
    inform_ggp(
      "height", "The coordinate `", label, "` of `", name, "` is ignored, because the fitted ",
      "sites do not differ in it. To use it, fit data in which it varies."
    )
  }
}
