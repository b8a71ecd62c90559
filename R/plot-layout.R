# Where the variables go in a picture of the graph. `strength` is a symmetric matrix, which is
# zero where there is no edge.

# Beyond this, a layout takes too long and its labels overlap.
most_laid_out <- 150

# A row of coordinates for each vertex.
place_vertices <- function(strength, is_series = FALSE) {
  q <- nrow(strength)
  if (q <= if (is_series) 20 else 5) {
    angle <- 2 * (seq_len(q) - 1) / q
    return(cbind(sinpi(angle), cospi(angle)))
  }
  if (is_series || q > most_laid_out) {
    return(snake_layout(strength != 0))
  }
  spring_layout(abs(strength) * strong_edges(strength))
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

# Kamada and Kawai's layout, with edges of length 1 to 2 that are shorter if stronger. Davidson and
# Harel's fine tuning then moves the vertices clear of each other and of the edges. It tries random
# steps, within a square whose side is 10 times the root of the number of vertices.
spring_layout <- function(size) {
  edges <- edge_matrix(size > 0)
  graph <- igraph::make_graph(c(t(edges)), n = nrow(size), directed = FALSE)
  reach <- 4 * sqrt(nrow(size))
  withr::with_seed(1, .rng_kind = "default", .rng_sample_kind = "default", {
    start <- igraph::layout_with_kk(graph, weights = 2 - size[edges] / max(size))
    igraph::layout_with_dh(
      graph, igraph::norm_coords(start, -reach, reach, -reach, reach), maxiter = 0, fineiter = 30,
      weight.node.dist = 20, weight.edge.lengths = 5e-4, weight.edge.crossings = 1,
      weight.node.edge.dist = 0.2
    )
  })
}

# A snake through a grid in depth-first order, which keeps most edges of a sparse graph short
# and gives every label a cell of its own.
snake_layout <- function(adjacency) {
  degree <- rowSums(adjacency)
  graph <- igraph::graph_from_adjacency_matrix(1 * adjacency, "undirected")
  step <- order(as.integer(igraph::dfs(graph, order(degree == 0, degree)[1])$order)) - 1
  width <- ceiling(sqrt(nrow(adjacency)))
  row <- step %/% width
  column <- ifelse(row %% 2 == 0, step %% width, width - 1 - step %% width)
  # A zigzag keeps an edge that skips a vertex from hiding behind it.
  cbind(column, 0.3 * (column %% 2) - row)
}

# An order in which strongly joined vertices are side by side.
cluster_order <- function(strength) {
  if (nrow(strength) < 3 || all(strength == 0)) {
    return(seq_len(nrow(strength)))
  }
  stats::hclust(stats::as.dist(1 - abs(strength)), "average")$order
}
