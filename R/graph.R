#' Graphs between variables
#'
#' A graph says which variables depend on each other directly. Each variable is a point, and an
#' *edge* joins two of them. Two variables without an edge may still be correlated, but only
#' through the others: if the maps of all the others were known, the map of one would tell nothing
#' more about the other. That is called conditional independence.
#'
#' These functions describe a graph for any number of variables. To give the edges yourself, see
#' Other graphs.
#'
#' * `graph_complete()` joins every pair, which gives the full multivariate
#'   Matern model. Its cost grows quickly with the number of variables.
#' * `graph_empty()` has no edges, so the variables are independent.
#' * `graph_ar()` treats the variables as time steps and joins each to the
#'   `order` steps before it. With several series, each is joined to its own past. For
#'   monitors, also give [ggp()] `site_effect = TRUE`, since some are always high or low.
#'
#' See also [graph_var()], [graph_factor()], [graph_learn()] and [graph_spectral()].
#'
#' @section Time order:
#' In wide data, time runs in the order of the responses in the formula. In long
#' data it is read from the `variable` column, which may hold:
#'
#' * Numbers, or a count within fixed text, such as `"day2"`.
#' * Dates, date-times or durations, including the classes of zoo, hms, lubridate,
#'   data.table and units.
#' * Dates as text, with the year, the day or the month first: `"2024-01-31"`,
#'   `"31/01/2024"`, `"1/31/24"` or `"31-Jan-24"`. Month names are in English. A
#'   clock time may follow, as in `"11:00 PM"` or `"T23:00:00+01:00"`, or stand alone.
#' * Longer periods as text: `"2024-W05"`, `"Jan 2024"`, `"Jan-24"`, `"01/2024"`, `"2024 Q1"`,
#'   `"Spring 2024"`, `"2007-2008"` or `"2007/08"`.
#' * A factor. If you chose the order of its levels, that order is used. If they are
#'   in alphabetical order, which [factor()] and [ordered()] give by default, they are
#'   read as text. Other labels, such as `"a"`, `"b"` and `"c"`, stay in that order
#'   unless they look like times.
#'
#' Some text can be read in several ways: `"01/02/2024"` is in February or in January.
#' The reading that fits every label is used or, of several, the one that gives even
#' steps. If the order is still in doubt, a time graph stops with an error. So it
#' does for `"31/01"`, for named zones other than UTC and GMT, and for the names of
#' months, weekdays or seasons alone. Convert the column with [as.Date()] or
#' lubridate, or give the levels in order.
#'
#' The steps must be even, and calendar months and years count as even. To take
#' uneven times as consecutive steps, make the column an ordered factor with
#' [ordered()].
#'
#' Times in the `newdata` of [predict.ggp()] may be spelt as in the fit, or be of an
#' equivalent class, such as dates for day-first text or hours for days. A time with
#' no zone is read on the clock of those that have one. To forecast from uneven times,
#' give `newdata` a factor whose levels run on from the last time of the fit.
#'
#' @section Other graphs:
#' Wherever a graph is expected you can also give a symmetric adjacency matrix
#' (logical, or 0 and 1), a two-column table with a row per edge, or an
#' igraph. Names are matched to the variables; without names,
#' position is. Self-loops and repeated edges are ignored.
#'
#' An igraph may have arrows from causes to effects, as long as they form no loop. Any two causes
#' of one effect are then joined, and the directions are dropped, which is called moralising. The
#' default covariance may add further edges to this or any graph, to make it decomposable: see
#' `vignette("glossary")`. A message lists the edges that either step adds.
#'
#' @param order How many earlier steps each step is joined to.
#' @param x A graph.
#' @param ... Not used.
#' @return An object of class `ggp_graph`, for the `graph` argument of [ggp()].
#' @references Lauritzen, S. L. (1996). *Graphical Models*. Oxford University Press.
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
