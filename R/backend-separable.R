# The separable back end.

# The option lets tests and benchmarks compare it with the exact one.
allows_separable <- function() {
  !isFALSE(getOption("stitchgp.separable"))
}

is_separable_fit <- function(fit) {
  covariance <- fit$covariance
  nu <- covariance$nu
  needs <- c(
    covariance$nugget %in% c("tied", "none"), "phi" %in% covariance$shared,
    "nu" %in% covariance$shared || isTRUE(all(nu == nu[1])), allows_separable()
  )
  if (!all(needs) || fit$method == "mle") {
    return(all(needs))
  }
  # The separable sampler regresses variables on each other given the missing cells.
  # Where those are the most and cliques are narrow, the general one mixes better.
  sites <- nrow(place_fit_cells(fit)$points)
  widest <- max(lengths(decompose_graph(largest_graph(fit))$cliques))
  sites > widest + 1 && (widest > 3 || 2 * nobs.ggp(fit) >= sites * nrow(fit$graph))
}

is_separable_process <- function(p) {
  same <- function(x) diff(range(x)) <= 1e-13 * max(x)
  allows_separable() && all(
    same(p$phi), same(p$nu), same(p$tau2 / p$sigma2), all(p$tau2 == 0) || all(p$r == p$r_nugget)
  )
}

# Any pair has the formula of an edge, with the correlation that the graph implies.
separable_curves <- function(numbers, ends, distance, fit, threads) {
  edges <- edge_matrix(fit$graph)
  on_edges <- numbers[edge_rows(fit, "r")[edges], , drop = FALSE]
  implied <- vapply(seq_len(ncol(numbers)), function(k) {
    r <- set_edges(diag(nrow(fit$graph)), edges, on_edges[, k])
    graph <- unname(fit$graph) & !is.na(r)
    covariance_selection(replace(r, is.na(r), 0), graph, threads = 1)[ends[1], ends[2]]
  }, 0)
  fit$graph <- set_edges(fit$graph & FALSE, t(ends), TRUE)
  pair <- matrix(0, number_count(fit), ncol(numbers))
  leading <- seq_len(leading_count(fit))
  pair[leading, ] <- numbers[leading, ]
  pair[edge_rows(fit, "r")[t(ends)], ] <- implied
  edge_curves(pair, ends, cbind(distance), fit)
}

separable_backend <- list(
  suits_fit = is_separable_fit,
  suits_process = function(setting) is_separable_process(setting$p),
  remedy = "Use fewer sites, smaller cliques or fewer `threads`.",
  simulate = function(...) simulate_slots(...),
  stitched_curves = separable_curves
)
