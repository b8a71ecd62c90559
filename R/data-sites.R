# Sites that are probably not where the user meant them to be.

# Warns of a few sites far from all the rest.
warn_stray_sites <- function(md) {
  stray <- stray_sites(md$sites, md$metric)
  cells <- md$cells
  at <- which(cells$site %in% stray)
  if (length(at) == 0) {
    return(invisible())
  }
  points <- user_points(md$sites[unique(cells$site[at]), , drop = FALSE], md$metric)
  places <- paste0("(", apply(zapsmall(points, 10), 1, function(x) toString(signif(x, 7))), ")")
  warn_ggp(
    "stray_site", "In ", list_rows(cells$row[at]), " of `data`, ", quote_names(md$metric$names),
    " put a site at ", list_values(places), ", far from all the rest. That distorts the range ",
    "of distances that the model expects. If the coordinates are wrong, correct them or ",
    "set them to NA."
  )
}

# The few sites that are 10 times as far from the middle as any of the others.
# Twice is enough for (0, 0), which often stands for an unknown position.
stray_sites <- function(sites, metric) {
  n <- nrow(sites)
  most <- floor(min(n / 5, max(5, n / 20)))
  if (n < 6) {
    return(integer())
  }
  distance <- sqrt(colSums((t(sites) - apply(sites, 2, stats::median))^2))
  ranked <- order(distance, decreasing = TRUE)[seq_len(most + 1)]
  ratio <- distance[ranked[-(most + 1)]] / distance[ranked[-1]]
  points <- user_points(sites[ranked[-(most + 1)], , drop = FALSE], metric)
  at_origin <- if (ncol(points) > 1) points[, 1] == 0 & points[, 2] == 0 else FALSE
  ranked[seq_len(max(0, which(ratio > 10 | (at_origin & ratio > 2))))]
}

# Warns if the `points` of the argument `name` as a whole miss the fitted sites.
warn_far_sites <- function(points, md, name) {
  points <- points[!any_in_row(is.na(points)), , drop = FALSE]
  if (nrow(points) == 0 || has_areas(md)) {
    return(invisible())
  }
  new <- user_points(points, md$metric)
  old <- user_points(md$sites, md$metric)
  problem <- if (all(box_distance(points, md$sites) > 1)) {
    "are all far outside those of the data"
  } else if (md$metric$kind != "chordal" && is_shrunk(new, old)) {
    "all lie by the origin, as if they were in km and the data in metres"
  } else if (is_swapped(new, old)) {
    "are all outside those of the data, as if their axes were swapped"
  }
  if (!is.null(problem)) {
    spans <- function(x) paste(signif(apply(x, 2, min), 6), "to", signif(apply(x, 2, max), 6))
    warn_ggp(
      "far_sites", "The sites of `", name, "` ", problem, ": ",
      list_values(paste0("`", colnames(old), "` is ", spans(new), " (data: ", spans(old), ")")),
      ". Check the units, the CRS and the order of the coordinates."
    )
  }
}

# How far each of `points` is from the bounding box of `sites`, in diagonals of it.
box_distance <- function(points, sites) {
  box <- apply(sites, 2, range)
  gaps <- pmax(box[1, ] - t(points), t(points) - box[2, ], 0)
  sqrt(colSums(gaps^2) / max(sum(diff(box)^2), .Machine$double.xmin))
}

# Whether the `new` sites would be among the `old` if 1,000 times as large. Those
# that are among them already must also be several.
is_shrunk <- function(new, old) {
  extent <- max(diff(apply(old, 2, range)))
  1000 * max(abs(new)) > extent / 10 && all(box_distance(1000 * new, old) < 0.5) &&
    (all(box_distance(new, old) > 0) || nrow(distinct_sites(new)$sites) >= 3)
}

is_swapped <- function(new, old) {
  ncol(new) > 1 && nrow(new) >= 3 && all(box_distance(new, old) > 0.1) &&
    all(box_distance(new[, replace(seq_len(ncol(new)), 1:2, 2:1)], old) < 0.1)
}

# Plain columns are planar, whatever they are called.
inform_plain_degrees <- function(md) {
  names <- md$metric$names
  words <- tolower(gsub("([a-z])([A-Z])", "\\1 \\2", names))
  # Arithmetic on degrees is the user's own projection.
  words[grepl("[*/]|^scale[(]", words)] <- ""
  east <- grep("longitud|(^|[^a-z])(lon|long|lng)s?($|[^a-z])", words)[1]
  north <- setdiff(grep("latitud|(^|[^a-z])lats?($|[^a-z])", words), east)[1]
  if (md$metric$kind == "chordal" || is.na(east) || is.na(north)) {
    return(invisible())
  }
  points <- user_points(md$sites, md$metric)
  if (any(is_impossible_degrees(points[, c(east, north), drop = FALSE]))) {
    return(invisible())
  }
  effect <- if (is.finite(longitude_cut(points[, east]))) {
    c(
      "The sites straddle the date line, or the meridian where longitudes start again, so ",
      "neighbours across it are taken to be 360 degrees apart and predictions there are wrong."
    )
  } else {
    "A degree east then counts as much as a degree north, which holds only at the equator."
  }
  inform_ggp(
    "degrees", quote_names(names[c(east, north)]), " look like longitude and latitude, but ",
    "plain columns are treated as a flat map. ", paste(effect, collapse = ""),
    " For distances in km, leave out `coords` and give `sf::st_as_sf(data, coords = ",
    deparse1(names[c(east, north)]), ", crs = 4326)`."
  )
}

# For a region that spans the meridian where longitudes start again, the middle of
# the empty stretch between its two ends. For any other, -Inf.
longitude_cut <- function(longitude) {
  sorted <- sort(longitude)
  gaps <- c(diff(sorted), 0)
  widest <- which.max(gaps)
  if (gaps[widest] > max(60, 360 - sum(gaps))) sorted[widest] + gaps[widest] / 2 else -Inf
}

#' @name ggp_data
#' @section Coordinates:
#' Plain columns are positions on a flat map, even if they are named like
#' longitude and latitude; a message then shows how to make them sf points. Those
#' get distances in km, and may cross the date line or run from 0 to 360.
#'
#' Objects of sp, terra's vectors and bare sf geometries are read as sf tables. A terra or stars
#' raster of up to two million cells is read as a point at the centre of each.
#'
#' A third coordinate, such as the Z of sf points, is ignored if it is constant
#' and is otherwise part of the distance. Beside longitude and latitude it is
#' always ignored, with a message if it varies. M is ignored. Coordinates from the
#' units package are converted to the units of the first.
#'
#' You are warned of a few sites that are far from all the rest, such as (0, 0)
#' for an unknown position. You are also warned if new sites are all far outside
#' the fitted ones, as happens with other units or swapped axes.
NULL
