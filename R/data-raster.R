# Rasters of terra and stars, read in one way.

is_raster <- function(x) {
  inherits(x, c("SpatRaster", "stars"))
}

# A raster has `height` rows of `width` cells, a `crs` that is text or NA, and the names of its
# `layers`. `rows(which)` gives the centres `xy` of some consecutive rows' cells, and a `table` of
# their values; and `at(xy)` the table at any places. `source` is the object itself. Its `lattice`
# takes (1, u, v) to a place, where whole u and v are the edges of cells if those are regular.
read_raster <- function(x, name) {
  raster <- if (inherits(x, "SpatRaster")) read_terra(x, name) else read_stars(x, name)
  if (anyDuplicated(raster$layers)) {
    stop_ggp(
      "data", "`", name, "` has more than one layer named ",
      quote_names(unique(raster$layers[duplicated(raster$layers)])), ". Rename the others."
    )
  }
  raster
}

blank_table <- function(count, columns = list()) {
  structure(columns, class = "data.frame", row.names = .set_row_names(count))
}

# A raster's empty cells may be NaN.
layer_table <- function(count, columns) {
  without_nan <- function(x) if (is.double(x)) replace(x, is.nan(x), NA) else x
  blank_table(count, lapply(columns, without_nan))
}

read_terra <- function(x, name) {
  require_for("terra", name)
  check_not_rotated(x, name)
  layers <- if (terra::hasValues(x)) names(x) else character()
  width <- terra::ncol(x)
  table_of <- function(count, values) {
    layer_table(count, if (length(layers) > 0) stats::setNames(as.list(values), layers) else list())
  }
  list(
    source = x, width = width, height = terra::nrow(x), layers = layers,
    crs = if (nzchar(terra::crs(x))) terra::crs(x) else NA_character_,
    box = matrix(as.vector(terra::ext(x)), 2),
    lattice = rbind(c(terra::xmin(x), terra::ymin(x)), diag(terra::res(x))),
    rows = function(which) {
      xy <- terra::xyFromCell(x, (which[1] - 1) * width + seq_len(length(which) * width))
      list(xy = xy, table = table_of(
        nrow(xy), terra::values(x, dataframe = TRUE, row = which[1], nrows = length(which))
      ))
    },
    at = function(xy) table_of(nrow(xy), terra::extract(x, unname(xy)))
  )
}

# terra reads a rotated file's cells as if north were up. GDAL reports a transform only for such.
check_not_rotated <- function(x, name) {
  files <- unique(terra::sources(x))
  for (file in files[file.exists(files)]) {
    if (any(grepl("^GeoTransform =", attempt(terra::describe(file))))) {
      stop_ggp(
        "data", "`", name, "` is a rotated grid, whose cells terra does not place. Read it with ",
        "`stars::read_stars()`, or use `terra::rectify()`."
      )
    }
  }
}

from_lattice <- function(uv, lattice) {
  cbind(1, uv) %*% lattice
}

to_lattice <- function(xy, lattice) {
  t(t(xy) - lattice[1, ]) %*% solve(lattice[-1, ])
}

# The values of a raster at eastings and northings in some `crs`.
raster_values <- function(raster, xy, crs) {
  xy <- project_points(xy, crs, raster$crs)
  turn <- full_turn(raster$crs)
  if (!is.na(turn)) {
    xy[, 1] <- xy[, 1] - turn * floor((xy[, 1] - raster$box[1, 1]) / turn)
  }
  is_placed <- !any_in_row(is.na(xy))
  values <- raster$at(xy[is_placed, , drop = FALSE])
  take_table(values, match(seq_along(is_placed), which(is_placed)))
}

take_table <- function(table, rows) {
  blank_table(length(rows), lapply(table, take_rows, rows))
}

# The span of all longitudes in a `crs`, or NA if it has none.
full_turn <- function(crs) {
  if (is.null(crs) || is.na(crs) || !isTRUE(sf::st_is_longlat(crs))) {
    return(NA_real_)
  }
  if (identical(sf::st_crs(crs)$units_gdal, "grad")) 400 else 360
}
