# Points that stand for equal parts of a polygon.

# Each part is made of about this many cells of a fine lattice.
cells_per_part <- 16

# Where lines at the heights `origin + (k + 1/2) step` are inside the polygon: a row for each
# stretch, with its `line` k, `from` and `to`. Only those `within` two heights are wanted.
# sf::st_intersection() takes over 30 times as long for the same lines.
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

# `count` points that are spread evenly in a `region` of measure_parts(), or none if there is no
# room. The stretches are laid end to end, so that the thinnest parts get their share too.
even_points <- function(region, count) {
  sides <- region$sides
  area <- region$area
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
  group <- split_region(points, count)
  centres <- rowsum(points, group) / tabulate(group)
  rows <- order(group, rowSums((points - centres[group, ])^2))
  rows[!duplicated(group[rows])]
}

# `count` eastings and northings for a shape of polygon_shapes(), in its own CRS. They avoid the
# places that are not `usable()`, unless that leaves next to none.
polygon_points <- function(shape, count, usable = NULL) {
  map <- equal_area_map(shape)
  wanted <- count * cells_per_part
  points <- even_points(map$region, wanted)
  for (tried in wanted * c(1, 4, 16)[!is.null(usable) && nrow(points) > 0]) {
    found <- even_points(map$region, tried)
    found <- found[usable(map$back(found)), , drop = FALSE]
    if (nrow(found) >= count) points <- found[round(seq(1, nrow(found), length.out = wanted)), ]
    if (nrow(found) >= wanted / 2) break
  }
  if (nrow(points) == 0) points else map$back(points[central_points(points, count), , drop = FALSE])
}

# The shape's `region` on a map of equal areas, and the way `back`. On the globe that is a cylinder
# which is true to shape at the middle latitude.
equal_area_map <- function(shape) {
  if (is.na(shape$turn) || length(shape$parts) == 0) {
    return(list(region = measure_parts(shape$parts), back = identity))
  }
  angle <- 2 * pi / shape$turn
  narrowing <- max(cos(angle * mean(range(part_sides(shape$parts)[, 2]))), 0.01)^2
  there <- function(xy) cbind(angle * narrowing * xy[, 1], sin(angle * xy[, 2]))
  list(
    region = measure_parts(move_corners(with_corners(shape$parts, shape$turn / 720), there)),
    back = function(xy) cbind(xy[, 1] / narrowing, asin(xy[, 2])) / angle
  )
}
