# Polygons as plain rings, in which a side is straight in the polygon's own coordinates.

is_polygonal <- function(geometry) {
  sf::st_geometry_type(geometry) %in% c("POLYGON", "MULTIPOLYGON")
}

# The geometries of an sf table. Clipping leaves collections with stray lines and points, which give
# way to their polygons.
polygonal_parts <- function(table) {
  geometry <- sf::st_zm(sf::st_geometry(table))
  for (k in which(sf::st_geometry_type(geometry) == "GEOMETRYCOLLECTION")) {
    parts <- lapply(unclass(geometry[[k]]), parts_of)
    if (any(lengths(parts) > 0)) geometry[k] <- sf::st_sfc(sf::st_multipolygon(do.call(c, parts)))
  }
  geometry
}

# A list of parts, each of which is a list of its outer ring and its holes.
parts_of <- function(polygon) {
  switch(class(polygon)[2], POLYGON = list(unclass(polygon)), MULTIPOLYGON = unclass(polygon))
}

# For each polygon of a `geometry`, a *shape*: its `crs` as text, the `turn` of full_turn(), and its
# `rings`, of which the attribute `is_hole` tells the holes. Longitudes run on across the date line.
polygon_shapes <- function(geometry, md) {
  crs <- sf::st_crs(geometry)$wkt
  turn <- full_turn(crs)
  sites <- if (!is.na(turn)) project_points(site_places(md), md$metric$crs, crs)[, 1]
  lapply(geometry, function(polygon) {
    parts <- Filter(length, parts_of(polygon))
    rings <- structure(as.list(do.call(c, parts)), is_hole = sequence(lengths(parts)) > 1)
    list(crs = crs, turn = turn, rings = unwrap_rings(rings, turn, sites))
  })
}

# The eastings and northings of the fitted sites.
site_places <- function(md) {
  sites <- user_points(md$sites, md$metric)
  with_grads(sites[, match(map_axes(colnames(sites)), colnames(sites)), drop = FALSE], md$metric)
}

map_rings <- function(rings, f) {
  replace(rings, seq_along(rings), lapply(rings, f))
}

unwrap_rings <- function(rings, turn, sites = NULL) {
  if (is.na(turn)) {
    return(rings)
  }
  rings <- map_rings(rings, function(ring) unwrap_ring(ring, turn, sites))
  for (k in which(attr(rings, "is_hole"))) {
    outer <- max(which(!attr(rings, "is_hole")[seq_len(k)]))
    rings[[k]] <- shifted_near(rings[[k]], rings[[outer]][, 1], turn)
  }
  rings
}

shifted_near <- function(ring, longitudes, turn) {
  ring[, 1] <- ring[, 1] + turn * round((mean(range(longitudes)) - mean(range(ring[, 1]))) / turn)
  ring
}

# A side from 175 to -175 crosses the date line, but one from -170 to 30 or from -180 to 180 is
# meant as drawn. Up to three quarters of a turn, it goes the way that passes more of the `sites`.
unwrap_ring <- function(ring, turn, sites) {
  x <- ring[, 1]
  steps <- diff(x)
  crosses <- abs(steps) > turn / 2 & abs(steps) < turn * (1 - 1e-6)
  for (k in which(crosses & abs(steps) <= 0.75 * turn & length(sites) > 0)) {
    crosses[k] <- mean((sites - min(x[k + 0:1])) %% turn > abs(steps[k])) > 0.5
  }
  turns <- cumsum(c(0, -sign(steps) * crosses))
  ring[, 1] <- x + turn * turns
  if (turns[length(turns)] == 0) {
    return(ring)
  }
  pole <- sign(mean(ring[, 2])) * turn / 4
  rbind(ring, c(ring[nrow(ring), 1], pole), c(x[1], pole), ring[1, ])
}

# With further corners, so that no side is longer than `longest`.
with_corners <- function(ring, longest) {
  steps <- diff(ring)
  counts <- pmax(1, ceiling(sqrt(rowSums(steps^2)) / longest))
  side <- rep(seq_along(counts), counts)
  rbind(ring[side, ] + steps[side, ] * (sequence(counts) - 1) / counts[side], ring[1, ])
}

# The rings of a `shape` in another `crs`, where its sides are curves. Corners may be NA.
projected_rings <- function(shape, crs) {
  if (is_one_crs(shape$crs, crs)) {
    return(shape$rings)
  }
  rings <- map_rings(shape$rings, function(ring) {
    with_corners(ring, max(diff(apply(ring, 2, range)), .Machine$double.xmin) / 200)
  })
  moved <- project_points(do.call(rbind, rings), shape$crs, crs)
  ring <- rep(seq_along(rings), vapply(rings, nrow, 0L))
  rings[] <- split.data.frame(moved, ring)
  if (anyNA(moved)) rings else unwrap_rings(rings, full_turn(crs))
}

# A row for each side: x and y at its start, and then at its end.
ring_sides <- function(rings) {
  sides <- lapply(rings, function(ring) cbind(ring[-nrow(ring), , drop = FALSE], ring[-1, ]))
  unname(do.call(rbind, c(list(matrix(0, 0, 4)), sides)))
}

# The lobes of a ring that crosses itself can cancel, and then some lines across it tell its area.
ring_area <- function(rings) {
  areas <- vapply(rings, function(ring) {
    abs(sum(diff(ring[, 1]) * (ring[-1, 2] + ring[-nrow(ring), 2] - 2 * ring[1, 2]))) / 2
  }, 0)
  area <- sum(areas * (1 - 2 * attr(rings, "is_hole")))
  sides <- ring_sides(rings)
  step <- if (nrow(sides) > 0) diff(range(sides[, 2])) / 500
  lines <- if (isTRUE(step > 0)) polygon_stretches(sides, min(sides[, 2]), step)
  crossed <- sum(step * (lines$to - lines$from))
  if (area < 1e-3 * crossed) crossed else area
}

# Whether each of the `places` is in any polygon: whether a line east from it crosses an odd number
# of the `sides` that belong to one `polygon`.
is_in_polygons <- function(places, sides, polygon) {
  sorted <- order(places[, 2] + 0 * places[, 1], na.last = NA)
  below <- function(end) findInterval(sides[, end], places[sorted, 2], left.open = TRUE)
  first <- pmin(below(2), below(4))
  count <- abs(below(4) - below(2))
  inside <- logical(nrow(places))
  for (own in split(which(count > 0), polygon[count > 0])) {
    side <- rep(own, count[own])
    at <- sequence(count[own], first[own] + 1L)
    share <- (places[sorted[at], 2] - sides[side, 2]) / (sides[side, 4] - sides[side, 2])
    is_east <- places[sorted[at], 1] < sides[side, 1] + share * (sides[side, 3] - sides[side, 1])
    skipped <- min(first[own])
    inside[sorted[skipped + which(tabulate(at[is_east] - skipped) %% 2 == 1)]] <- TRUE
  }
  inside
}
