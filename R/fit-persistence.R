# Sites that stay high or low throughout a series, which a graph in time alone cannot explain.

warn_lasting_sites <- function(fit) {
  if (is.null(fit$lags) || fit$site_effect) {
    return(invisible())
  }
  md <- fit$data
  grid <- time_grid(md$variables, md$time)
  cells <- training_cells(fit)
  cells <- cells[!is.na(cells$y), ]
  ratios <- vapply(seq_along(grid$series), function(k) {
    own <- cells[grid$series_of[cells$variable] == k, ]
    # Pooled steps share one regression, so each still has its level.
    own$y <- own$y - stats::ave(own$y, own$variable)
    residuals <- matrix(NA_real_, nrow(md$sites), length(grid$steps))
    residuals[cbind(own$site, grid$step_of[own$variable])] <- own$y
    excess_of_site_means(residuals, max(1, fit$lags$lag))
  }, 0)
  if (max(ratios) > 2) {
    warn_ggp(
      "site_effect", "Some sites stay high or low throughout",
      if (length(ratios) > 1) paste0(" in ", quote_names(grid$series[ratios > 2])),
      ": their means vary ", signif(max(ratios), 2), " times as much as the graph in time allows. ",
      "Intervals for means over time, and for long gaps, will be too narrow. Add ",
      "`site_effect = TRUE`."
    )
  }
}

# For `residuals` of sites by steps: the variance of the sites' means, over that under an
# autoregression of this `order` with their own first autocorrelations. It is 0 if chance could
# explain it.
excess_of_site_means <- function(residuals, order) {
  steps <- ncol(residuals)
  residuals <- residuals[rowSums(!is.na(residuals)) >= max(2, steps / 4), , drop = FALSE]
  if (steps < 4 * (order + 1) || nrow(residuals) < 5) {
    return(0)
  }
  residuals <- residuals[evenly_spaced(nrow(residuals), 500), , drop = FALSE]
  is_seen <- !is.na(residuals)
  at_lag <- function(x, lag) x[, seq_len(steps - lag)] * x[, lag + seq_len(steps - lag)]
  covariances <- vapply(0:order, function(lag) mean(at_lag(residuals, lag), na.rm = TRUE), 0)
  weights <- unless_error(solve(stats::toeplitz(covariances[-(order + 1)]), covariances[-1]))
  if (is.null(weights) || anyNA(weights) || any(Mod(polyroot(c(1, -weights))) <= 1)) {
    return(0)
  }
  correlations <- stats::toeplitz(stats::ARMAacf(weights, lag.max = steps - 1))
  shares <- is_seen / rowSums(is_seen)
  expected <- covariances[1] * mean(rowSums(shares %*% correlations * shares))
  ratio <- mean(rowMeans(residuals, na.rm = TRUE)^2) / expected
  # Sites near each other count as fewer, by how alike their changes are.
  changes <- residuals[, -1] - covariances[2] / covariances[1] * residuals[, -steps]
  alike <- suppressWarnings(stats::cor(t(changes), use = "pairwise.complete.obs"))
  squares <- mean(alike[upper.tri(alike)]^2, na.rm = TRUE) - 1 / mean(rowSums(!is.na(changes)))
  count <- (nrow(residuals) - 1) / (1 + nrow(residuals) * max(squares, 0, na.rm = TRUE))
  if (ratio * count > stats::qchisq(0.995, count)) ratio else 0
}
