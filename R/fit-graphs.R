#' Which edges the data support
#'
#' The results of a fit with [graph_learn()]. An edge's probability is the share of the draws whose
#' graph has it. Near 1 the two variables depend on each other directly, and near 0 the data give
#' no sign of that. It measures the evidence and not the strength, for which see
#' [partial_correlations()]. For a fit with a fixed graph these functions describe that graph, with
#' probabilities 0 and 1.
#'
#' Trust the probabilities only if the chains agree on them. [ggp()] and [summary()] warn when two
#' chains differ by more than 0.25 in the probability of an edge.
#'
#' In [as.matrix.ggp()] every edge that was visited has its columns, with `NA` in the draws that
#' lack it. So the summary of its `r` says what that would be if the edge were present.
#'
#' @param fit,x A fit from [ggp()].
#' @param by_chain Whether to give each chain's probabilities.
#' @param type `"mode"` is the graph sampled most often, ties going to that with
#'   the most probable edges. `"median"` has the edges with a probability above
#'   0.5, and need not be decomposable.
#' @param ... Not used.
#' @return
#' * `edge_probabilities()`: a symmetric matrix with a zero diagonal, or an
#'   array of them by chain.
#' * `chain_disagreement()`: the largest difference between two chains in the
#'   probability of any edge.
#' * `graph_draws()`: a data frame with a row per edge of each sampled graph:
#'   `draw` (the row of [as.matrix.ggp()]), `chain`, `from`, `to` and `r`.
#' * `best_graph()`: a logical adjacency matrix, which [ggp()] takes as `graph`.
#' * `igraph::as.igraph()`: the best graph, whose edges have a `probability` and
#'   a mean `r`.
#' @example inst/examples/fit.R
#' @examples
#' learnt <- ggp(cbind(a, b, c) ~ 1, sites, ~ x + y, graph_learn(), chains = 2)
#' edge_probabilities(learnt)
#' chain_disagreement(learnt)
#' head(graph_draws(learnt))
#' best_graph(learnt)
#' @export
edge_probabilities <- function(fit, by_chain = FALSE) {
  fit <- check_fit(fit)
  shares <- edge_shares(fit)
  fill <- function(values) set_edges(fit$graph + 0, free_edges(fit), values)
  if (!check_flag(by_chain, "by_chain")) {
    return(fill(colMeans(shares)))
  }
  array(
    apply(shares, 1, fill), c(dim(fit$graph), nrow(shares)),
    c(dimnames(fit$graph), list(NULL))
  )
}

# The draws of `r`, with a column for each row of free_edges().
edge_draws <- function(fit) {
  as.matrix(fit)[, fit$parameters$kind == "r", drop = FALSE]
}

# A row per chain and a column per edge.
edge_shares <- function(fit) {
  colMeans(!is.na(fit$draws[, , fit$parameters$kind == "r", drop = FALSE]))
}

edge_gaps <- function(fit) {
  shares <- edge_shares(fit)
  vapply(seq_len(ncol(shares)), function(e) diff(range(shares[, e])), 0)
}

#' @rdname edge_probabilities
#' @export
chain_disagreement <- function(fit) {
  max(0, edge_gaps(check_fit(fit)))
}

# Chains that differ by more in an edge's probability have not converged.
widest_gap <- 0.25

warn_disagreement <- function(fit) {
  gaps <- edge_gaps(fit)
  if (any(gaps > widest_gap)) {
    worst <- free_edges(fit)[intersect(order(-gaps), which(gaps > widest_gap)), , drop = FALSE]
    cause <- function() {
      c(sparse_cause(fit, list(variable = worst[, 1], other = worst[, 2])), paste(
        "The likely cause is that very different graphs fit alike. Require or forbid the edges",
        "that you know, or lower `edge_prior`, in `graph_learn()`."
      ))[1]
    }
    warn_ggp(
      "convergence", "The chains disagree on the graph, by up to ", round(max(gaps), 2),
      " in the probability of ", quote_names(edge_labels(worst, rownames(fit$graph)), 3), ". ",
      chain_advice(fit, cause)
    )
  }
}

#' @rdname edge_probabilities
#' @export
graph_draws <- function(fit) {
  fit <- check_fit(fit)
  r <- t(edge_draws(fit))
  at <- which(!is.na(r), arr.ind = TRUE)
  ends <- free_edges(fit)[at[, 1], , drop = FALSE]
  data.frame(
    draw = at[, 2], chain = chain_of_draws(fit)[at[, 2]],
    from = rownames(fit$graph)[ends[, 1]], to = rownames(fit$graph)[ends[, 2]],
    r = r[at], row.names = NULL
  )
}

#' @rdname edge_probabilities
#' @export
best_graph <- function(fit, type = c("mode", "median")) {
  type <- check_choice(type, c("mode", "median"), "type")
  if (type == "median") {
    return(edge_probabilities(fit) > 0.5)
  }
  fit <- check_fit(fit)
  present <- !is.na(edge_draws(fit))
  key <- apply(present, 1, function(x) paste(which(x), collapse = " "))
  count <- tabulate(match(key, key), length(key))
  best <- order(-count, -(present %*% (colMeans(present) - 0.5)))[1]
  absent <- free_edges(fit)[!present[best, ], , drop = FALSE]
  set_edges(fit$graph, absent, FALSE)
}

# A row per edge visited, with its `probability` and mean `r`.
edge_table <- function(fit) {
  ends <- free_edges(fit)
  r <- edge_draws(fit)
  data.frame(
    from = ends[, 1], to = ends[, 2], probability = colMeans(!is.na(r)),
    r = colMeans(r, na.rm = TRUE), row.names = NULL
  )
}

#' @rdname edge_probabilities
#' @exportS3Method igraph::as.igraph ggp
as.igraph.ggp <- function(x, ...) { # nolint: object_name_linter.
  check_no_dots(...)
  edges <- edge_table(check_fit(x))
  edges <- edges[best_graph(x)[cbind(edges$from, edges$to)], ]
  edges[1:2] <- lapply(edges[1:2], function(i) rownames(x$graph)[i])
  vertices <- data.frame(name = rownames(x$graph))
  igraph::graph_from_data_frame(edges, directed = FALSE, vertices = vertices)
}
