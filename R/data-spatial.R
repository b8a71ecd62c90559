# The classes of other spatial packages as sf tables, and places on a map as rows of `newdata`.

most_raster_rows <- 2e6

# Anything else is returned as it is.
as_sf_table <- function(data, name) {
  if (inherits(data, "BasicRaster")) {
    stop_ggp("argument", "Convert `", name, "` from the raster package with `terra::rast()`.")
  }
  if (!inherits(data, c("sfc", "sfg", "Spatial", "SpatVector")) && !is_raster(data)) {
    return(data)
  }
  require_for("sf", name)
  if (is_raster(data)) {
    return(raster_points(read_raster(data, name), name))
  }
  if (inherits(data, "Spatial")) {
    data <- from_sp(data, name)
  } else if (inherits(data, "SpatVector")) {
    require_for("terra", name)
    data <- sf::st_as_sf(data)
  } else if (inherits(data, "sfg")) {
    data <- sf::st_sfc(data)
  }
  if (inherits(data, "sfc")) sf::st_sf(geometry = data) else data
}

# Points keep their coordinates as columns too, as in sp's own data frames.
from_sp <- function(data, name) {
  require_for("sp", name)
  if (inherits(data, "SpatialGrid")) {
    values <- if (methods::.hasSlot(data, "data")) data@data
    data <- sp::SpatialPoints(sp::coordinates(data), data@proj4string)
    if (!is.null(values)) data <- sp::SpatialPointsDataFrame(data, values, match.ID = FALSE)
  }
  table <- sf::st_as_sf(data)
  if (inherits(data, "SpatialPoints")) with_missing_columns(table, sp::coordinates(data)) else table
}

with_missing_columns <- function(table, columns) {
  for (name in setdiff(colnames(columns), names(table))) {
    table[[name]] <- unname(columns[, name])
  }
  table
}

# A row for each cell, in the raster's own order.
raster_points <- function(raster, name) {
  if (raster$width * raster$height > most_raster_rows) {
    stop_ggp(
      "size", "`", name, "` has ", count_of(raster$width * raster$height, "cell"), ", and only ",
      "`predict()` and maps take more than ", count_of(most_raster_rows, "cell"),
      ". Give a sample of them as points."
    )
  }
  cells <- raster$rows(seq_len(raster$height))
  points <- sf::st_as_sf(as.data.frame(cells$xy), coords = 1:2, crs = sf::st_crs(raster$crs))
  sf::st_sf(with_missing_columns(cells$table, cells$xy), geometry = sf::st_geometry(points))
}

# A geometry that cannot carry a CRS is in that of the fit.
with_fitted_crs <- function(newdata, md) {
  if (inherits(newdata, "sfg") && !is.null(md$metric$crs)) {
    require_for("sf", "newdata")
    return(sf::st_sfc(newdata, crs = sf::st_crs(md$metric$crs)))
  }
  newdata
}

# Eastings and northings from one CRS to another, each of which is text or NA. Without both they
# stay as they are. Those that have no place in the second are NA.
project_points <- function(xy, from, to) {
  if (is_one_crs(from, to)) {
    return(xy)
  }
  moved <- sf::sf_project(
    sf::st_crs(from), sf::st_crs(to), xy, keep = TRUE, warn = FALSE, authority_compliant = FALSE
  )
  replace(moved, !is.finite(moved), NA)
}

is_one_crs <- function(from, to) {
  if (is.null(from) || is.null(to) || anyNA(c(from, to)) || identical(from, to)) {
    return(TRUE)
  }
  require_for("sf", what = "A change of CRS")
  sf::st_crs(from) == sf::st_crs(to)
}

check_has_crs <- function(crs, md, name) {
  if (!is.null(md$metric$crs) && is.na(crs)) {
    stop_ggp(
      "data", "`", name, "` has no CRS, but the fit has one. ",
      "Set it with sf::st_set_crs() or terra::crs()."
    )
  }
}

# The `newdata` and `coords` with which to predict the rows of a `table` at the eastings and
# northings `xy`, which are in the CRS of the fit. Columns that the fit took its coordinates from
# are filled in, so that a trend in those works too.
placed_rows <- function(table, xy, md) {
  xy <- without_grads(xy, md$metric)
  columns <- if (is.null(md$locator)) md$metric$names else recipe_columns(md$locator)
  axes <- map_axes(columns)
  if (length(axes) == 2) {
    table[axes] <- list(xy[, 1], xy[, 2])
  }
  is_placed <- length(axes) == 2 && all(columns %in% names(table)) &&
    (!is.null(md$locator) || is.null(md$metric$crs))
  list(newdata = table, coords = if (!is_placed) unname(xy))
}

without_grads <- function(xy, metric) {
  if (metric$kind == "chordal") 360 / full_turn(metric$crs) * xy else xy
}

with_grads <- function(xy, metric) {
  if (metric$kind == "chordal") full_turn(metric$crs) / 360 * xy else xy
}

# Which two of the `columns` of coordinates are the easting and the northing: the first two, unless
# their names say that the northing comes first.
map_axes <- function(columns) {
  axes <- utils::head(columns, 2)
  is_north <- grepl("^y|y$|north|lat", axes, ignore.case = TRUE)
  is_east <- grepl("^x|x$|east|lon|lng", axes, ignore.case = TRUE)
  if (identical(c(is_north, is_east), c(TRUE, FALSE, FALSE, TRUE))) rev(axes) else axes
}

check_planar <- function(md, what) {
  if (has_areas(md)) {
    stop_ggp("argument", "A fit to areas predicts only those areas, and not ", what, ".")
  }
  if (length(md$metric$names) < 2) {
    stop_ggp("argument", "A fit with one coordinate cannot predict ", what, ".")
  }
}

geometry_of <- function(data) {
  if (is_sf(data)) sf::st_geometry(data)
}
