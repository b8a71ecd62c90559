# Coordinates in any accepted form, as points in a space of 1 to 3 dimensions
# in which distance is Euclidean.

earth_radius_km <- 6371

# A finite matrix with a row per site.
coordinate_matrix <- function(x, name = "coords") {
  located <- in_common_units(read_points(x, name))
  missing <- unlist(located$missing)
  if (length(missing) > 0) {
    stop_ggp(
      "data", "`", name, "` has missing values in ", list_rows(missing),
      ". Remove those sites."
    )
  }
  located$points
}

is_sf <- function(x) {
  inherits(x, c("sf", "sfc"))
}

# Reads an object that holds nothing but coordinates. Returns `points`, their
# `metric`, and `missing`: the rows with NA, by coordinate. Each coordinate is
# still in its `given_units`.
read_points <- function(x, name) {
  if (is_sf(x)) {
    return(read_sf_points(x, name))
  }
  if (is.null(x) || !(is.atomic(x) || is.data.frame(x)) || length(dim(x)) > 2) {
    stop_must_be(x, name, "a numeric matrix, a data frame or sf points")
  }
  columns <- if (is.data.frame(x)) as.list(x) else named_list(x, name)
  bind_points(columns, name)
}

named_list <- function(x, name) {
  stats::setNames(list(x), name)
}

# The columns of a vector, matrix or data frame as a named list.
split_columns <- function(x, label) {
  if (is.data.frame(x)) {
    return(as.list(x))
  }
  if (!is.matrix(x)) {
    return(named_list(x, label))
  }
  index <- seq_len(ncol(x))
  labels <- if (ncol(x) == 1) label else paste0(label, index, recycle0 = TRUE)
  given <- !is.na(colnames(x)) & nzchar(colnames(x))
  labels[which(given)] <- colnames(x)[given]
  stats::setNames(lapply(index, function(j) x[, j]), labels)
}

split_each <- function(columns) {
  do.call(c, unname(Map(split_columns, columns, names(columns))))
}

# As read_points(), from a named list of vectors and matrices.
bind_points <- function(columns, name) {
  columns <- split_each(columns)
  if (!length(columns) %in% 1:3) {
    stop_ggp(
      "argument", "`", name, "` must have 1 to 3 coordinates, not ",
      length(columns), ". Give a row per site and a column per dimension."
    )
  }
  units <- coordinate_units(columns)
  columns <- Map(check_coordinate, columns, names(columns))
  if (length(columns[[1]]) == 0) {
    stop_ggp("data", "`", name, "` has no rows.")
  }
  list(
    # Adding zero turns -0 into 0.
    points = do.call(cbind, unname(columns)) + 0,
    metric = list(
      kind = "euclidean", units = NA_character_, names = names(columns),
      crs = NULL, given_units = units
    ),
    missing = lapply(columns, function(x) which(is.na(x)))
  )
}

check_coordinate <- function(x, label) {
  what <- paste0("The coordinate `", label, "`")
  x <- as_numbers(tidy_column(x), what)
  if (any(is.infinite(x))) {
    stop_ggp(
      "data", what, " is infinite in ", list_rows(which(is.infinite(x))),
      ". Correct or remove the values."
    )
  }
  x
}

sf_geometry <- function(x, name) {
  require_for("sf", name)
  sf::st_geometry(x)
}

read_sf_points <- function(x, name) {
  geometry <- sf_geometry(x, name)
  located <- bind_points(named_list(sf_matrix(geometry, name), name), name)
  names(located$missing)[] <- "geometry"
  crs <- sf::st_crs(geometry)
  if (is.na(crs)) {
    return(located)
  }
  located$metric$crs <- crs$wkt
  located$metric$units <- c(crs$units, crs$units_gdal, NA_character_)[1]
  if (isTRUE(sf::st_is_longlat(crs))) {
    located <- on_sphere(located, if (identical(crs$units_gdal, "grad")) 0.9 else 1, name)
  }
  located
}

