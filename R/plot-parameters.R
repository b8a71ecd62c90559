# Variances, ranges and correlations, by variable or over time.

# A row per parameter: its `estimate`, `lower` and `upper`, with ranges for decays.
plotted_estimates <- function(fit) {
  table <- data.frame(fit$parameters$name, coef.ggp(fit), confint.ggp(fit))
  names(table) <- c("parameter", "estimate", "lower", "upper")
  ranges <- range_summary(fit, table)
  if (!is.null(ranges)) {
    table[match(ranges$parameter, table$parameter), -1] <- ranges[c("range", "lower", "upper")]
  }
  table[-1]
}

plot_parameters <- function(fit) {
  table <- fit$parameters
  panels <- c(
    sigma2 = "variance", tau2 = "nugget", phi = "range", rho = "rho", timescale = "timescale"
  )
  data <- cbind(table[c("kind", "variable", "other")], plotted_estimates(fit))
  data <- data[colMeans(is.na(as.matrix(fit))) < 0.5, ]
  if (!is.null(fit$lags)) {
    return(plot_over_time(fit, data, panels))
  }
  data$position <- pmax(data$variable, data$other, na.rm = TRUE)
  data$panel <- c(panels, r = "r with an earlier variable")[data$kind]
  if (factor_count(fit) > 0) {
    loading <- data$kind %in% c("r", "loading")
    data$position[loading] <- data$variable[loading]
    data$panel[loading] <- paste(data$kind, "with", process_names(fit)[data$other])[loading]
  }
  data$panel <- factor(data$panel, union(panels, data$panel))
  base_plot(data[!is.na(data$panel), ], x = "position", y = "estimate") +
    ggplot2::geom_linerange(
      columns(ymin = "lower", ymax = "upper"),
      colour = "grey60", na.rm = TRUE
    ) +
    ggplot2::geom_point(colour = plot_colours[[1]], size = 1.2) +
    parameter_axes(node_names(fit), fit$data$time$column)
}

plot_over_time <- function(fit, data, panels) {
  grid <- time_grid(fit$data$variables, fit$data$time)
  data <- data[data$kind %in% c(names(panels), "r", "r_nugget"), ]
  later <- pmax(data$variable, data$other, na.rm = TRUE)
  data$position <- grid$step_of[later]
  lag <- data$position - grid$step_of[data$variable]
  data$panel <- ifelse(is.na(data$other), panels[data$kind], paste(data$kind, "at lag", lag))
  data$panel <- factor(data$panel, union(panels, data$panel[order(data$kind, lag)]))
  from <- grid$series[grid$series_of[data$variable]]
  to <- grid$series[grid$series_of[later]]
  data$series <- in_order(ifelse(from == to, to, paste(from, "with", to)))
  base_plot(data, x = "position", y = "estimate", colour = "series", fill = "series") +
    ggplot2::geom_ribbon(
      columns(ymin = "lower", ymax = "upper"),
      colour = NA, alpha = 0.25, na.rm = TRUE
    ) +
    ggplot2::geom_line() +
    parameter_axes(grid$steps, fit$data$time$column) +
    if (length(grid$series) == 1) {
      ggplot2::scale_colour_manual(
        values = plot_colours[[1]], aesthetics = c("colour", "fill"), guide = "none"
      )
    }
}

parameter_axes <- function(labels, title) {
  breaks <- some_of(length(labels), 12)
  list(
    ggplot2::facet_wrap("panel", ncol = 1, scales = "free_y"),
    ggplot2::scale_x_continuous(
      breaks = breaks, labels = labels[breaks],
      guide = ggplot2::guide_axis(check.overlap = TRUE)
    ),
    ggplot2::labs(x = title, y = NULL)
  )
}
