# Rasters of terra and stars, read in one way.

is_raster <- function(x) {
  inherits(x, c("SpatRaster", "stars"))
}

# A raster has `height` rows of `width` cells, a `crs` that is text or NA, and the names of its
# `layers`. `rows(which)` gives the centres `xy` of some consecutive rows' cells, and a `table` of
# their values; and `at(xy)` the table at any places. `source` is the object itself.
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
  layers <- if (terra::hasValues(x)) names(x) else character()
  width <- terra::ncol(x)
  table_of <- function(count, values) {
    layer_table(count, if (length(layers) > 0) stats::setNames(as.list(values), layers) else list())
  }
  list(
    source = x, width = width, height = terra::nrow(x), layers = layers,
    crs = if (nzchar(terra::crs(x))) terra::crs(x) else NA_character_,
    box = matrix(as.vector(terra::ext(x)), 2),
    rows = function(which) {
      xy <- terra::xyFromCell(x, (which[1] - 1) * width + seq_len(length(which) * width))
      list(xy = xy, table = table_of(
        nrow(xy), terra::values(x, dataframe = TRUE, row = which[1], nrows = length(which))
      ))
    },
    at = function(xy) table_of(nrow(xy), terra::extract(x, unname(xy)))
  )
}

# The names of the two dimensions of space. One other may hold the layers.
stars_axes <- function(x, name) {
  axes <- attr(stars::st_dimensions(x), "raster")$dimensions
  others <- setdiff(names(dim(x)), axes)
  if (anyNA(axes) || length(axes) != 2 || length(others) > 1 || (length(others) && length(x) > 1)) {
    stop_ggp(
      "argument", "`", name, "` must be a raster, with its covariates as attributes or as bands. ",
      "It has the dimensions ", quote_names(names(dim(x))), " and ",
      count_of(length(x), "attribute"), ". Take a slice of it, or use `split()`."
    )
  }
  axes
}

read_stars <- function(x, name) {
  require_for("stars", name)
  axes <- stars_axes(x, name)
  others <- setdiff(names(dim(x)), axes)
  in_memory <- function(part) {
    part <- stars::st_as_stars(part)
    if (length(others) == 0) {
      return(part)
    }
    if (dim(part)[[others]] == 1) part[drop = TRUE] else split(part, others)
  }
  if (!inherits(x, "stars_proxy")) {
    x <- in_memory(x)
    others <- character()
  }
  along <- intersect(names(dim(x)), axes)
  slice <- function(which) {
    index <- unname(replace(lapply(dim(x), seq_len), along[2], list(which)))
    in_memory(do.call(`[`, c(list(x, TRUE), index)))
  }
  table_of <- function(part) {
    layer_table(length(part[[1]]), lapply(unclass(part)[names(part)], `dim<-`, NULL))
  }
  crs <- sf::st_crs(x)
  list(
    source = x, width = dim(x)[[along[1]]], height = dim(x)[[along[2]]], layers = names(slice(1)),
    crs = if (is.na(crs)) NA_character_ else crs$wkt, along = along,
    box = matrix(sf::st_bbox(x), 2, byrow = TRUE),
    rows = function(which) {
      part <- slice(which)
      xy <- as.matrix(sf::st_coordinates(part, center = TRUE)[axes])
      list(xy = xy, table = table_of(part))
    },
    at = function(xy) {
      points <- sf::st_as_sf(as.data.frame(xy), coords = 1:2, crs = crs)
      found <- stars::st_extract(x, sf::st_geometry(points))
      found <- if (length(others) > 0) split(found, others) else found
      layer_table(nrow(xy), as.list(as.data.frame(found))[names(slice(1))])
    }
  )
}

# The values of a raster at eastings and northings in the CRS of a fit.
raster_values <- function(raster, xy, md) {
  xy <- project_points(xy, md$metric$crs, raster$crs)
  is_placed <- !any_in_row(is.na(xy))
  values <- raster$at(xy[is_placed, , drop = FALSE])
  values[match(seq_along(is_placed), which(is_placed)), , drop = FALSE]
}
