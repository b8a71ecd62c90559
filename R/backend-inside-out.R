# The inside-out back end, which also serves the separable model.

# A separable model with more variables goes to the exact back end.
most_whitened <- 1000

# The option lets tests and benchmarks compare that with the exact back end.
allows_separable <- function(options) {
  !isFALSE(getOption("stitchgp.separable")) && is_compatible("separable", options)
}

is_separable_fit <- function(fit, options) {
  is_fast <- has_one_shape(fit$covariance) && nrow(fit$graph) <= most_whitened &&
    allows_separable(options)
  if (!is_fast || fit$method == "mle") {
    return(is_fast)
  }
  # The separable sampler regresses variables on each other given the missing cells.
  # Where those are the most and cliques are narrow, the general one mixes better.
  sites <- nrow(place_fit_cells(fit)$points)
  widest <- max(lengths(decompose_graph(largest_graph(fit))$cliques))
  sites > widest + 1 && (widest > 3 || 2 * nobs.ggp(fit) >= sites * nrow(fit$graph))
}

is_separable_process <- function(p, options) {
  same <- function(x) diff(range(x)) <= 1e-13 * max(x)
  allows_separable(options) && nrow(p$graph) <= most_whitened && all(
    same(p$phi), same(p$nu), same(p$tau2 / p$sigma2), all(p$tau2 == 0) || all(p$r == p$r_nugget)
  )
}

# Any pair has the formula of an edge, with the correlation that the graph implies.
separable_curves <- function(numbers, ends, lags, fit, threads) {
  implied <- implied_correlations(numbers, fit$graph, t(ends), threads, fit = fit)
  fit$graph <- set_edges(fit$graph & FALSE, t(ends), TRUE)
  pair <- matrix(0, number_count(fit), ncol(numbers))
  leading <- seq_len(leading_count(fit))
  pair[leading, ] <- numbers[leading, ]
  pair[edge_rows(fit, "r")[t(ends)], ] <- implied
  edge_curves(pair, ends, lags, fit)
}

inside_out_backend <- list(
  suits_fit = function(fit, options) options[["inside_out"]] || is_separable_fit(fit, options),
  suits_process = function(setting, options) {
    options[["inside_out"]] || is_separable_process(setting$p, options)
  },
  describe = function(fit) describe_neighbors(fit),
  remedy = "Use `neighbors`, or fewer of them; fewer sites or variables; or fewer `threads`.",
  with_noise = identity,
  simulate = function(...) simulate_slots(...),
  stitched_curves = function(numbers, ends, lags, fit, threads) {
    if (!is_inside_out(fit$covariance)) {
      return(separable_curves(numbers, ends, lags, fit, threads))
    }
    averaged_curves(numbers, ends, lags, fit, training_cells(fit), threads, most = 128)
  }
)
