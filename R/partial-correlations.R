#' Partial correlations
#'
#' The correlation that is left between two variables once all the others are allowed for. Two
#' metals that both follow the clay content are correlated, but if clay is among the variables and
#' is their only link, their partial correlation is zero. So it tells a direct dependence from one
#' that passes through other variables, and is zero without an edge. `r`, by contrast, is the plain
#' correlation on an edge.
#'
#' The model must have one correlation matrix between its variables, as the inside-out and the
#' separable models of [cov_matern()] do. In the graphical Matern the dependence of two
#' variables changes with the spatial scale, and no one number describes it.
#'
#' After MCMC, a draw that lacks a learnt edge counts as zero, so the interval of a doubtful edge
#' reaches zero. After maximum likelihood the interval is by the delta method on Fisher's z.
#'
#' @inheritParams cross_covariance
#' @return A data frame with a row for each edge, strongest first: `variable`, `other`, the
#'   `probability` of the edge, and the `mean`, `lower` and `upper` of its partial correlation.
#' @seealso [plot.ggp()] shows them as a network, a matrix or intervals.
#' @example inst/examples/fit.R
#' @examples
#' survey <- ggp(cbind(a, b, c) ~ 1, sites, ~ x + y, graph_complete(),
#'   covariance = cov_matern(cross = "inside_out"), method = "mle"
#' )
#' partial_correlations(survey)
#' @export
partial_correlations <- function(fit, level = 0.95, ..., ndraws = 400, threads = NULL) {
  check_no_dots(...)
  fit <- check_fit(fit)
  tails <- (1 + c(-1, 1) * check_number(level, "level", 0, 1, open = TRUE)) / 2
  if (!has_partial_correlations(fit)) {
    stop_ggp(
      "argument", "Partial correlations need one correlation matrix between the variables. Fit ",
      "with `covariance = cov_matern(cross = \"inside_out\")` and no factors, or see `summary()`."
    )
  }
  threads <- check_threads(threads)
  edges <- edge_table(fit)
  values <- function(numbers) edge_partials(fit, numbers, threads)
  found <- if (nrow(edges) == 0) {
    matrix(0, 0, 3)
  } else if (fit$method == "mle") {
    tanh(delta_method(function(x) atanh(values(x)), fit, fit$parameters$kind == "r", tails))
  } else {
    draws <- values(thinned_parameters(fit, ndraws))
    cbind(rowMeans(draws), t(apply(draws, 1, stats::quantile, tails)))
  }
  table <- data.frame(
    variable = rownames(fit$graph)[edges$from], other = rownames(fit$graph)[edges$to],
    probability = edges$probability, mean = found[, 1], lower = found[, 2], upper = found[, 3]
  )
  data.frame(table[order(-abs(table$mean)), ], row.names = NULL)
}

# A row for each of free_edges(), and a column for each column of the core's `numbers`.
edge_partials <- function(fit, numbers, threads) {
  implied_correlations(numbers, fit$graph, free_edges(fit), threads, partial = TRUE, fit = fit)
}

# edge_table() with each edge's mean `strength`, counting an absent edge as zero: its partial
# correlation if the model has them, or else `r`. Factors with loadings have those instead. The
# attribute `label` says which.
edge_strengths <- function(fit) {
  if (fit$loaded > 0) {
    own <- fit$parameters[fit$parameters$kind == "loading", ]
    strength <- coef.ggp(fit)[own$name] / own$unit
    edges <- data.frame(from = own$variable, to = own$other, probability = 1, strength)
    return(structure(edges, label = "standardised loading"))
  }
  edges <- edge_table(fit)
  edges$strength <- edges$probability * edges$r
  is_partial <- has_partial_correlations(fit)
  if (is_partial && nrow(edges) > 0) {
    numbers <- thinned_parameters(fit, 100)
    edges$strength <- rowMeans(edge_partials(fit, numbers, check_threads(NULL)))
  }
  structure(edges, label = if (is_partial) "partial correlation" else "r")
}
