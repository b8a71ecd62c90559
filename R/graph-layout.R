# Where the variables go in a picture of the graph. `strength` is a symmetric matrix, which is
# zero where there is no edge.

# Beyond this, a layout takes too long and its labels overlap.
most_laid_out <- 150

# A row of coordinates for each vertex, about 1 from the nearest other.
place_vertices <- function(strength, is_series = FALSE) {
  q <- nrow(strength)
  if (q <= if (is_series) 20 else 5) {
    angle <- 2 * (seq_len(q) - 1) / q
    return(cbind(sinpi(angle), cospi(angle)))
  }
  if (is_series || q > most_laid_out) {
    return(snake_layout(strength != 0))
  }
  strong <- strong_edges(strength)
  clear_edges(stress_layout(path_lengths(abs(strength) * strong)), edge_matrix(strong))
}

# Each vertex's strongest edge, and the strongest of all, three for every two vertices.
strong_edges <- function(strength) {
  size <- abs(strength)
  q <- nrow(size)
  ends <- edge_matrix(size > 0)
  best <- ends[utils::head(order(-size[ends]), 1.5 * q + 3), , drop = FALSE]
  own <- cbind(seq_len(q), max.col(size, "first"))
  set_edges(size < 0, rbind(best, own), TRUE) & size > 0
}

# The shortest paths, along edges of length 1 to 2 that are shorter if stronger. Vertices with no
# path between them are as far apart as most others that have one.
path_lengths <- function(size) {
  paths <- ifelse(size > 0, 2 - size / max(size), Inf)
  diag(paths) <- 0
  for (k in seq_len(nrow(paths))) {
    paths <- pmin(paths, outer(paths[, k], paths[k, ], `+`))
  }
  replace(paths, is.infinite(paths), max(2, stats::quantile(paths[is.finite(paths)], 0.9)))
}

# Points whose distances are near `wanted`, by stress majorisation (Gansner, Koren and North,
# 2005) from classical scaling.
stress_layout <- function(wanted) {
  q <- nrow(wanted)
  weights <- ifelse(wanted > 0, 1 / wanted^2, 0)
  laplacian <- function(x) diag(rowSums(x)) - x
  inverse <- solve(laplacian(weights) + 1 / q)
  start <- cbind(suppressWarnings(stats::cmdscale(wanted)), 0, 0)[, 1:2]
  # Vertices with the same neighbours would otherwise never part.
  at <- start + 0.1 * cbind(sin(2.4 * seq_len(q)), cos(2.4 * seq_len(q)))
  for (step in 1:200) {
    apart <- pmax(as.matrix(stats::dist(at)), 1e-9)
    at <- inverse %*% laplacian(weights * wanted / apart) %*% at
  }
  unname(at)
}

# The distance of each of `points` (rows) from each segment (columns).
segment_distances <- function(points, from, to) {
  along <- to - from
  spread <- function(x) rep(x, each = nrow(points))
  x <- outer(points[, 1], from[, 1], `-`)
  y <- outer(points[, 2], from[, 2], `-`)
  share <- (x * spread(along[, 1]) + y * spread(along[, 2])) / spread(rowSums(along^2) + 1e-12)
  share <- pmin(1, pmax(0, share))
  sqrt((x - share * spread(along[, 1]))^2 + (y - share * spread(along[, 2]))^2)
}

# Moves one vertex at a time a short way, to where it is clearest of the other vertices and
# of `edges`, and its own edges are clearest of other vertices.
clear_edges <- function(at, edges) {
  q <- nrow(at)
  home <- at
  turns <- 0:7 / 4
  room <- max(0.25, max(stats::dist(at)) / 35)
  crowding <- function(distances, least) rowSums(pmax(1 - distances / least, 0)^2)
  for (round in 1:24) {
    steps <- rbind(0, cbind(sinpi(turns + round / 9), cospi(turns + round / 9)))
    for (i in seq_len(q)) {
      tried <- t(t(steps * room * 2^(1 - round %% 4)) + at[i, ])
      is_own <- edges[, 1] == i | edges[, 2] == i
      others <- at[-i, , drop = FALSE]
      ends <- lapply(1:2, function(end) at[edges[!is_own, end], , drop = FALSE])
      cost <- 0.003 * colSums((t(tried) - home[i, ])^2) / room^2 +
        4 * crowding(segment_distances(tried, others, others), 3 * room) +
        crowding(segment_distances(tried, ends[[1]], ends[[2]]), room)
      for (j in setdiff(edges[is_own, ], i)) {
        near <- segment_distances(at[-c(i, j), , drop = FALSE], tried, at[rep(j, nrow(tried)), ])
        cost <- cost + crowding(t(near), room)
      }
      at[i, ] <- tried[which.min(cost), ]
    }
  }
  at
}

# A snake through a grid in depth-first order, which keeps most edges of a sparse graph short
# and gives every label a cell of its own.
snake_layout <- function(adjacency) {
  step <- order(depth_first(adjacency)) - 1
  width <- ceiling(sqrt(nrow(adjacency)))
  row <- step %/% width
  column <- ifelse(row %% 2 == 0, step %% width, width - 1 - step %% width)
  # A zigzag keeps an edge that skips a vertex from hiding behind it.
  cbind(column, 0.3 * (column %% 2) - row)
}

depth_first <- function(adjacency) {
  degree <- rowSums(adjacency)
  seen <- integer()
  waiting <- order(degree == 0, degree)
  while (length(waiting) > 0) {
    vertex <- waiting[1]
    seen <- c(seen, vertex)
    waiting <- setdiff(c(which(adjacency[vertex, ]), waiting), seen)
  }
  seen
}

# An order in which strongly joined vertices are side by side.
cluster_order <- function(strength) {
  if (nrow(strength) < 3 || all(strength == 0)) {
    return(seq_len(nrow(strength)))
  }
  stats::hclust(stats::as.dist(1 - abs(strength)), "average")$order
}
