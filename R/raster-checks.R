# Rasters that are too large to predict, or are probably not where the user meant them to be.

most_raster_cells <- 1e9
# A block has at least one row, with a prediction of every variable in each of its cells.
most_row_predictions <- 5e6

check_raster_size <- function(raster, md) {
  cells <- as.double(raster$width) * raster$height
  widest <- most_row_predictions %/% length(md$variables)
  if (cells > most_raster_cells || raster$width > widest) {
    stop_ggp(
      "size", "`newdata` has ", count_of(raster$height, "row"), " of ",
      count_of(raster$width, "cell"), ". The limits are ", count_of(most_raster_cells, "cell"),
      " in all, and for this fit ", format(widest, scientific = FALSE), " in a row. Use larger ",
      "cells, whose size is in the units of the raster's CRS; or predict it in tiles."
    )
  }
}

# A grid over GPS positions has its resolution in degrees, though it is often meant in metres.
check_raster_place <- function(raster, md) {
  check_has_crs(raster$crs, md, "newdata")
  if (is.null(md$metric$crs) || !isTRUE(sf::st_is_longlat(raster$crs))) {
    return(invisible())
  }
  advice <- paste(
    " For cells in metres, make the grid from projected sites, as in",
    "`terra::rast(sf::st_transform(sites, crs), resolution = 50)`."
  )
  if (raster$width == 1 && raster$height == 1) {
    sites <- user_points(md$sites, md$metric)[, 1:2, drop = FALSE]
    spans <- diff(apply(project_points(sites, md$metric$crs, raster$crs), 2, range))
    # terra either widens the grid to one such cell, or shrinks the cell to the grid.
    if (isTRUE(all(diff(raster$box) > spans / 2))) {
      stop_ggp(
        "data", "`newdata` is one cell of ", signif(diff(raster$box[, 1]), 3), " degrees, which ",
        "spans the survey.", advice
      )
    }
  }
  centres <- without_grads(some_centres(raster), list(kind = "chordal", crs = raster$crs))
  outside <- which(is_impossible_degrees(centres))
  if (length(outside) > 0) {
    stop_ggp(
      "data", "`newdata` is in longitude and latitude, but has a cell at (",
      toString(signif(centres[outside[1], ], 7)), "). Check its CRS.", advice
    )
  }
}

# Those of up to 400 cells, with the corners among them.
some_centres <- function(raster) {
  do.call(rbind, lapply(some_of(raster$height, 20), function(row) {
    raster$rows(row)$xy[some_of(raster$width, 20), , drop = FALSE]
  }))
}

# One block can be far from the data when the raster is not, and so can all of a few cells of a
# raster that surrounds them.
warn_far_raster <- function(raster, md) {
  if (length(md$metric$names) != 2) {
    return(invisible())
  }
  xy <- project_points(some_centres(raster), raster$crs, md$metric$crs)
  rows <- placed_rows(blank_table(nrow(xy)), xy, md)
  points <- locate_new_rows(md, rows$newdata, rows$coords)$points
  own <- stats::na.omit(user_points(points, md$metric))
  if (nrow(own) > 0 && any(box_distance(user_points(md$sites, md$metric), own) > 0)) {
    warn_far_sites(points, md, "newdata")
  }
}
