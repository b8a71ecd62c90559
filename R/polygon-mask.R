# The region to which a map or a raster is confined.

# A function of the map's `cut` that gives the region, in the coordinates of map_points(): its
# `box`, whether it `covers` some places, and for polygons their `sides`.
read_mask <- function(mask, md) {
  sites <- function(cut) map_points(md$sites, md$metric, cut)
  if (isFALSE(mask)) {
    return(function(cut) {
      list(box = apply(sites(cut), 2, range), covers = function(places) rep(TRUE, nrow(places)))
    })
  }
  if (length(md$metric$names) != 2) {
    stop_ggp("argument", "`mask` needs a fit with two coordinates.")
  }
  if (isTRUE(mask)) {
    return(function(cut) surveyed_region(sites(cut), md$metric))
  }
  polygons <- if (!is_raster(mask)) as_sf_table(with_fitted_crs(mask, md), "mask")
  if (!has_polygons(polygons)) {
    stop_must_be(mask, "mask", "TRUE, FALSE or polygons")
  }
  geometry <- polygonal_parts(polygons)
  geometry <- geometry[is_polygonal(geometry) & !sf::st_is_empty(geometry)]
  if (length(geometry) == 0) {
    stop_ggp("data", "The polygons of `mask` are empty.")
  }
  check_geometry_crs(sf::st_crs(geometry), md, "mask")
  function(cut) polygons_region(geometry, md, cut)
}

# Places are tested in the polygons' own CRS, where their sides are straight.
polygons_region <- function(geometry, md, cut) {
  shapes <- polygon_shapes(geometry, md)
  mapped <- lapply(shapes, map_parts, md, cut)
  outline <- part_sides(do.call(c, mapped))
  outline <- outline[!any_in_row(is.na(outline)), , drop = FALSE]
  if (nrow(outline) == 0) {
    stop_ggp("data", "`mask` lies beyond the CRS of the fit. Check its own.")
  }
  polygons <- valid_polygons(if (is.null(md$metric$crs)) mapped else lapply(shapes, `[[`, "parts"))
  shifts <- stats::na.omit(c(0, c(-1, 1, -2, 2) * shapes[[1]]$turn))
  polygons <- do.call(c, lapply(shifts, function(shift) polygons + c(shift, 0)))
  list(
    box = apply(outline[, 1:2, drop = FALSE], 2, range), sides = outline,
    covers = function(places) {
      xy <- with_grads(as.matrix(places)[, 1:2, drop = FALSE], md$metric)
      !is.na(polygon_at(project_points(xy, md$metric$crs, shapes[[1]]$crs), polygons))
    }
  )
}

# The parts of a shape in the coordinates of map_points(), on the sites' side of the date line.
map_parts <- function(shape, md, cut) {
  parts <- projected_parts(shape, md$metric$crs)
  if (md$metric$kind != "chordal") {
    return(move_corners(parts, function(xy) map_places(xy, md, cut)))
  }
  longitudes <- map_points(md$sites, md$metric, cut)[, 1]
  lapply(parts, lapply, function(ring) {
    shifted_near(without_grads(ring, md$metric), longitudes, 360)
  })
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
  inside <- !widen(!widen(marked, radius), radius - margin)
  at <- which(inside, arr.ind = TRUE)
  list(
    box = cbind(range(axes[[1]][at[, 1]]), range(axes[[2]][at[, 2]])),
    covers = function(places) inside[nearest_cells(places, axes)] %in% TRUE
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