# Points in longitude and latitude, whose unit is so many `degrees`. The metric's
# `west` is where the user's longitudes start.
on_sphere <- function(located, degrees, name) {
  if (ncol(located$points) == 3 && length(distinct_values(located$points[, 3])) > 1) {
    inform_ggp(
      "height", "The Z coordinate of `", name, "` is ignored, since longitude and latitude ",
      "give distances at sea level. To use it, make it a covariate, or project the points ",
      "of the data with sf::st_transform()."
    )
  }
  located <- keep_coordinates(located, 1:2)
  points <- located$points * degrees
  west <- if (any(points[, 1] > 180, na.rm = TRUE)) 0 else -180
  located$points <- to_sphere(points, name)
  located$metric[c("kind", "units", "names", "west")] <-
    list("chordal", "km", c("longitude", "latitude"), west)
  located
}

# X, Y and any Z of point geometries, with NA for the empty ones.
sf_matrix <- function(geometry, name) {
  if (length(geometry) == 0) {
    stop_ggp("data", "`", name, "` has no rows.")
  }
  if (!inherits(geometry, "sfc_POINT")) {
    other <- sf::st_geometry_type(geometry) != "POINT"
    filled <- other & !sf::st_is_empty(geometry)
    if (any(filled)) {
      stop_ggp(
        "data", "`", name, "` has geometries other than points in ",
        list_rows(which(filled)), ". Use sf::st_centroid() or sf::st_cast(), or for ",
        if (name == "newdata") {
          "the mean along a line, a strip from sf::st_buffer()."
        } else {
          "values of whole areas `covariance = cov_dagar()`."
        }
      )
    }
    geometry <- unclass(geometry)
    geometry[other] <- list(sf::st_point())
    geometry <- sf::st_sfc(lapply(geometry, identity))
  }
  points <- sf::st_coordinates(geometry)
  points[, colnames(points) %in% c("X", "Y", "Z"), drop = FALSE]
}

is_impossible_degrees <- function(points) {
  abs(points[, 2]) > 90 | abs(points[, 1]) > 360
}

# Longitude and latitude in degrees to Cartesian km.
# cospi() and sinpi() make 180 E and 180 W, and each pole, exactly one site.
to_sphere <- function(points, name) {
  outside <- which(is_impossible_degrees(points))
  if (length(outside) > 0) {
    stop_ggp(
      "data", "`", name, "` has an impossible longitude or latitude in ",
      list_rows(outside), ", such as (", toString(signif(points[outside[1], ], 7)),
      "). Check the CRS, that longitude comes first, and for codes for missing values."
    )
  }
  # Longitudes from 0 to 360 give the same sites as those from -180 to 180.
  longitude <- (points[, 1] - 360 * round(points[, 1] / 360)) / 180
  latitude <- points[, 2] / 180
  earth_radius_km * cbind(
    cospi(latitude) * cospi(longitude),
    cospi(latitude) * sinpi(longitude),
    sinpi(latitude)
  ) + 0
}

# The distinct rows of `points` in lexicographic order, and each row's `index`
# among them.
distinct_sites <- function(points) {
  n <- nrow(points)
  keys <- lapply(seq_len(ncol(points)), function(j) points[, j])
  sorted <- do.call(order, c(keys, method = "radix"))
  points <- points[sorted, , drop = FALSE]
  differs <- points[-1, , drop = FALSE] != points[-n, , drop = FALSE]
  first <- c(TRUE, any_in_row(differs))
  index <- integer(n)
  index[sorted] <- cumsum(first)
  list(sites = points[first, , drop = FALSE], index = index)
}

# Points in the coordinates that the user gave.
user_points <- function(points, metric) {
  if (metric$kind == "chordal") {
    across <- sqrt(points[, 1]^2 + points[, 2]^2)
    points <- 180 / pi *
      cbind(atan2(points[, 2], points[, 1]), atan2(points[, 3], across))
    if (identical(metric$west, 0)) {
      points[, 1] <- points[, 1] %% 360
    }
  }
  points <- scale_columns(points, 1 / metric$factors)
  colnames(points) <- metric$names
  points
}
