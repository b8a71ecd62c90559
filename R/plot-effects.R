# Effects as curves or surfaces, and those of groups and factors as intervals.

plot_effects <- function(fit, shown, terms) {
  chosen <- choose_terms(terms, fit$data)
  shapes <- vapply(all_effects(fit$data)[chosen], `[[`, "", "shape")
  shape <- intersect(c("curves", "surfaces", "groups"), shapes)[1]
  if (!is.null(terms) && any(shapes != shape)) {
    stop_ggp("argument", "Plot curves, surfaces and groups in separate calls, by their `terms`.")
  }
  data <- covariate_effects(fit, chosen[shapes == shape])
  data <- data[data$variable %in% fit$data$variables[shown], ]
  if (nrow(data) == 0) {
    stop_ggp("argument", "None of these `variables` has such a term.")
  }
  data$panel <- in_order(paste0(data$variable, ": ", data$term))
  data$level <- factor(data$level, unique(data$level), exclude = NULL)
  zero <- ggplot2::geom_hline(yintercept = 0, colour = "grey70")
  range <- columns(ymin = "lower", ymax = "upper")
  colour <- plot_colours[[1]]
  plot <- switch(shape,
    curves = base_plot(data, x = "x", y = "mean", group = "level") + zero +
      ggplot2::geom_ribbon(range, fill = colour, alpha = 0.2) +
      ggplot2::geom_line(colour = colour) + ggplot2::labs(x = "covariate", y = "effect"),
    surfaces = base_plot(data, x = "x", y = "y", fill = "mean") + ggplot2::geom_tile() +
      ggplot2::scale_fill_gradient2("effect", low = colour, high = plot_colours[[2]]) +
      ggplot2::labs(x = "first covariate", y = "second covariate"),
    groups = base_plot(data, x = "level", y = "mean") + zero +
      ggplot2::geom_linerange(range, colour = "grey60") + ggplot2::geom_point(colour = colour) +
      ggplot2::scale_x_discrete(guide = ggplot2::guide_axis(check.overlap = TRUE)) +
      ggplot2::labs(x = NULL, y = "effect")
  )
  count <- length(unique(data$term))
  plot + ggplot2::facet_wrap("panel", scales = "free", ncol = if (count > 1) min(count, 4))
}
