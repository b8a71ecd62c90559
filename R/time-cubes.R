# The classes of spacetime, and the cubes of stars, as tables with a row for each place and time.

# The `time` that is given, or else that of `data` whose class has times. The dates of a raster may
# be its layers, so it has none.
time_column <- function(data, time) {
  if (!is.null(time) || !inherits(data, c("ST", "stars"))) {
    return(time)
  }
  if (inherits(data, "ST")) {
    return("time")
  }
  require_for("stars", "data")
  is_time <- function(name) !is.null(class_times(stars::st_get_dimension_values(data, name)[1]))
  if (!is_raster_cube(data)) Find(is_time, setdiff(names(dim(data)), cube_places(data)))
}

cube_places <- function(cube) {
  dimensions <- stars::st_dimensions(cube)
  is_geometry <- vapply(dimensions, function(own) inherits(own$values, "sfc"), NA)
  if (any(is_geometry)) names(which(is_geometry)) else attr(dimensions, "raster")$dimensions
}

# Other `data` are returned as they are. A cube of stars has its times in the dimension `time`.
as_long_table <- function(data, time, name) {
  if (inherits(data, "ST")) {
    return(from_spacetime(data, name))
  }
  if (is_cube(data, time)) from_cube(data, time, name) else data
}

is_cube <- function(data, time) {
  inherits(data, "stars") && is.character(time) && isTRUE(time %in% names(dim(data)))
}

is_raster_cube <- function(cube) {
  length(cube_places(cube)) == 2
}

# The `data` if they are a cube with such places.
raster_cube <- function(data, time) {
  if (is_cube(data, time) && is_raster_cube(data)) data
}

from_spacetime <- function(data, name) {
  require_for("spacetime", name)
  places <- as_sf_table(data@sp, name)
  times <- zoo::index(data@time)
  at <- if (inherits(data, "STF")) {
    expand.grid(seq_len(nrow(places)), seq_along(times))
  } else if (inherits(data, "STS")) {
    data@index
  } else {
    cbind(seq_along(times), seq_along(times))
  }
  table <- if (methods::.hasSlot(data, "data")) data@data else blank_table(nrow(at))
  table$time <- times[at[, 2]]
  own <- setdiff(column_names(places), names(table))
  table[own] <- lapply(.subset(places, own), take_rows, at[, 1])
  sf::st_sf(table, geometry = geometry_of(places)[at[, 1]], row.names = seq_len(nrow(at)))
}

# The rows are in the order of its cells.
from_cube <- function(cube, time, name) {
  require_for("stars", name)
  if (prod(dim(cube)) > 10 * most_raster_rows) {
    stop_ggp(
      "size", "`", name, "` has ", count_of(prod(dim(cube)), "cell"), ", and the limit for a cube ",
      "is ", count_of(10 * most_raster_rows, "cell"), ". Take a part of it."
    )
  }
  cube <- stars::st_as_stars(cube)
  axes <- cube_places(cube)
  table <- as.data.frame(cube)
  table[[time]] <- stars::st_get_dimension_values(cube, time, center = FALSE)[
    slice.index(array(0L, dim(cube)), match(time, names(dim(cube))))
  ]
  table[names(cube)] <- layer_table(nrow(table), as.list(table[names(cube)]))
  if (length(axes) == 1) {
    return(sf::st_sf(table, sf_column_name = axes))
  }
  sf::st_as_sf(table, coords = axes, crs = sf::st_crs(cube), remove = FALSE)
}
