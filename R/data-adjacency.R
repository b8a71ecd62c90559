# Adjacency matrices, of variables or of areas, as they come from files.

# A data frame of numbers as a matrix. An adjacency matrix read from a file has
# its row names as a first column.
simplify_graph_frame <- function(graph) {
  numbers <- vapply(graph, function(x) is.numeric(x) || is.logical(x), NA)
  if (all(numbers)) {
    return(as.matrix(graph))
  }
  square <- nrow(graph) > 1 && ncol(graph) == nrow(graph) + 1
  if (!square || !all(numbers[-1])) {
    return(graph)
  }
  adjacency <- do.call(cbind, as.list(graph)[-1])
  rownames(adjacency) <- trim_text(as.character(graph[[1]]))
  adjacency
}

# Row and column names, each standing in for the other if that is absent.
# read.csv() changes "2001" to "X2001" in the header but not in the rows.
adjacency_names <- function(graph) {
  rows <- if (is.null(rownames(graph))) colnames(graph) else rownames(graph)
  columns <- colnames(graph)
  if (is.null(columns) || identical(columns, make.names(rows, unique = TRUE))) {
    columns <- rows
  }
  list(rows, columns)
}
