# Fitted covariances over the empirical ones.

plot_covariance <- function(fit, shown, directions = NULL) {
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
  residuals <- regression_residuals(fit)
  directions <- choose_directions(directions, fit)
  parts <- Map(function(direction, label) {
    curves <- cross_covariance(fit, pairs, direction = direction, ndraws = 100)
    curves$panel <- in_order(panels)[rep(seq_along(panels), each = nrow(curves) / nrow(pairs))]
    empirical <- do.call(rbind, lapply(seq_along(panels), function(k) {
      found <- empirical_covariance(fit, residuals, pairs[k, ], max(curves$distance), direction)
      cbind(found, panel = in_order(panels)[rep(k, nrow(found))])
    }))
    label <- factor(label, names(directions))
    lapply(list(curves, empirical), function(own) cbind(own, direction = rep(label, nrow(own))))
  }, directions, names(directions))
  both <- lapply(1:2, function(k) do.call(rbind, lapply(parts, `[[`, k)))
  is_one <- is.null(directions[[1]])
  base_plot(both[[1]], x = "distance", y = "mean", colour = "direction", fill = "direction") +
    ggplot2::geom_hline(yintercept = 0, colour = "grey70") +
    ggplot2::geom_ribbon(
      columns(ymin = "lower", ymax = "upper"),
      colour = NA, alpha = 0.2, na.rm = TRUE
    ) +
    ggplot2::geom_line(na.rm = TRUE) +
    ggplot2::geom_point(data = both[[2]], size = 1) +
    ggplot2::scale_colour_manual(
      values = c(unname(plot_colours), "#009E73", "#CC79A7", "#E69F00", "grey30"),
      aesthetics = c("colour", "fill"), guide = if (is_one) "none" else "legend"
    ) +
    ggplot2::scale_x_continuous(guide = ggplot2::guide_axis(check.overlap = TRUE)) +
    ggplot2::facet_wrap("panel", scales = "free_y") +
    ggplot2::labs(x = if (has_areas(fit$data)) "borders between" else "distance", y = "covariance")
}

# A named list of unit vectors, from `angles` in degrees. NULL in it is all directions at once.
choose_directions <- function(angles, fit) {
  md <- fit$data
  is_vertical <- is.null(angles) && "ratio_vertical" %in% fit$parameters$kind
  if (is.null(angles)) {
    if (!fit$covariance$anisotropy) {
      return(list(all = NULL))
    }
    angles <- (coef.ggp(fit)[["angle"]] + c(0, 90)) %% 180
  }
  angles <- check_each(angles, check_number, "directions")
  if (md$metric$kind != "euclidean" || ncol(md$sites) < 2 || length(angles) > 6) {
    stop_ggp("argument", "`directions` takes up to 6 angles, and needs projected coordinates.")
  }
  angles <- angles[!duplicated(round(angles))]
  vectors <- lapply(angles / 180, function(x) c(cospi(x), sinpi(x), 0)[seq_len(ncol(md$sites))])
  names(vectors) <- paste(round(angles), "degrees")
  c(vectors, if (is_vertical) list(vertical = c(0, 0, 1)))
}

# The observed cells, with `y` their Gaussian value, or a draw of it, less its trend.
regression_residuals <- function(fit) {
  cells <- training_cells(fit)
  if (has_uncertain_cells(fit)) {
    cells$y[uncertain_rows(cells)] <- attr(thinned_draws(fit, 1), "imputations")$values
  }
  cells$y <- cells$y * fit$scaling$sd[cells$variable]
  # The trend of the standard units has no smooths or groups, and for counts is only a rough level.
  is_rough <- is_discrete(fit$families) | lengths(penalised_terms(fit$data)) > 0
  estimates <- coef.ggp(fit)
  for (i in which(is_rough & lengths(fit$scaling$coefficients) > 0)) {
    own <- cells$variable == i
    change <- estimates[coefficient_rows(fit)[[as.character(i)]]] - fit$scaling$coefficients[[i]]
    cells$y[own] <- cells$y[own] - fit$data$design[[i]] %*% change
  }
  cells[!is.na(cells$y), ]
}

# Mean products in 12 classes of distance, of the pairs near any `direction` where there are 30.
# Distance 0 holds the nugget, so it is left out, except for areas.
empirical_covariance <- function(fit, cells, ends, reach, direction = NULL) {
  cells <- cells[cells$variable %in% ends, ]
  groups <- if (is_timed(fit$data)) split(cells, match(cells$time, cells$time)) else list(cells)
  groups <- Filter(function(own) all(ends %in% own$variable), groups)
  groups <- groups[some_of(length(groups), 200)]
  most <- ceiling(c(1000, if (has_areas(fit$data)) 200 else 1000) / sqrt(length(groups)))
  pairs <- lapply(unname(groups), pair_products, fit, ends, most, reach, direction)
  of <- function(name) do.call(c, c(lapply(pairs, `[[`, name), if (length(pairs) == 0) NA))
  class <- of("class")
  if (!is.null(direction)) class[which(tabulate(class, 12)[class] < 30)] <- NA
  average <- function(x) as.double(tapply(x, class, mean))
  stats::na.omit(data.frame(distance = average(of("distance")), mean = average(of("product"))))
}

# For pairs among up to the `most` cells of each of the two `ends`.
pair_products <- function(cells, fit, ends, most, reach, direction) {
  md <- fit$data
  parts <- Map(function(i, most) {
    own <- cells[cells$variable == i, ]
    own[unique(ceiling(seq_len(most) * nrow(own) / most)), ]
  }, ends, most)
  if (has_areas(md)) {
    distance <- steps_between(md$areas$earlier, parts[[2]]$site)[parts[[1]]$site, ]
    class <- factor(distance, seq(0, reach))
  } else {
    points <- lapply(parts, function(own) md$sites[own$site, , drop = FALSE])
    lags <- lags_between(points[[1]], points[[2]])
    distance <- sqrt(rowSums(lags^2))
    class <- cut(distance, reach * (0:12 / 12)^1.5)
    lags <- scale_columns(lags, fit$scaling[["aspect"]])
    if (!is.null(direction)) class[!is_along(lags, direction)] <- NA
  }
  list(
    distance = as.vector(distance), class = as.integer(class),
    product = as.vector(outer(parts[[1]]$y, parts[[2]]$y))
  )
}
