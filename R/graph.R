#' Graphs between variables
#'
#' A graph says which variables depend on each other directly. Two variables
#' without an edge are conditionally independent, as whole processes, given all
#' the others. These functions describe a graph for any number of variables.
#'
#' * `graph_complete()` joins every pair, which gives the full multivariate
#'   Matern model. Its cost grows quickly with the number of variables.
#' * `graph_empty()` has no edges, so the variables are independent.
#' * `graph_ar()` treats the variables as time steps and joins each to the
#'   `order` steps before it. With several series, each is joined to its own past.
#'
#' See also [graph_var()], [graph_factor()] and [graph_learn()].
#'
#' @section Time order:
#' In wide data, time runs in the order of the responses in the formula. In long
#' data it is read from the `variable` column: numbers, dates, date-times, text
#' such as `"day2"` or `"2024-03-01"`, or the levels of a factor. The steps must
#' be even, and calendar months and years count as even. To take uneven times as
#' consecutive steps, make the column an ordered factor with [ordered()].
#'
#' @section Other graphs:
#' Wherever a graph is expected you can also give a symmetric adjacency matrix
#' (logical, or 0 and 1), a two-column table with a row per edge, or an
#' undirected igraph. Names are matched to the variables; without names,
#' position is. Self-loops and repeated edges are ignored.
#'
#' @param order How many earlier steps each step is joined to.
#' @param x A graph.
#' @param ... Not used.
#' @return An object of class `ggp_graph`, for the `graph` argument of [ggp()].
#' @examples
#' graph_complete()
#' graph_empty()
#' graph_ar(2)
#' @name graphs
NULL

#' @rdname graphs
#' @export
graph_complete <- function() {
  new_graph("complete", "every pair of variables is joined")
}

#' @rdname graphs
#' @export
graph_empty <- function() {
  new_graph("empty", "the variables are independent")
}

#' @rdname graphs
#' @export
graph_ar <- function(order = 1) {
  order <- check_count(order, "order")
  new_graph(
    "ar",
    paste("each time step is joined to the", count_of(order, "step"), "before"),
    order = order
  )
}

#' @rdname graphs
#' @export
print.ggp_graph <- function(x, ...) {
  cat("<ggp_graph> ", x$kind, ": ", x$description, "\n", sep = "")
  invisible(x)
}

# `kind` tells resolve_graph() what to build, and `description` is for print().
new_graph <- function(kind, description, ...) {
  structure(
    list(kind = kind, description = description, ...),
    class = "ggp_graph"
  )
}
