# Limits of size, checked before anything large is allocated. The back ends have their own.

most_variables <- 5000
most_edges <- 50000
most_dense_rows <- 5000

check_variable_count <- function(count) {
  if (count > most_variables) {
    stop_ggp(
      "size", "The model has ", count_of(count, "variable"), ", and the limit is ",
      most_variables, ". Check `variable`."
    )
  }
}

check_edge_count <- function(adjacency) {
  check_edge_total(sum(adjacency) / 2)
  adjacency
}

check_edge_total <- function(count) {
  if (count > most_edges) {
    stop_ggp(
      "size", "The graph has ", count_of(count, "edge"),
      ", and the limit is ", count_of(most_edges, "edge"), ". Use a sparser ",
      "graph, with smaller cliques."
    )
  }
}

check_dense_size <- function(rows, what) {
  if (rows > most_dense_rows) {
    stop_ggp(
      "size", what, " needs a dense matrix with ", count_of(rows, "row"),
      ", and the limit is ", most_dense_rows, ". Use fewer sites or variables."
    )
  }
  check_memory(6 * 8 * rows^2, "Use fewer sites or variables.")
}

format_bytes <- function(bytes) {
  if (bytes < 1e9) {
    return(paste(signif(bytes / 1e6, 2), "MB"))
  }
  paste(format(signif(bytes / 1e9, 2), scientific = FALSE), "GB")
}

# Refuses work that needs more `bytes` than are available, of which it can `spare` some by being
# slower. Returns the bytes that are left, which are then negative.
check_memory <- function(bytes, remedy, spare = 0) {
  # Small jobs skip the cost of asking the system.
  if (bytes < 5e7 && is.null(getOption("stitchgp.max_memory"))) {
    return(invisible(Inf))
  }
  available <- available_memory()
  if (bytes - spare > available) {
    stop_ggp(
      "size", "This needs about ", format_bytes(bytes - spare), " of memory, and ",
      format_bytes(available), " are available. ", remedy, " To override the ",
      "check, set `options(stitchgp.max_memory = )` in bytes."
    )
  }
  invisible(available - bytes)
}

most_neighbors <- 500

# Up to `most` positions of `count`, spread evenly from the first to the last.
some_of <- function(count, most) {
  unique(round(seq(1, count, length.out = most)))
}
