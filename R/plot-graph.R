# The graph of variables: as a network, as a matrix, and its partial correlations.

strength_matrix <- function(edges, fit) {
  names <- node_names(fit)
  blank <- matrix(0, length(names), length(names), dimnames = list(names, names))
  set_edges(blank, cbind(edges$from, edges$to), edges$strength)
}

sign_of <- function(x) {
  factor(names(plot_colours)[1 + (x < 0)], names(plot_colours))
}

plot_graph <- function(fit) {
  edges <- edge_strengths(fit)
  label <- attr(edges, "label")
  edges <- edges[edges$probability >= if (nrow(fit$graph) > 20) 0.2 else 0.05, ]
  edges$is_doubtful <- edges$probability <= 0.5
  edges$size <- abs(edges$strength) / edges$probability
  plot_network(edges, strength_matrix(edges, fit), label, TRUE, !is.null(fit$lags))
}

#' @rdname graph_spectral
#' @export
plot.ggp_spectral <- function(x, type = c("graph", "path"), ...) {
  check_no_dots(...)
  type <- check_choice(type, c("graph", "path"), "type")
  require_for("ggplot2", "plot()")
  if (type == "path") {
    return(
      base_plot(x$path, x = "penalty", y = "edges") + ggplot2::scale_x_log10() +
        ggplot2::geom_vline(xintercept = x$penalty, colour = plot_colours[[2]]) +
        ggplot2::geom_line(colour = "grey60") + ggplot2::geom_point(colour = plot_colours[[1]])
    )
  }
  edges <- spectral_edges(x)
  edges$size <- edges$strength
  edges$is_doubtful <- logical(nrow(edges))
  plot_network(edges, x$coherence, "partial coherence", has_sign = FALSE)
}

# An edge's width is its `size`, for which the legend has this `label`, and its colour the sign of
# its `strength` if that `has_sign`. One that `is_doubtful` is dashed, and is left out if it is also
# weak.
plot_network <- function(edges, strength, label, has_sign, is_series = FALSE) {
  q <- nrow(strength)
  at <- place_vertices(strength, is_series)
  vertices <- data.frame(x = at[, 1], y = at[, 2], name = rownames(strength))
  edges[c("x", "y")] <- vertices[edges$from, 1:2]
  edges[c("xend", "yend")] <- vertices[edges$to, 1:2]
  edges$sign <- sign_of(edges$strength)
  edges$is_strong <- is_series | strong_edges(strength)[cbind(edges$from, edges$to)]
  edges <- edges[edges$is_strong | !edges$is_doubtful, ]
  notes <- c(
    if (!all(edges$is_strong)) {
      paste("The weaker", sum(!edges$is_strong), "of", nrow(edges), "edges are faint.")
    },
    if (any(edges$is_doubtful)) "Dashed edges have a probability under a half."
  )
  ggplot2::ggplot(vertices, columns(x = "x", y = "y")) +
    ggplot2::geom_segment(
      columns(
        xend = "xend", yend = "yend", linewidth = "size", colour = "sign", alpha = "is_strong",
        linetype = "is_doubtful"
      ),
      edges[order(edges$is_strong), ], show.legend = nrow(edges) > 0
    ) +
    ggplot2::geom_label(
      columns(label = "name"), fill = "white", colour = "black",
      size = max(1.8, min(4, 22 / sqrt(q))), label.padding = ggplot2::unit(0.12, "lines")
    ) +
    (if (nrow(edges) > 0) edge_scales(edges$size, label, has_sign, q)) +
    ggplot2::coord_cartesian(clip = "off") +
    ggplot2::labs(caption = if (length(notes) > 0) paste(notes, collapse = "\n")) +
    ggplot2::theme_void() +
    ggplot2::theme(
      plot.margin = ggplot2::margin(12, 30, 12, 30), legend.position = "bottom",
      legend.box = "vertical", legend.spacing.y = ggplot2::unit(0, "pt")
    )
}

edge_scales <- function(sizes, label, has_sign, q) {
  breaks <- pretty(c(0, max(sizes, 0.01)), 3)
  list(
    ggplot2::scale_colour_manual(
      NULL, values = plot_colours, drop = FALSE,
      guide = if (has_sign) ggplot2::guide_legend(order = 2) else "none"
    ),
    ggplot2::scale_alpha_manual(values = c(`FALSE` = min(0.3, 3 / q), `TRUE` = 1), guide = "none"),
    ggplot2::scale_linetype_manual(values = c(`FALSE` = "solid", `TRUE` = "22"), guide = "none"),
    ggplot2::scale_linewidth(
      label, limits = range(breaks), range = c(0.1, min(3, max(0.8, 40 / q))), breaks = breaks[-1],
      guide = ggplot2::guide_legend(order = 1)
    )
  )
}

plot_matrix <- function(fit) {
  edges <- edge_strengths(fit)
  names <- node_names(fit)
  levels <- if (is.null(fit$lags)) names[cluster_order(strength_matrix(edges, fit))] else names
  cells <- data.frame(
    variable = factor(names[c(edges$from, edges$to)], levels),
    other = factor(names[c(edges$to, edges$from)], rev(levels)),
    strength = rep(edges$strength, 2), side = rep(sqrt(edges$probability), 2)
  )
  base_plot(cells, x = "variable", y = "other") +
    ggplot2::geom_tile(columns(fill = "strength", width = "side", height = "side")) +
    ggplot2::scale_fill_gradient2(
      attr(edges, "label"),
      low = plot_colours[["negative"]], high = plot_colours[["positive"]]
    ) +
    ggplot2::scale_x_discrete(limits = levels) +
    ggplot2::scale_y_discrete(limits = rev(levels)) +
    ggplot2::coord_fixed() +
    ggplot2::labs(x = NULL, y = NULL) +
    ggplot2::theme(
      panel.grid = ggplot2::element_blank(), legend.position = "bottom",
      axis.text = ggplot2::element_text(size = max(3, min(9, 400 / length(names)))),
      axis.text.x = ggplot2::element_text(angle = 90, hjust = 1, vjust = 0.5)
    )
}

plot_partial <- function(fit, variables) {
  table <- partial_correlations(fit)
  if (!is.null(variables)) {
    chosen <- rownames(fit$graph)[choose_variables(variables, fit)]
    table <- table[table$variable %in% chosen | table$other %in% chosen, ]
  }
  if (nrow(table) == 0) {
    stop_ggp("argument", "There are no edges, so all these partial correlations are zero.")
  }
  shown <- utils::head(table, 40)
  pairs <- make.unique(paste(shown$variable, shown$other, sep = " - "))
  shown$pair <- factor(pairs, rev(pairs))
  shown$sign <- sign_of(shown$mean)
  base_plot(shown, x = "mean", y = "pair") +
    ggplot2::geom_vline(xintercept = 0, colour = "grey50") +
    ggplot2::geom_pointrange(columns(xmin = "lower", xmax = "upper", colour = "sign"), size = 0.2) +
    ggplot2::scale_colour_manual(values = plot_colours, guide = "none") +
    ggplot2::labs(x = "partial correlation", y = NULL, caption = if (nrow(table) > 40) {
      paste("The strongest 40 of", nrow(table), "edges.")
    })
}
