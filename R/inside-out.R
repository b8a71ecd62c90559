# What the inside-out cross-covariance has of its own: an order of the sites, and one correlation
# matrix between the variables.

# For a covariance or a process. Earlier ones have no `cross`.
is_inside_out <- function(x) {
  identical(x[["cross"]], "inside_out")
}

# Whether the variables have the same range, smoothness and share of nugget.
has_one_shape <- function(covariance) {
  nu <- covariance$nu
  covariance$nugget %in% c("tied", "none") && "phi" %in% covariance$shared &&
    ("nu" %in% covariance$shared || isTRUE(all(nu == nu[1])))
}

check_cross <-  function(cross) {
  check_choice(cross, c("matern", "inside_out"), "cross")
}

# The max-min order of some points, in which the earlier wins a tie.
max_min_order <- function(points) {
  if (nrow(points) < 2) seq_len(nrow(points)) else call_core("order", list(points = points))
}

# The correlations that those on the edges of `graph` imply, or the `partial` ones. There is a row
# for each of `pairs`, and a column for each column of the core's `numbers`, which are those of a
# `fit` or else of a process.
implied_correlations <- function(numbers, graph, pairs, threads = 1, partial = FALSE, fit = NULL) {
  contents <- if (is.null(fit)) list(kernel = "matern") else contents_spec(fit)
  given <- c(list(parameters = numbers, pairs = pairs, partial = partial), contents)
  call_core("correlations", c(given, graph_spec(graph)), threads, variables = rownames(graph))
}

# The weight of each variable's edges in the default prior on graphs: see ?graph_learn.
end_weights <- function(fit) {
  cells <- training_cells(fit)
  slot <- place_fit_cells(fit)$slot
  y <- matrix(NA_real_, max(slot), nrow(fit$graph))
  # Two rare species can have the same counts by chance.
  y[cbind(slot, cells$variable)] <- replace(cells$y, is_discrete(fit$families)[cells$variable], NA)
  r <- suppressWarnings(stats::cor(y, use = "pairwise.complete.obs"))
  r[is.na(r) | crossprod(!is.na(y)) < 30 | diag(ncol(y)) == 1] <- 0
  pmax(1, 1 / sqrt(2 * pmax(1 - apply(r^2, 1, max), 0.01)))
}

# That prior gives an edge at most this probability. Without a limit, many variables at few sites
# fill half the graph with edges that the data cannot tell apart.
densest_share <- function(fit) {
  degree <- max(5, nrow(place_fit_cells(fit)$points) / 10)
  min(0.5, degree / (nrow(fit$graph) - 1))
}
