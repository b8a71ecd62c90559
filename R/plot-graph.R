# The network of variables.

plot_graph <- function(fit) {
  q <- nrow(fit$graph)
  edges <- edge_table(fit)
  edges <- edges[edges$probability >= if (q > 20) 0.2 else 0.05, ]
  at <- place_vertices(edge_probabilities(fit) > 0.5)
  vertices <- data.frame(x = at[, 1], y = at[, 2], name = rownames(fit$graph))
  edges[c("x", "y")] <- at[edges$from, , drop = FALSE]
  edges[c("xend", "yend")] <- at[edges$to, , drop = FALSE]
  edges$sign <- factor(names(plot_colours)[1 + (edges$r < 0)], names(plot_colours))
  ggplot2::ggplot(vertices, columns(x = "x", y = "y")) +
    ggplot2::geom_segment(
      columns(
        xend = "xend", yend = "yend", linewidth = "probability", colour = "sign"
      ),
      edges,
      lineend = "round"
    ) +
    ggplot2::geom_label(
      columns(label = "name"),
      size = max(1.8, min(4, 22 / sqrt(q))),
      label.padding = ggplot2::unit(0.12, "lines")
    ) +
    ggplot2::scale_colour_manual("r", values = plot_colours, drop = FALSE) +
    ggplot2::scale_linewidth(
      limits = c(0, 1), range = c(0, if (q > 30) 1.5 else 3),
      breaks = 1:4 / 4, guide = if (is.null(fit$learning)) "none" else "legend"
    ) +
    ggplot2::coord_cartesian(clip = "off") +
    ggplot2::theme_void() +
    ggplot2::theme(
      plot.margin = ggplot2::margin(12, 30, 12, 30), legend.position = "bottom"
    )
}

# A circle while there is room. Beyond that, a snake through a grid in
# depth-first order, which keeps most edges of a sparse graph short and gives
# every label a cell of its own.
place_vertices <- function(adjacency) {
  q <- nrow(adjacency)
  if (q <= 20) {
    angle <- 2 * (seq_len(q) - 1) / q
    return(cbind(sinpi(angle), cospi(angle)))
  }
  step <- order(depth_first(adjacency)) - 1
  width <- ceiling(sqrt(q))
  row <- step %/% width
  column <- ifelse(row %% 2 == 0, step %% width, width - 1 - step %% width)
  # A zigzag keeps an edge that skips a vertex from hiding behind it.
  cbind(column, 0.3 * (column %% 2) - row)
}

depth_first <- function(adjacency) {
  degree <- rowSums(adjacency)
  seen <- integer()
  waiting <- order(degree == 0, degree)
  while (length(waiting) > 0) {
    vertex <- waiting[1]
    seen <- c(seen, vertex)
    waiting <- setdiff(c(which(adjacency[vertex, ]), waiting), seen)
  }
  seen
}
