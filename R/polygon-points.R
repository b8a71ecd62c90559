# Points that stand for equal parts of a polygon.

# Each part is made of about this many cells of a fine lattice.
cells_per_part <- 16

# Where lines at the heights `origin + (k + 1/2) step` are inside the polygon: a row for each
# stretch, with its `line` k, `from` and `to`. Only those `within` two heights are wanted.
polygon_stretches <- function(sides, origin, step, within = c(-Inf, Inf)) {
  ends <- pmin(pmax(sides[, c(2, 4), drop = FALSE], within[1]), within[2])
  ends <- ceiling((ends - origin) / step - 0.5)
  count <- abs(ends[, 2] - ends[, 1])
  side <- sides[rep(seq_along(count), count), , drop = FALSE]
  line <- rep(pmin(ends[, 1], ends[, 2]), count) + sequence(count) - 1
  share <- (origin + (line + 0.5) * step - side[, 2]) / (side[, 4] - side[, 2])
  x <- side[, 1] + share * (side[, 3] - side[, 1])
  sorted <- matrix(order(line, x), 2)
  data.frame(line = line[sorted[1, ]], from = x[sorted[1, ]], to = x[sorted[2, ]])
}

# `count` points that are spread evenly inside, or none if there is no room. The stretches are laid
# end to end, so that the thinnest parts get their share too.
even_points <- function(rings, count) {
  sides <- ring_sides(rings)
  area <- ring_area(rings)
  rise <- sum(abs(sides[, 4] - sides[, 2]))
  if (!isTRUE(area > 1e-12 * rise * sum(abs(sides[, 3] - sides[, 1])))) {
    return(matrix(0, 0, 2))
  }
  low <- min(sides[, 2])
  height <- max(sides[, 2]) - low
  step <- height / ceiling(height / max(sqrt(area / count), rise / count / 8))
  # A part that is thin and level can fall between two lines.
  repeat {
    found <- polygon_stretches(sides, low, step)
    ends <- c(0, cumsum(found$to - found$from))
    if (abs(step * ends[length(ends)] / area - 1) < 0.01 || rise / step > 1e6) break
    step <- step / 2
  }
  along <- (seq_len(count * (nrow(found) > 0)) - 0.5) / count * ends[length(ends)]
  at <- findInterval(along, ends)
  cbind(found$from[at] + along - ends[at], low + (found$line[at] + 0.5) * step)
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

# `count` eastings and northings for a shape of polygon_shapes(), in its own CRS. They avoid the
# places that are not `usable()`, unless that leaves next to none.
polygon_points <- function(shape, count, usable = NULL) {
  map <- equal_area_map(shape)
  wanted <- count * cells_per_part
  points <- even_points(map$rings, wanted)
  for (tried in wanted * c(1, 4, 16)[!is.null(usable) && nrow(points) > 0]) {
    found <- even_points(map$rings, tried)
    found <- found[usable(map$back(found)), , drop = FALSE]
    if (nrow(found) >= count) points <- found[round(seq(1, nrow(found), length.out = wanted)), ]
    if (nrow(found) >= wanted / 2) break
  }
  if (nrow(points) == 0) points else map$back(points[central_points(points, count), , drop = FALSE])
}

# The shape's `rings` on a map of equal areas, and the way `back`. On the globe that is a cylinder
# which is true to shape at the middle latitude.
equal_area_map <- function(shape) {
  if (is.na(shape$turn) || length(shape$rings) == 0) {
    return(list(rings = shape$rings, back = identity))
  }
  angle <- 2 * pi / shape$turn
  middle <- mean(range(unlist(lapply(shape$rings, function(ring) ring[, 2]))))
  narrowing <- max(cos(angle * middle), 0.01)^2
  there <- function(xy) cbind(angle * narrowing * xy[, 1], sin(angle * xy[, 2]))
  list(
    rings = map_rings(shape$rings, function(ring) there(with_corners(ring, shape$turn / 720))),
    back = function(xy) cbind(xy[, 1] / narrowing, asin(xy[, 2])) / angle
  )
}
