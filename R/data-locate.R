# Where the rows of `data` and `newdata` lie, from the `coords` argument.

# As read_points(), for the rows of a table. When the coordinates come from
# its columns, `locator` holds the recipes that compute them again.
locate_rows <- function(data, coords, name) {
  if (is.null(coords)) {
    if (!is_sf(data)) {
      stop_ggp(
        "argument", "`coords` is needed unless `", name, "` is sf points. ",
        "Name the coordinate columns, as in `coords = ~ x + y`."
      )
    }
    return(read_points(data, name))
  }
  if (is.character(coords) && is.null(dim(coords))) {
    coords <- formula_of_names(coords, data, name)
  }
  located <- if (inherits(coords, "formula")) {
    locate_by_formula(data, coords, name)
  } else {
    read_points(coords, "coords")
  }
  if (nrow(located$points) != nrow(data)) {
    stop_ggp(
      "argument", "`coords` has ", count_of(nrow(located$points), "row"),
      " and `", name, "` has ", nrow(data), ". Give coordinates for each row."
    )
  }
  located
}

formula_of_names <- function(coords, data, name) {
  if (anyDuplicated(coords)) {
    stop_ggp("argument", "`coords` names the same column twice.")
  }
  require_columns(coords, column_names(data), name, "`coords`")
  one_sided(sum_of(lapply(coords, as.name)), globalenv())
}

locate_by_formula <- function(data, coords, name) {
  if (length(coords) != 2) {
    stop_ggp("argument", "`coords` must be one-sided, as in `~ x + y`.")
  }
  terms <- formula_terms(coords, "coords")
  columns <- formula_columns(list(coords), data, name)
  require_columns(
    vapply(Filter(is.name, term_variables(terms)), as.character, ""),
    union(column_names(data), names(columns)), name, "`coords`"
  )
  env <- small_environment(coords, environment(coords), names(columns))
  rows <- seq_len(nrow(data))
  locator <- lapply(term_variables(terms), new_recipe, env, names(columns))
  located <- run_locator(locator, columns, rows, name)
  located$locator <- lapply(locator, freeze_recipe, columns, rows)
  located
}

run_locator <- function(locator, columns, rows, name) {
  values <- lapply(locator, run_recipe, columns, rows, name)
  names(values) <- vapply(locator, `[[`, "", "label")
  bind_points(values, "coords")
}

# The rows of `newdata` in the space of `md$sites`.
locate_new_rows <- function(md, newdata, coords) {
  located <- if (has_areas(md)) {
    locate_new_areas(md, newdata, coords)
  } else if (is_sf(coords)) {
    read_in_crs(coords, md, "coords")
  } else if (!is.null(coords)) {
    locate_in_metric(locate_rows(newdata, coords, "newdata"), md, "coords")
  } else {
    locate_as_fitted(md, newdata)
  }
  if (nrow(located$points) != nrow(newdata)) {
    stop_ggp("argument", "`coords` must have a point per row of `newdata`.")
  }
  located
}

locate_as_fitted <- function(md, newdata) {
  available <- column_names(newdata)
  level <- md$metric$level
  if (!is.null(md$locator)) {
    wanted <- recipe_columns(md$locator)
    require_columns(wanted, available, "newdata", "the coordinates")
    columns <- read_columns(newdata, wanted, "newdata")
    check_recipes_reusable(md$locator)
    for (column in setdiff(intersect(level$name, available), wanted)) {
      inform_level_ignored(as.vector(newdata[[column]]), column, level, "newdata")
    }
    located <- run_locator(md$locator, columns, seq_len(nrow(newdata)), "newdata")
    return(locate_in_metric(located, md, "newdata"))
  }
  if (is_sf(newdata)) {
    return(read_in_crs(newdata, md, "newdata"))
  }
  if (is.null(md$metric$crs) && all(md$metric$names %in% available)) {
    located <- locate_rows(newdata, c(md$metric$names, intersect(level$name, available)), "newdata")
    return(locate_in_metric(located, md, "newdata"))
  }
  stop_ggp(
    "argument", "The sites of `newdata` are unknown, because the fit did not ",
    "take its coordinates from columns. Give `coords`, or sf points as ",
    "`newdata`."
  )
}

# Plain numbers are taken to be in the fit's own coordinate system.
locate_in_metric <- function(located, md, name) {
  metric <- md$metric
  located <- in_fitted_dimensions(located, md, name)
  given <- located$metric$names
  if (setequal(given, metric$names) && !anyDuplicated(given)) {
    located <- keep_coordinates(located, match(metric$names, given))
  }
  located <- in_fitted_units(located, metric)
  if (metric$kind == "chordal") {
    located$points <- to_sphere(located$points, name)
  }
  located
}

check_geometry_crs <- function(crs, md, name) {
  if (is.null(md$metric$crs) && isTRUE(sf::st_is_longlat(crs))) {
    stop_ggp(
      "data", "`", name, "` is in longitude and latitude, but the fit has ",
      "no CRS to transform it to. Give it in the coordinates of the fit."
    )
  }
  check_has_crs(crs, md, name)
}

read_in_crs <- function(x, md, name) {
  metric <- md$metric
  geometry <- sf_geometry(x, name)
  crs <- sf::st_crs(geometry)
  check_geometry_crs(crs, md, name)
  if (!is.null(metric$crs) && crs != sf::st_crs(metric$crs)) {
    geometry <- sf::st_transform(geometry, sf::st_crs(metric$crs))
  }
  located <- in_fitted_dimensions(read_points(geometry, name), md, name)
  if (is.null(metric$factors)) {
    return(located)
  }
  if (!is.na(crs)) {
    located$metric$given_units[] <- crs_units(crs)
  }
  in_fitted_units(located, metric)
}
