# Which areas are neighbours. Any accepted form becomes a `count` of areas, their `names` if they
# have any, and `pairs`: a row for each two that are neighbours, the lower number first.

read_neighbours <- function(adjacency) {
  if (inherits(adjacency, "listw")) {
    adjacency <- adjacency$neighbours
  }
  if (is.data.frame(adjacency)) {
    adjacency <- simplify_graph_frame(adjacency)
  }
  is_sparse <- isS4(adjacency) && methods::is(adjacency, "Matrix")
  found <- if (is_sparse || is.matrix(adjacency) && !is.character(adjacency)) {
    matrix_neighbours(adjacency, is_sparse)
  } else if (is.list(adjacency) && all(vapply(adjacency, is.numeric, NA))) {
    listed_neighbours(adjacency)
  } else {
    stop_must_be(adjacency, "adjacency", "an spdep list of neighbours, or a matrix of 0 and 1")
  }
  with_mutual_pairs(found)
}

matrix_neighbours <- function(adjacency, is_sparse) {
  if (nrow(adjacency) != ncol(adjacency)) {
    stop_ggp(
      "argument", "`adjacency` is ", nrow(adjacency), " x ", ncol(adjacency),
      ". It must be square, with a row and a column for each area."
    )
  }
  names <- adjacency_names(adjacency)
  columns <- if (!identical(names[[1]], names[[2]])) match_labels(names[[1]], names[[2]])
  if (length(columns) > 0 && !anyNA(columns)) {
    adjacency <- adjacency[, columns]
  }
  where <- if (is_sparse) Matrix::which else which
  pairs <- where(is.na(adjacency) | adjacency != 0, arr.ind = TRUE)
  pairs <- unname(pairs[pairs[, 1] != pairs[, 2], , drop = FALSE])
  invalid <- setdiff(as.double(adjacency[pairs]), 1)
  if (length(invalid) > 0) {
    stop_ggp(
      "argument", "`adjacency` must hold 0 and 1, or TRUE and FALSE, but has ",
      describe_value(invalid[1]), ". For weights, use `adjacency != 0`."
    )
  }
  list(count = nrow(adjacency), names = names[[1]], pairs = pairs)
}

# spdep gives an island the one neighbour 0.
listed_neighbours <- function(adjacency) {
  sets <- unclass(adjacency)
  pairs <- cbind(rep(seq_along(sets), lengths(sets)), as.double(unlist(sets, use.names = FALSE)))
  invalid <- which(!pairs[, 2] %in% seq(0, length(sets)))
  if (length(invalid) > 0) {
    stop_ggp(
      "argument", "`adjacency` gives area ", pairs[invalid[1], 1], " the neighbour ",
      pairs[invalid[1], 2], ", but lists ", count_of(length(sets), "area"),
      ". If you took a subset of the areas, build it again."
    )
  }
  names <- if (is.null(names(sets))) attr(sets, "region.id") else names(sets)
  list(
    count = length(sets), names = if (length(names) == length(sets)) value_labels(names),
    pairs = unique(pairs[pairs[, 2] != 0 & pairs[, 1] != pairs[, 2], , drop = FALSE])
  )
}

with_mutual_pairs <- function(found) {
  pairs <- found$pairs
  key <- function(from, to) from + as.double(found$count) * to
  one_way <- which(!key(pairs[, 2], pairs[, 1]) %in% key(pairs[, 1], pairs[, 2]))
  if (length(one_way) > 0) {
    ends <- pairs[one_way[1], ]
    ends <- if (is.null(found$names)) ends else paste0("`", found$names[ends], "`")
    stop_ggp(
      "argument", "`adjacency` is not symmetric: area ", ends[1], " has the neighbour ", ends[2],
      " but not the reverse. Use `spdep::make.sym.nb()`, or for a matrix `a | t(a)`."
    )
  }
  found$pairs <- pairs[pairs[, 1] < pairs[, 2], , drop = FALSE]
  found
}

# The order of the areas: from south-west to north-east where there are `centres`. Rounding error
# must not decide between the cells on a diagonal of a lattice.
area_order <- function(centres, count) {
  if (is.null(centres)) {
    return(seq_len(count))
  }
  along <- rowSums(centres) - min(rowSums(centres))
  order(round(along / max(along, .Machine$double.xmin), 7), centres[, 1])
}

# For each area in that `order`, the places in it of its earlier neighbours.
earlier_neighbours <- function(neighbours, order) {
  places <- matrix(order(order)[neighbours$pairs], ncol = 2)
  later <- factor(pmax(places[, 1], places[, 2]), seq_along(order))
  earlier <- unname(lapply(split(pmin(places[, 1], places[, 2]), later), sort))
  if (max(lengths(earlier)) > most_neighbors) {
    stop_ggp(
      "size", "An area has ", max(lengths(earlier)), " earlier neighbours, and the limit is ",
      most_neighbors, ". Check that `adjacency` marks neighbours with 1, and others with 0."
    )
  }
  if (nrow(places) == 0) {
    stop_ggp(
      "data", "No two areas are neighbours. If the polygons have gaps between them, give ",
      "`adjacency = spdep::poly2nb(data, snap = )`."
    )
  }
  earlier
}

# The most that DAGAR's own weights may multiply the mean variance of a map's areas by.
most_growth <- 3

# Whether they would do more at some rho, so that the core's damped weights must serve. The variance
# is that of some fields simulated at the values of rho where it is greatest.
needs_damping <- function(earlier) {
  rho <- rep(c(0.5, 0.6, 0.7), each = min(200, ceiling(1e6 / length(earlier))))
  noise <- call_core("uniform", list(count = length(rho) * length(earlier), seed = 1))
  fields <- matrix(stats::qnorm(noise), length(rho))
  for (i in seq_along(earlier)) {
    spread <- 1 + (length(earlier[[i]]) - 1) * rho^2
    fields[, i] <- rho * rowSums(fields[, earlier[[i]], drop = FALSE]) / spread +
      sqrt((1 - rho^2) / spread) * fields[, i]
  }
  !isTRUE(max(tapply(rowMeans(fields^2), rho, mean)) <= most_growth)
}
