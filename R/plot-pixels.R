# The pixels of a map.

# The most pixels along the longer side: of the default grid, and of one from a raster.
map_side <- c(default = 120, raster = 200)

# The centres of nearly square pixels that cover a `box`, whose columns are the ranges of x and y.
pixel_axes <- function(box, side, aspect = 1) {
  spans <- diff(box)[1, ] * c(1, aspect)
  counts <- pmax(1, round(side * spans / max(spans, .Machine$double.xmin)))
  lapply(1:2, function(d) box[1, d] + (seq_len(counts[d]) - 0.5) / counts[d] * diff(box[, d]))
}

pixel_centres <- function(axes, metric) {
  xy <- as.matrix(expand.grid(axes, KEEP.OUT.ATTRS = FALSE))
  cbind(user_easting(xy[, 1], metric), xy[, 2])
}

# The `newdata` and `coords` of a grid over the `mask`.
default_pixels <- function(md, mask) {
  needed <- unlist(lapply(md$predictors, function(p) names(p$prototypes)))
  lacking <- setdiff(needed, c(md$metric$names, md$clock$column))
  if (length(lacking) > 0) {
    stop_ggp(
      "argument", "A map of this model needs `newdata`: a raster, or sites, with ",
      quote_names(lacking), "."
    )
  }
  box <- mask(map_cut(md$sites, md$metric))$box
  axes <- pixel_axes(box, map_side[["default"]], map_aspect(box[, 2], md$metric))
  xy <- pixel_centres(axes, md$metric)
  xy <- xy[md$metric$kind != "chordal" | abs(xy[, 2]) <= 90, , drop = FALSE]
  pixels <- stats::setNames(as.data.frame(xy), md$metric$names)
  list(newdata = pixels, coords = pixels)
}

# The same for a raster's own cells, or if those are many or in another CRS, for a grid over it.
raster_pixels <- function(raster, md) {
  check_raster_place(raster, md)
  rim <- as.matrix(expand.grid(pixel_axes(raster$box, 100)))
  moved <- project_points(rim, raster$crs, md$metric$crs)
  side <- max(raster$width, raster$height)
  if (identical(rim, moved) && side <= map_side[["raster"]]) {
    cells <- raster$rows(seq_len(raster$height))
    return(placed_rows(only_covariates(cells$table, md), cells$xy, md))
  }
  cut <- if (md$metric$kind == "chordal") longitude_cut(moved[, 1] - 360 * (moved[, 1] > 180))
  box <- apply(beyond_cut(moved, md$metric, cut), 2, range, na.rm = TRUE)
  xy <- pixel_centres(
    pixel_axes(box, min(side, map_side[["raster"]]), map_aspect(box[, 2], md$metric)), md$metric
  )
  own <- t(project_points(xy, md$metric$crs, raster$crs))
  xy <- xy[which(colSums(own > raster$box[1, ] & own < raster$box[2, ]) == 2), , drop = FALSE]
  placed_rows(only_covariates(raster_values(raster, xy, md$metric$crs), md), xy, md)
}

# The `places` without rounding error if they fill a fair part of a regular grid; or NULL.
as_lattice <- function(places) {
  steps <- lapply(places, grid_steps)
  sizes <- vapply(steps, max, 0) + 1
  if (isTRUE(all(sizes > 1)) && nrow(unique(places)) >= max(9, prod(sizes) / 20)) {
    as.data.frame(Map(function(x, step) min(x) + step / max(step) * diff(range(x)), places, steps))
  }
}
