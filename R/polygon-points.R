# Points that stand for equal parts of a polygon.

# Each part is made of about this many cells of a fine lattice.
cells_per_part <- 16

is_polygonal <- function(geometry) {
  sf::st_geometry_type(geometry) %in% c("POLYGON", "MULTIPOLYGON")
}

# The geometries of an sf table. Clipping leaves collections with stray lines and points, which give
# way to their polygons.
polygonal_parts <- function(table) {
  geometry <- sf::st_zm(sf::st_geometry(table))
  for (k in which(sf::st_geometry_type(geometry) == "GEOMETRYCOLLECTION")) {
    rings <- lapply(unclass(geometry[[k]]), function(part) {
      switch(class(part)[2], POLYGON = list(unclass(part)), MULTIPOLYGON = unclass(part))
    })
    if (any(lengths(rings) > 0)) geometry[k] <- sf::st_sfc(sf::st_multipolygon(do.call(c, rings)))
  }
  geometry
}

# A row for each side of each ring of one polygon: x and y at its start, and then at its end.
polygon_sides <- function(polygon) {
  corners <- sf::st_coordinates(polygon)
  ring <- corners[, startsWith(colnames(corners), "L"), drop = FALSE]
  last <- nrow(corners)
  start <- which(!any_in_row(ring[-1, , drop = FALSE] != ring[-last, , drop = FALSE]))
  unname(cbind(corners[start, 1:2, drop = FALSE], corners[start + 1, 1:2, drop = FALSE]))
}

# Where lines at the heights `origin + (k + 1/2) step` are inside the polygon: a row for each
# stretch, with its `line` k, `from` and `to`.
polygon_stretches <- function(sides, origin, step) {
  ends <- ceiling((sides[, c(2, 4), drop = FALSE] - origin) / step - 0.5)
  count <- abs(ends[, 2] - ends[, 1])
  side <- sides[rep(seq_along(count), count), , drop = FALSE]
  line <- sequence(count, pmin(ends[, 1], ends[, 2]))
  share <- (origin + (line + 0.5) * step - side[, 2]) / (side[, 4] - side[, 2])
  x <- side[, 1] + share * (side[, 3] - side[, 1])
  sorted <- matrix(order(line, x), 2)
  data.frame(line = line[sorted[1, ]], from = x[sorted[1, ]], to = x[sorted[2, ]])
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

# `count` points that are spread evenly inside, or none if there is no room. The stretches are laid
# end to end, so that the thinnest parts get their share too.
even_points <- function(sides, count) {
  low <- min(sides[, 2])
  height <- max(sides[, 2]) - low
  stretches <- function(lines) polygon_stretches(sides, low, height / lines)
  rough <- if (height > 0) stretches(500)
  area <- sum(rough$to - rough$from) * height / 500
  if (!isTRUE(area > 1e-12 * height * diff(range(sides[, 1])))) {
    return(matrix(0, 0, 2))
  }
  lines <- min(max(ceiling(height / sqrt(area / count)), 1), 4 * count)
  found <- stretches(lines)
  if (nrow(found) == 0) {
    found <- stretches(lines <- 500)
  }
  ends <- c(0, cumsum(found$to - found$from))
  along <- (seq_len(count) - 0.5) / count * ends[length(ends)]
  at <- findInterval(along, ends)
  cbind(found$from[at] + along - ends[at], low + (found$line[at] + 0.5) * height / lines)
}

# The rows of `points` that are central to `count` compact groups of equal size. Both numbers are
# powers of two. Results 1 and 2 are neighbours, as are 3 and 4, and so on.
central_points <- function(points, count) {
  rows <- seq_len(nrow(points))
  centred <- function(groups) {
    own <- matrix(points[rows, ], ncol = 2 * groups)
    matrix(own - rep(colMeans(own), each = nrow(own)), ncol = 2)
  }
  for (groups in 2^seq(0, length.out = log2(count))) {
    group <- rep(seq_len(groups), each = length(rows) / groups)
    own <- centred(groups)
    spread <- rowsum(own^2, group)
    rows <- rows[order(group, ifelse((spread[, 1] >= spread[, 2])[group], own[, 1], own[, 2]))]
  }
  gaps <- matrix(rowSums(centred(count)^2), ncol = count)
  rows[nrow(gaps) * (seq_len(count) - 1) + max.col(-t(gaps), "first")]
}

# `count` eastings and northings for one polygon, in its own CRS. On the globe they are chosen on
# a map of equal areas.
polygon_points <- function(polygon, count) {
  crs <- sf::st_crs(polygon)
  flat <- if (isTRUE(sf::st_is_longlat(crs))) equal_area_crs(polygon)
  sides <- polygon_sides(if (is.null(flat)) polygon else sf::st_transform(polygon, flat))
  points <- even_points(sides, count * cells_per_part)
  if (nrow(points) == 0) {
    return(points)
  }
  project_points(points[central_points(points, count), , drop = FALSE], flat, crs$wkt)
}

equal_area_crs <- function(polygon) {
  corners <- sf::st_coordinates(sf::st_transform(polygon, 4326))[, 1:2]
  centre <- user_points(rbind(colMeans(to_sphere(corners, "newdata"))), list(kind = "chordal"))
  sprintf("+proj=laea +lon_0=%.6f +lat_0=%.6f +datum=WGS84", centre[1], centre[2])
}
