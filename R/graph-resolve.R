# Any accepted form of graph as an adjacency matrix over the variables.

# A symmetric logical matrix with names and a FALSE diagonal. `time` is that of
# model_data().
resolve_graph <- function(graph, variables, time = NULL) {
  adjacency <- if (inherits(graph, "ggp_graph")) {
    build_graph(graph, variables, time)
  } else {
    graph <- graph_table(graph)
    if (is_adjacency(graph, variables)) {
      read_adjacency(graph, variables)
    } else {
      read_edges(graph, variables)
    }
  }
  diag(adjacency) <- FALSE
  dimnames(adjacency) <- list(variables, variables)
  adjacency
}

# The variable names that the graph itself carries, in its order, or NULL.
graph_variables <- function(graph) {
  if (inherits(graph, "ggp_graph")) {
    return(rownames(graph[["coherence"]]))
  }
  graph <- suppressMessages(graph_table(graph))
  if (is_adjacency(graph, NULL)) adjacency_names(graph)[[1]]
}

build_graph <- function(graph, variables, time) {
  q <- length(variables)
  switch(graph$kind,
    complete = matrix(TRUE, q, q),
    empty = matrix(FALSE, q, q),
    spectral = read_adjacency(as.matrix(graph), variables),
    ar = ,
    var = lagged_graph(resolve_lags(graph, variables, time), variables, time),
    stop_ggp("graph", "A graph of kind `", graph$kind, "` has no fixed edges among the variables.")
  )
}

# A base matrix, or a data frame of edges.
graph_table <- function(graph) {
  if (inherits(graph, "igraph")) {
    return(igraph_adjacency(graph))
  }
  if (isS4(graph) && methods::is(graph, "Matrix")) {
    return(as.matrix(graph))
  }
  if (is.data.frame(graph)) {
    return(simplify_graph_frame(graph))
  }
  if (!is.matrix(graph)) {
    stop_ggp(
      "graph", "`graph` must be a call such as `graph_complete()` or ",
      "`graph_ar(1)`, an adjacency matrix, a two-column table of edges or an ",
      "igraph, not ", describe_value(graph), "."
    )
  }
  graph
}

igraph_adjacency <- function(graph) {
  size <- igraph::vcount(graph)
  adjacency <- matrix(FALSE, size, size)
  adjacency[igraph::as_edgelist(graph, names = FALSE)] <- TRUE
  diag(adjacency) <- FALSE
  labels <- igraph::vertex_attr(graph, "name")
  if (!is.null(labels)) {
    dimnames(adjacency) <- rep(list(value_labels(labels)), 2)
  }
  if (!igraph::is_directed(graph) || all(adjacency == t(adjacency))) {
    return(adjacency | t(adjacency))
  }
  if (!igraph::is_dag(igraph::simplify(graph))) {
    stop_ggp(
      "graph", "`graph` is a directed igraph with a cycle, so it states no conditional ",
      "independence. Remove an arrow of each cycle, or build it with `directed = FALSE`."
    )
  }
  moralise(adjacency)
}

# The undirected graph of some `arrows`, from row to column, in which parents of one child are
# joined.
moralise <- function(arrows) {
  joined <- arrows | t(arrows)
  married <- edge_matrix(tcrossprod(arrows) > 0 & !joined)
  if (nrow(married) > 0) {
    names <- if (is.null(rownames(arrows))) seq_len(nrow(arrows)) else rownames(arrows)
    inform_ggp(
      "moralised", "Parents of one child depend on each other given that child, so the directed ",
      "graph gains ", count_of(nrow(married), "edge"), ": ",
      quote_names(edge_labels(married, names), 20), "."
    )
  }
  set_edges(joined, married, TRUE)
}

# A 2 x 2 table could be either form. Positions start at 1, so one that holds
# only 0 and 1 is an adjacency matrix, unless they name two of more variables.
is_adjacency <- function(graph, variables) {
  if (!is.numeric(graph) && !is.logical(graph)) {
    return(FALSE)
  }
  if (ncol(graph) != 2) {
    return(TRUE)
  }
  if (nrow(graph) != 2) {
    return(FALSE)
  }
  is_name <- length(variables) > 2 && all(c("0", "1") %in% variables)
  is.logical(graph) || (all(graph %in% c(0, 1, NA)) && !is_name)
}

