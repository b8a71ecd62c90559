# Graphs that are the same at every time.

# The parents of each series in a perfect ordering of a time graph: a row for
# each `child`, `parent` and `lag`. Children are in their order within a step,
# and each child's parents are the latest first. NULL for other graphs.
resolve_lags <- function(graph, variables, time) {
  if (!inherits(graph, "ggp_graph") || !graph$kind %in% c("ar", "var")) {
    return(NULL)
  }
  grid <- time_grid(variables, time)
  given <- graph$arrows
  check_time_steps(time, grid$steps, directed = any(given$lag > 0 & given$from != given$to))
  count <- length(grid$series)
  longest <- length(grid$steps) - 1
  order <- min(graph$order, longest)
  check_edge_total(count * sum(longest + 1 - seq_len(order)))
  arrows <- expand.grid(child = seq_len(count), lag = seq_len(order))
  arrows$parent <- arrows$child
  if (graph$kind == "var") {
    arrows <- rbind(arrows, given_arrows(given, time, longest))
  }
  joined <- array(FALSE, c(count, count, max(arrows$lag, 0) + 1))
  joined[cbind(arrows$child, arrows$parent, arrows$lag + 1)] <- TRUE
  # The two ends of an arrow are joined, as are any two parents.
  for (child in seq_len(count)) {
    own <- arrows[arrows$child == child, ]
    joined <- join_all(joined, c(child, own$parent), c(0, own$lag))
  }
  # Fill depends on the order within a step, so a few are tried.
  ranks <- list(seq_len(count), rank(-rowSums(joined), ties.method = "first"))
  ranks <- unique(c(ranks, lapply(ranks, function(rank) count + 1L - rank)))
  found <- lapply(ranks, complete_parents, joined)
  found[[which.min(vapply(found, nrow, 0))]]
}

given_arrows <- function(arrows, time, longest) {
  if (is.null(time$series)) {
    stop_ggp(
      "graph", "`graph_var()` needs a column of series and one of times, as in ",
      "`variable = c(\"pollutant\", \"day\")`. For one series use `graph_ar()`."
    )
  }
  check_known_variables(c(arrows$from, arrows$to), time$series, "dependencies", "graph")
  if (any(arrows$lag > longest)) {
    stop_ggp(
      "graph", "`dependencies` has a lag of ", max(arrows$lag), ", but the data ",
      "have only ", count_of(longest + 1, "time step"), "."
    )
  }
  data.frame(
    child = match(arrows$to, time$series), lag = arrows$lag,
    parent = match(arrows$from, time$series)
  )
}

# `joined[a, b, lag + 1]` tells whether series a is joined to b, `lag` steps
# earlier. This joins every pair of the given series at the given lags.
join_all <- function(joined, series, lag) {
  gap <- outer(lag, lag, function(later, earlier) earlier - later)
  at <- which(gap >= 0, arr.ind = TRUE)
  joined[cbind(series[at[, 1]], series[at[, 2]], gap[at] + 1)] <- TRUE
  joined
}

# Joins the parents of each series until no more edges are needed.
complete_parents <- function(rank, joined) {
  parents <- function(child) {
    at <- which(matrix(joined[child, , ], length(rank)), arr.ind = TRUE)
    at <- at[at[, 2] > 1 | rank[at[, 1]] < rank[child], , drop = FALSE]
    at <- at[order(at[, 2], -rank[at[, 1]]), , drop = FALSE]
    data.frame(child = rep(child, nrow(at)), parent = at[, 1], lag = at[, 2] - 1L)
  }
  repeat {
    before <- joined
    for (child in order(-rank)) {
      own <- parents(child)
      joined <- join_all(joined, own$parent, own$lag)
    }
    if (identical(before, joined)) break
  }
  do.call(rbind, lapply(order(rank), parents))
}

# Every edge of a time graph: the `child` and `parent` variables, and the `class`,
# which is its row of `lags`. They are by step, and then by class.
lagged_edges <- function(lags, grid) {
  count <- length(grid$series)
  all <- expand.grid(class = seq_len(nrow(lags)), step = seq_along(grid$steps))
  all <- all[all$step > lags$lag[all$class], ]
  data.frame(
    child = lags$child[all$class] + count * (all$step - 1L),
    parent = lags$parent[all$class] + count * (all$step - 1L - lags$lag[all$class]),
    class = all$class
  )
}

lagged_graph <- function(lags, variables, time) {
  edges <- lagged_edges(lags, time_grid(variables, time))
  q <- length(variables)
  adjacency <- matrix(FALSE, q, q, dimnames = list(variables, variables))
  set_edges(adjacency, cbind(edges$child, edges$parent), TRUE)
}
