# What polygons say of areas: which are the same, which are neighbours, and whether an adjacency is
# theirs.

# Gaps between borders, as shares of a typical area's width: from rounding, and from drawing or
# simplifying each polygon by itself.
border_gaps <- c(rounding = 1e-5, drawing = 1e-2)

# Borders are the same in any projection, and the sphere's rules refuse many public maps.
flat_geometry <- function(geometry) {
  sf::st_zm(sf::st_set_crs(geometry, NA))
}

are_polygons <- function(geometry) {
  all(sf::st_dimension(flat_geometry(geometry)) %in% 2)
}

# For each of the places `xy`, one of the `flat` polygons that holds it, or NA.
polygon_at <- function(xy, flat) {
  placed <- which(!any_in_row(is.na(xy)))
  held <- if (length(placed) > 0) {
    sf::st_intersects(flat, sf::st_as_sf(as.data.frame(xy[placed, , drop = FALSE]), coords = 1:2))
  }
  rep(seq_along(held), lengths(held))[match(seq_len(nrow(xy)), placed[unlist(held)])]
}

typical_width <- function(flat) {
  sqrt(stats::median(abs(sf::st_area(flat))))
}

# A number for each shape that is shared by those equal to it up to rounding, and NA if it is empty.
geometry_keys <- function(geometry) {
  flat <- flat_geometry(geometry)
  exact <- unlist(sf::st_as_binary(flat, hex = TRUE))
  first <- which(!duplicated(exact) & !sf::st_is_empty(flat))
  if (length(first) == 0) {
    return(rep(NA_integer_, length(flat)))
  }
  shapes <- flat[first]
  marks <- cbind(
    t(vapply(shapes, sf::st_bbox, numeric(4))), sf::st_coordinates(sf::st_centroid(shapes)),
    sqrt(abs(sf::st_area(shapes)))
  )
  tolerance <- border_gaps[["rounding"]] * typical_width(shapes)
  runs <- apply(marks, 2, function(x) cumsum(c(1, diff(sort(x)) > tolerance))[match(x, sort(x))])
  distinct_sites(rbind(runs))$index[match(exact, exact[first])]
}

# The pairs that a sparse result of sf relates, as in read_neighbours().
related_pairs <- function(related) {
  pairs <- listed_neighbours(lapply(related, identity))$pairs
  unique(cbind(pmin(pairs[, 1], pairs[, 2]), pmax(pairs[, 1], pairs[, 2])))
}

pair_keys <- function(pairs) {
  complex(real = pairs[, 1], imaginary = pairs[, 2])
}

polygon_neighbours <- function(geometry) {
  if (!are_polygons(geometry)) {
    stop_ggp(
      "data", "`cov_dagar()` finds neighbours from polygons, and `data` has other geometries. ",
      "Give `adjacency`, or for points use `cov_matern()`."
    )
  }
  flat <- flat_geometry(geometry)
  touching <- related_pairs(sf::st_intersects(flat))
  gaps <- border_gaps * typical_width(flat)
  within <- function(gap, shapes = flat) {
    near <- related_pairs(sf::st_intersects(sf::st_buffer(shapes, gap, nQuadSegs = 2), shapes))
    unique(rbind(touching, near))
  }
  pairs <- within(gaps[["rounding"]])
  loose <- within(gaps[["drawing"]], sf::st_simplify(flat, TRUE, gaps[["drawing"]] / 10))
  if (nrow(loose) > 1.1 * nrow(pairs) + 2) {
    inform_ggp(
      "gaps", "The polygons have small gaps between them, so those within ",
      signif(gaps[["drawing"]], 2), " of each other are taken as neighbours: ", nrow(loose),
      " pairs, of which ", nrow(pairs), " touch. For other neighbours, give `adjacency`."
    )
    pairs <- loose
  }
  list(count = length(flat), pairs = pairs)
}

# The `neighbours` that the user gave, once they agree with the `geometry` of the areas, which are
# in these `rows`. Those that are the polygons' own, for another order, give way to the right ones.
reconcile_neighbours <- function(neighbours, geometry, rows) {
  flat <- flat_geometry(geometry)
  touching <- related_pairs(sf::st_intersects(flat))
  if (nrow(touching) < length(flat) / 2) {
    return(check_neighbours_near(neighbours, flat))
  }
  if (all(pair_keys(neighbours$pairs) %in% pair_keys(touching))) {
    return(neighbours)
  }
  bordering <- unless_error(related_pairs(sf::st_relate(flat, pattern = "F***1****")))
  map_of <- function(pairs) igraph::make_graph(c(t(pairs)), n = length(flat), directed = FALSE)
  for (own in list(touching, bordering)) {
    if (!is.null(own) && igraph::isomorphic(map_of(own), map_of(neighbours$pairs))) {
      inform_ggp(
        "adjacency", "`adjacency` lists the neighbours of these polygons for another order of the ",
        "rows, as after `merge()` or sorting. The polygons' own neighbours are used."
      )
      return(replace(neighbours, "pairs", list(own)))
    }
  }
  strays <- stray_areas(neighbours$pairs, touching, length(flat))
  if (length(strays) > 0) {
    stop_misplaced(paste("The neighbours that it gives", list_rows(rows[strays]), "lie elsewhere."))
  }
  neighbours
}

stop_misplaced <- function(evidence) {
  stop_ggp(
    "data", "`adjacency` disagrees with the geometry of `data`. ", evidence, " If the rows were ",
    "sorted or merged, build `adjacency` again. If it is not meant to follow the map, give ",
    "`sf::st_drop_geometry(data)`."
  )
}

# For each of `count` areas.
neighbour_sets <- function(pairs, count) {
  unname(split(c(pairs[, 2], pairs[, 1]), factor(c(pairs), seq_len(count))))
}

# The areas most of whose `given` neighbours are over two borders away, and none of which touches.
stray_areas <- function(given, touching, count) {
  given <- neighbour_sets(given, count)
  touching <- neighbour_sets(touching, count)
  is_placed <- lengths(touching) > 0
  which(vapply(seq_len(count), function(i) {
    own <- given[[i]][is_placed[given[[i]]]]
    is_placed[i] && length(own) > 0 && !any(own %in% touching[[i]]) &&
      mean(own %in% unlist(touching[touching[[i]]])) < 0.5
  }, NA))
}

# Where nothing touches, as with points, neighbours must at least be nearer than areas at large.
check_neighbours_near <- function(neighbours, flat) {
  filled <- which(!sf::st_is_empty(flat))
  centres <- sf::st_coordinates(sf::st_centroid(flat[filled]))
  ends <- stats::na.omit(matrix(match(neighbours$pairs, filled), ncol = 2))
  if (nrow(ends) < 30 || nrow(ends) > choose(length(filled), 2) / 5) {
    return(neighbours)
  }
  gaps <- sqrt(rowSums((centres[ends[, 1], ] - centres[ends[, 2], ])^2))
  some <- centres[some_of(length(filled), 500), ]
  if (stats::median(gaps) > 0.7 * stats::median(stats::dist(some))) {
    stop_misplaced("Its neighbours are about as far apart as any two areas.")
  }
  neighbours
}
