# Fitted covariances over the empirical ones.

plot_covariance <- function(fit, shown) {
  # Each variable with itself, then with its first neighbour, up to 12 panels.
  edges <- edge_matrix(best_graph(fit))
  edges <- edges[edges[, 2] <= length(fit$data$variables), , drop = FALSE]
  among <- edges[, 1] %in% shown & edges[, 2] %in% shown
  if (!any(among)) {
    among <- stats::na.omit(match(shown, edges[, 1]))
  }
  edges <- utils::head(edges[among, , drop = FALSE], 12 - min(length(shown), 6))
  own <- utils::head(shown, max(12 - nrow(edges), 6))
  pairs <- rbind(cbind(own, own), edges)
  names <- matrix(fit$data$variables[pairs], ncol = 2)
  panels <- ifelse(
    pairs[, 1] == pairs[, 2], names[, 1], paste(names[, 1], "with", names[, 2])
  )
  curves <- cross_covariance(fit, pairs, ndraws = 100)
  each <- nrow(curves) / nrow(pairs)
  curves$panel <- in_order(rep(panels, each = each))
  residuals <- regression_residuals(fit)
  empirical <- do.call(rbind, lapply(seq_along(panels), function(k) {
    found <- empirical_covariance(fit, residuals, pairs[k, ], max(curves$distance))
    found$panel <- rep(curves$panel[k * each], nrow(found))
    found
  }))
  base_plot(curves, x = "distance", y = "mean") +
    ggplot2::geom_hline(yintercept = 0, colour = "grey70") +
    ggplot2::geom_ribbon(
      columns(ymin = "lower", ymax = "upper"),
      fill = plot_colours[[1]], alpha = 0.2, na.rm = TRUE
    ) +
    ggplot2::geom_line(colour = plot_colours[[1]], na.rm = TRUE) +
    ggplot2::geom_point(data = empirical, size = 1) +
    ggplot2::facet_wrap("panel", scales = "free_y") +
    ggplot2::labs(y = "covariance")
}

# The observed cells, with `y` their Gaussian value, or a draw of it, less its trend.
regression_residuals <- function(fit) {
  cells <- training_cells(fit)
  if (has_uncertain_cells(fit)) {
    cells$y[uncertain_rows(cells)] <- attr(thinned_draws(fit, 1), "completions")$values
  }
  cells$y <- cells$y * fit$scaling$sd[cells$variable]
  cells[!is.na(cells$y), ]
}

# Mean products in 12 classes of distance. Distance 0 holds the nugget, so it is
# left out.
empirical_covariance <- function(fit, cells, ends, reach) {
  parts <- lapply(ends, function(i) {
    own <- cells[cells$variable == i, ]
    own[unique(ceiling(1:1000 * nrow(own) / 1000)), ]
  })
  squares <- lapply(seq_len(ncol(fit$data$sites)), function(d) {
    along <- fit$data$sites[, d]
    outer(along[parts[[1]]$site], along[parts[[2]]$site], "-")^2
  })
  distance <- sqrt(Reduce(`+`, squares))
  class <- cut(distance, reach * (0:12 / 12)^1.5)
  average <- function(x) as.vector(tapply(x, class, mean))
  stats::na.omit(data.frame(
    distance = average(distance),
    mean = average(outer(parts[[1]]$y, parts[[2]]$y))
  ))
}