read_adjacency <- function(graph, variables) {
  q <- length(variables)
  labels <- adjacency_names(graph)
  if (nrow(graph) == ncol(graph) && !is.null(labels[[1]])) {
    index <- lapply(labels, match_variables, variables, "graph", "graph")
    graph <- graph[index[[1]], index[[2]], drop = FALSE]
  }
  if (any(dim(graph) != q)) {
    stop_ggp(
      "graph", "`graph` is ", nrow(graph), " x ", ncol(graph), ", but the ",
      "model has ", count_of(q, "variable"), ". Give a ", q, " x ", q,
      " adjacency matrix, or a table of edges with two columns."
    )
  }
  graph <- matrix(as.double(graph), q, q)
  diag(graph) <- 0
  invalid <- !graph %in% c(0, 1)
  if (any(invalid)) {
    stop_ggp(
      "graph", "An adjacency matrix holds 0 and 1, or TRUE and FALSE, but ",
      "`graph` has ", describe_value(graph[invalid][1]), ". For weights, use ",
      "`graph != 0`."
    )
  }
  one_way <- which(graph > t(graph), arr.ind = TRUE)
  if (nrow(one_way) > 0) {
    stop_ggp(
      "graph", "`graph` is not symmetric: it joins `", variables[one_way[1, 1]],
      "` to `", variables[one_way[1, 2]], "` but not the reverse. Use ",
      "`graph | t(graph)` to keep every edge."
    )
  }
  graph == 1
}

read_edges <- function(graph, variables) {
  if (ncol(graph) != 2) {
    stop_ggp(
      "graph", "A table of edges has two columns, but `graph` has ",
      ncol(graph), ". Keep only the two ends of each edge."
    )
  }
  ends <- lapply(split_columns(graph, "graph"), tidy_column)
  holes <- is.na(ends[[1]]) + is.na(ends[[2]])
  if (any(holes == 1)) {
    stop_ggp(
      "graph", "`graph` has an edge with a missing end in ",
      list_rows(which(holes == 1)), ". Complete or remove it."
    )
  }
  ends <- lapply(unname(ends), `[`, holes == 0)
  index <- if (is.numeric(ends[[1]]) && is.numeric(ends[[2]])) {
    numbered_ends(unlist(ends, use.names = FALSE), variables)
  } else {
    labels <- unlist(lapply(ends, label_of_rows))
    # The ends were trimmed, and the name of a column may not have been.
    padded <- !labels %in% variables & labels %in% trim_text(variables)
    labels[padded] <- variables[match(labels[padded], trim_text(variables))]
    check_known_variables(labels, variables, "graph", "graph")
    match(labels, variables)
  }
  adjacency <- matrix(FALSE, length(variables), length(variables))
  adjacency[matrix(index, ncol = 2)] <- TRUE
  adjacency | t(adjacency)
}

# Numbers are positions, or names where the variables are numbered, like days.
numbered_ends <- function(ends, variables) {
  by_name <- match(value_labels(ends), variables)
  by_position <- match(ends, seq_along(variables))
  if (anyNA(by_name) && anyNA(by_position)) {
    by_names <- sum(is.na(by_name)) < sum(is.na(by_position))
    unknown <- unique(ends[is.na(if (by_names) by_name else by_position)])
    stop_ggp(
      "graph", "The edges of `graph` include ", list_values(unknown),
      ". Use either positions from 1 to ", length(variables),
      " or the names of the variables: ", quote_names(variables), "."
    )
  }
  if (anyNA(by_name)) {
    return(by_position)
  }
  if (!anyNA(by_position) && any(by_name != by_position)) {
    stop_ggp(
      "graph", "The numbers in `graph` could be positions or names, since the ",
      "variables are ", quote_names(variables), ". Give the names as text."
    )
  }
  by_name
}
