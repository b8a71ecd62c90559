# Polygons on a flat map, where a side is straight in the polygon's own coordinates.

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
# `parts`, in which longitudes run on across the date line.
polygon_shapes <- function(geometry, md) {
  crs <- sf::st_crs(geometry)$wkt
  turn <- full_turn(crs)
  sites <- if (!is.na(turn)) project_points(site_places(md), md$metric$crs, crs)[, 1]
  lapply(geometry, function(polygon) {
    parts <- as.list(Filter(length, parts_of(polygon)))
    list(crs = crs, turn = turn, parts = unwrap_parts(parts, turn, sites))
  })
}

# The eastings and northings of the fitted sites.
site_places <- function(md) {
  sites <- user_points(md$sites, md$metric)
  with_grads(sites[, match(map_axes(colnames(sites)), colnames(sites)), drop = FALSE], md$metric)
}

# The `parts` once `move()` has been given the corners of all their rings as one matrix.
move_corners <- function(parts, move) {
  rings <- do.call(c, parts)
  ring <- rep(seq_along(rings), vapply(rings, nrow, 0L))
  rings <- unname(split.data.frame(move(do.call(rbind, rings)), ring))
  unname(split(rings, rep(seq_along(parts), lengths(parts))))
}

unwrap_parts <- function(parts, turn, sites = NULL) {
  if (is.na(turn)) {
    return(parts)
  }
  lapply(parts, function(rings) {
    rings <- lapply(rings, unwrap_ring, turn, sites)
    lapply(rings, shifted_near, rings[[1]][, 1], turn)
  })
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

with_corners <- function(parts, longest) {
  unclass(sf::st_segmentize(sf::st_multipolygon(parts), longest))
}

# The parts of a `shape` in another `crs`, where its sides are curves. Corners may be NA.
projected_parts <- function(shape, crs) {
  if (is_one_crs(shape$crs, crs)) {
    return(shape$parts)
  }
  parts <- lapply(shape$parts, function(rings) {
    with_corners(list(rings), max(diff(apply(rings[[1]], 2, range)), 1e-9) / 200)[[1]]
  })
  parts <- move_corners(parts, function(xy) project_points(xy, shape$crs, crs))
  if (anyNA(unlist(parts))) parts else unwrap_parts(parts, full_turn(crs))
}

# A row for each side: x and y at its start, and then at its end.
part_sides <- function(parts) {
  sides <- lapply(do.call(c, parts), function(ring) cbind(utils::head(ring, -1), ring[-1, ]))
  unname(do.call(rbind, c(list(matrix(0, 0, 4)), sides)))
}

# An sf geometry from a list with the parts of each polygon. Users' rings may cross themselves.
valid_polygons <- function(polygons) {
  sf::st_make_valid(sf::st_sfc(lapply(polygons, sf::st_multipolygon)), geos_keep_collapsed = FALSE)
}

# The `sides` and the `area` of the region that some `parts` cover.
measure_parts <- function(parts) {
  polygon <- valid_polygons(list(parts))
  list(sides = part_sides(as.list(parts_of(polygon[[1]]))), area = sf::st_area(polygon))
}
