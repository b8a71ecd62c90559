# The pixels of a map, and the mask that chooses among them.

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
  lacking <- setdiff(needed, md$metric$names)
  if (length(lacking) > 0) {
    stop_ggp(
      "argument", "A map of this model needs `newdata`: a raster, or sites, with ",
      quote_names(lacking), "."
    )
  }
  box <- mask$box(map_cut(md$sites, md$metric))
  axes <- pixel_axes(box, map_side[["default"]], map_aspect(box[, 2], md$metric))
  xy <- pixel_centres(axes, md$metric)
  xy <- xy[md$metric$kind != "chordal" | abs(xy[, 2]) <= 90, , drop = FALSE]
  pixels <- stats::setNames(as.data.frame(xy), md$metric$names)
  list(newdata = pixels, coords = pixels)
}

# The same for a raster's own cells, or if those are many or in another CRS, for a grid over it.
raster_pixels <- function(raster, md) {
  check_has_crs(raster$crs, md, "newdata")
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
  placed_rows(only_covariates(raster_values(raster, xy, md), md), xy, md)
}

only_covariates <- function(table, md) {
  table[intersect(names(table), c(covariate_names(md), recipe_columns(md$locator)))]
}

# The `places` without rounding error if they fill a fair part of a regular grid; or NULL.
as_lattice <- function(places) {
  snapped <- lapply(places, function(x) {
    gaps <- diff(sort(x))
    gaps <- gaps[gaps > 1e-7 * diff(range(x))]
    steps <- round(diff(range(x)) / min(gaps, Inf))
    index <- (x - min(x)) / diff(range(x)) * steps
    if (steps > 0 && max(abs(index - round(index))) < 0.05) {
      structure(min(x) + round(index) / steps * diff(range(x)), count = steps + 1)
    }
  })
  cells <- prod(unlist(lapply(snapped, attr, "count")))
  if (all(lengths(snapped) > 0) && nrow(unique(places)) >= max(9, cells / 20)) {
    as.data.frame(lapply(snapped, as.vector))
  }
}

# A mask has three functions of the map's `cut`: its `box`, whether it `covers` places, and the
# layer of its `outline`.
read_mask <- function(mask, md, is_default) {
  mask <- if (is.null(mask)) is_default else as_sf_table(with_fitted_crs(mask, md), "mask")
  sites <- function(cut) map_points(md$sites, md$metric, cut)
  if (isFALSE(mask)) {
    return(list(
      box = function(cut) apply(sites(cut), 2, range), outline = function(cut) NULL,
      covers = function(places, cut) rep(TRUE, nrow(places))
    ))
  }
  if (isTRUE(mask)) {
    return(lattice_mask(function(cut) surveyed_region(sites(cut), md$metric), function(cut) NULL))
  }
  if (!has_polygons(mask)) {
    stop_must_be(mask, "mask", "TRUE, FALSE or polygons")
  }
  geometry <- polygonal_parts(mask)
  geometry <- geometry[is_polygonal(geometry) & !sf::st_is_empty(geometry)]
  check_geometry_crs(sf::st_crs(geometry), md, "mask")
  sides <- function(cut) {
    lapply(seq_along(geometry), function(k) {
      own <- polygon_sides(geometry[k])
      ends <- project_points(rbind(own[, 1:2], own[, 3:4]), sf::st_crs(geometry)$wkt, md$metric$crs)
      ends <- beyond_cut(ends, md$metric, cut)
      cbind(ends[seq_len(nrow(own)), , drop = FALSE], ends[-seq_len(nrow(own)), , drop = FALSE])
    })
  }
  lattice_mask(function(cut) polygons_region(sides(cut)), function(cut) {
    ggplot2::geom_segment(
      columns(xend = "xend", yend = "yend"), colour = "grey20", linewidth = 0.3, lineend = "round",
      data = stats::setNames(as.data.frame(do.call(rbind, sides(cut))), c("x", "y", "xend", "yend"))
    )
  })
}

# `region(cut)` gives the `axes` of a fine grid, and a matrix of whether each cell is `inside`.
lattice_mask <- function(region, outline) {
  list(
    box = function(cut) {
      own <- region(cut)
      at <- which(own$inside, arr.ind = TRUE)
      cbind(range(own$axes[[1]][at[, 1]]), range(own$axes[[2]][at[, 2]]))
    },
    covers = function(places, cut) {
      own <- region(cut)
      at <- nearest_cells(places, own$axes)
      !is.na(at) & own$inside[at]
    },
    outline = outline
  )
}

nearest_cells <- function(places, axes) {
  index <- lapply(1:2, function(d) {
    own <- axes[[d]]
    k <- round((places[, d] - own[1]) / (own[2] - own[1]))
    replace(k, k < 0 | k >= length(own), NA)
  })
  1 + index[[1]] + length(axes[[1]]) * index[[2]]
}

polygons_region <- function(sides) {
  corners <- do.call(rbind, sides)
  axes <- lapply(1:2, function(d) seq(min(corners[, d]), max(corners[, d]), length.out = 600))
  inside <- matrix(FALSE, 600, 600)
  for (own in sides) {
    inside[lattice_inside(own, axes[[1]], axes[[2]])] <- TRUE
  }
  if (!any(inside)) {
    stop_ggp("data", "The polygons of `mask` have no area.")
  }
  list(axes = axes, inside = inside)
}

# What a large disc cannot reach without touching a site, with a margin. The disc is the larger for
# sparse sites, so bays and holes of the region show only where there are enough to trace them.
surveyed_region <- function(sites, metric) {
  count <- 256
  stretch <- c(1, map_aspect(sites[, 2], metric))
  box <- apply(sites, 2, range)
  side <- max(diff(box) * stretch, .Machine$double.eps)
  radius <- min(0.5, max(0.08, 2.5 / sqrt(nrow(sites))))
  margin <- min(0.1, max(0.015, 0.5 / sqrt(nrow(sites))))
  # Room for the disc on each side, since the transform wraps around.
  offsets <- seq(-1, 1, length.out = count) * (0.5 + 1.2 * radius)
  axes <- lapply(1:2, function(d) mean(box[, d]) + offsets * side / stretch[d])
  lags <- pmin(seq_len(count) - 1, count + 1 - seq_len(count)) * (offsets[2] - offsets[1])
  widen <- function(cells, by) {
    disc <- sqrt(outer(lags^2, lags^2, `+`)) <= by
    Re(stats::fft(stats::fft(cells + 0) * stats::fft(disc + 0), inverse = TRUE)) > count^2 / 2
  }
  marked <- replace(matrix(FALSE, count, count), nearest_cells(sites, axes), TRUE)
  list(axes = axes, inside = !widen(!widen(marked, radius), radius - margin))
}
