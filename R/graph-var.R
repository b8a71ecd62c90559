#' Several variables over time
#'
#' For several series that are mapped over time, where one may depend on the past of another: a
#' graphical vector autoregression. The data are long, with a column of series (such as pollutants)
#' and a column of times. Name both in [ggp()], as in `variable = c("pollutant", "day")`. Each
#' series at each time is then a variable, named like `no2:17`. For series in the same units, also
#' give `site_effect = TRUE`, since some monitors are always high or low.
#'
#' The dependencies that you give hold at all times. The fitted graph can have more edges than
#' those: two variables that act on the same third are joined (moralising), and so are any that
#' must be to make the graph decomposable (triangulating). That too is done in the same way at all
#' times. Series that all depend on each other give cliques of at least one more than their number,
#' which is slow if they are many.
#'
#' @param dependencies Which series depend on the past of which others. Either a
#'   table whose columns are `from`, `to` and optionally `lag` (1 by default; 0
#'   is the same time); or a square matrix with names, in which entry
#'   `[from, to]` marks a dependency at lag 1; or a directed igraph with names,
#'   and optionally a `lag` on each edge.
#' @param order On how many of its own earlier steps every series depends.
#' @return An object of class `ggp_graph`, for [ggp()].
#' @references Dey, D., Datta, A. and Banerjee, S. (2022). Graphical Gaussian process models for
#'   highly multivariate spatial data. *Biometrika* 109, 993-1014.
#' @examples
#' # Today's ozone depends on yesterday's ozone and nitrogen dioxide
#' graph_var(data.frame(from = "no2", to = "o3", lag = 1))
#' @export
graph_var <- function(dependencies = NULL, order = 1) {
  order <- check_count(order, "order", min = 0)
  arrows <- read_arrows(dependencies)
  new_graph(
    "var", paste0(
      "each series depends on ", count_of(order, "step"), " of its own past",
      if (nrow(arrows) > 0) "; ",
      list_values(paste(arrows$from, "->", arrows$to, "at lag", arrows$lag,
        recycle0 = TRUE
      ))
    ),
    order = order, arrows = arrows
  )
}

# A data frame of `from`, `to` and `lag`.
read_arrows <- function(x) {
  table <- arrow_table(x)
  named <- all(c("from", "to") %in% names(table))
  if (!is.data.frame(table) || !ncol(table) %in% 2:3) {
    stop_ggp(
      "graph", "`dependencies` must be a table of `from`, `to` and optionally ",
      "`lag`, a square matrix with names, or a directed igraph."
    )
  }
  table <- as.list(table)
  if (named) {
    table <- table[order(match(names(table), c("from", "to")))]
  }
  ends <- lapply(table[1:2], tidy_column)
  holes <- is.na(ends[[1]]) | is.na(ends[[2]])
  if (any(holes)) {
    stop_ggp("graph", "`dependencies` lacks a series in ", list_rows(which(holes)), ".")
  }
  lag <- if (length(table) == 3) table[[3]] else rep(1, length(holes))
  data.frame(
    from = value_labels(ends[[1]]), to = value_labels(ends[[2]]),
    lag = vapply(lag, check_count, 0L, "lag", min = 0, USE.NAMES = FALSE)
  )
}

arrow_table <- function(x) {
  if (is.null(x)) {
    return(data.frame(from = character(), to = character()))
  }
  if (inherits(x, "igraph")) {
    table <- igraph::as_data_frame(x)
    return(if (igraph::is_directed(x)) table[names(table) %in% c("from", "to", "lag")])
  }
  if (!is.matrix(x)) {
    return(x)
  }
  if (is.character(x)) as.data.frame(x) else marked_arrows(x)
}

marked_arrows <- function(x) {
  names <- adjacency_names(x)
  if (nrow(x) == ncol(x) && !is.null(names[[1]]) && all(x %in% 0:1)) {
    at <- which(x == 1, arr.ind = TRUE)
    data.frame(from = names[[1]][at[, 1]], to = names[[2]][at[, 2]])
  }
}
