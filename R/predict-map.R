# The coordinates in which maps are drawn and masks are applied.

map_aspect <- function(latitude, metric) {
  if (metric$kind == "chordal") {
    return(1 / cospi(mean(latitude) / 180))
  }
  if (is.null(metric$factors)) 1 else metric$factors[2] / metric$factors[1]
}

# The longitude at which a map of `points` cuts the globe open, or -Inf if the
# date line will do.
map_cut <- function(points, metric) {
  if (metric$kind != "chordal") {
    return(-Inf)
  }
  metric$west <- NULL
  longitude_cut(user_points(points, metric)[, 1])
}

# Coordinates in which the region is in one piece: longitudes west of `cut` go on
# beyond 180.
map_points <- function(points, metric, cut) {
  metric$west <- NULL
  beyond_cut(user_points(points, metric), metric, cut)
}

beyond_cut <- function(xy, metric, cut) {
  if (metric$kind == "chordal") {
    xy[, 1] <- xy[, 1] - 360 * (xy[, 1] > 180)
    xy[, 1] <- xy[, 1] + 360 * (xy[, 1] < cut)
  }
  xy
}

# Eastings and northings in the CRS of a fit, in the coordinates of map_points(). Degrees are not
# taken through the sphere, on which 180 east and 180 west are one.
map_places <- function(xy, md, cut) {
  if (md$metric$kind == "chordal") {
    return(beyond_cut(without_grads(xy, md$metric), md$metric, cut))
  }
  rows <- placed_rows(blank_table(nrow(xy)), xy, md)
  user_points(locate_new_rows(md, rows$newdata, rows$coords)$points, md$metric)
}
