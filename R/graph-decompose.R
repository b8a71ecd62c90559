# Edges, cliques and separators of an adjacency matrix.

# A row per edge, earlier variable first, in the order that the core uses.
edge_matrix <- function(adjacency) {
  ends <- which(adjacency & lower.tri(adjacency), arr.ind = TRUE)
  unname(ends[, 2:1, drop = FALSE])
}

# Sets both entries of each edge.
set_edges <- function(x, edges, values) {
  replace(x, rbind(edges, edges[, 2:1, drop = FALSE]), values)
}

graph_spec <- function(adjacency) {
  list(size = nrow(adjacency), edges = edge_matrix(adjacency))
}

# The perfect `order`, with the `cliques` and `separators`, after
# triangulating by the edges in `added`.
decompose_graph <- function(adjacency) {
  parts <- call_core("decompose", graph_spec(adjacency))
  parts$added <- matrix(parts$added, ncol = 2, byrow = TRUE)
  parts
}

edge_labels <- function(edges, variables) {
  paste(variables[edges[, 1]], variables[edges[, 2]], sep = " - ")
}

make_decomposable <- function(adjacency) {
  added <- decompose_graph(check_edge_count(adjacency))$added
  if (nrow(added) > 0) {
    inform_ggp(
      "triangulated", "The graph is not decomposable, so ",
      count_of(nrow(added), "edge"), if (nrow(added) == 1) " was" else " were",
      " added: ", quote_names(edge_labels(added, rownames(adjacency)), 20), "."
    )
    adjacency <- set_edges(adjacency, added, TRUE)
  }
  check_edge_count(adjacency)
}

# Whether each variable is the first, in `parts`, of those connected to it.
first_of_component <- function(adjacency, parts) {
  rank <- order(parts$order)
  unname(rowSums(adjacency & outer(rank, rank, ">")) == 0)
}
