# Maps of predictions.

plot_map <- function(fit, shown, newdata, what) {
  md <- fit$data
  if (length(md$metric$names) != 2) {
    stop_ggp("argument", "A map needs two coordinates.")
  }
  grid <- is.null(newdata)
  coords <- NULL
  if (grid) {
    newdata <- coords <- map_grid(fit)
  }
  run <- check_run(NULL, NULL, FALSE)
  plan <- plan_predictions(fit, newdata, coords, "response", run$threads)
  plan$cells <- plan$cells[plan$cells$variable %in% shown, ]
  cells <- plan$cells
  if (nrow(cells) == 0) {
    stop_ggp("data", "`newdata` has nothing to predict of these `variables`.")
  }
  found <- summarise_targets(fit, plan, thinned_parameters(fit, 30), 0.5, run)
  unit <- fit$scaling$sd[cells$variable]
  value <- if (what == "sd") unit * found[2, ] else cells$trend + unit * found[1, ]
  low <- stats::ave(value, cells$variable, FUN = min)
  high <- stats::ave(value, cells$variable, FUN = max)
  panel <- paste0(
    md$variables[cells$variable], ": ", signif(low, 3), " to ", signif(high, 3)
  )
  located <- function(points) {
    stats::setNames(as.data.frame(user_points(points, md$metric)), c("x", "y"))
  }
  points <- t(t(plan$sites) * fit$scaling$size + fit$scaling$centre)
  data <- data.frame(
    located(points[cells$site, , drop = FALSE]),
    panel = in_order(panel), level = (value - low) / pmax(high - low, 1e-300)
  )
  seen <- md$cells[!is.na(md$cells$y) & md$cells$variable %in% cells$variable, ]
  sites <- located(md$sites[seen$site, , drop = FALSE])
  sites$panel <- data$panel[match(seen$variable, cells$variable)]
  surface <- if (grid) {
    ggplot2::geom_raster(columns(fill = "level"))
  } else {
    ggplot2::geom_point(columns(colour = "level"), shape = 15, size = 1.2)
  }
  base_plot(data, x = "x", y = "y") + surface +
    ggplot2::geom_point(data = sites, size = 0.25, colour = "grey10") +
    ggplot2::scale_fill_viridis_c(
      what,
      breaks = 0:1, labels = c("lowest", "highest"), limits = 0:1, begin = 0.15,
      aesthetics = c("fill", "colour")
    ) +
    ggplot2::facet_wrap("panel") +
    ggplot2::scale_x_continuous(n.breaks = 4) +
    ggplot2::coord_fixed(map_aspect(sites$y, md$metric)) +
    ggplot2::labs(x = md$metric$names[1], y = md$metric$names[2])
}

map_aspect <- function(latitude, metric) {
  if (metric$kind == "chordal") 1 / cospi(mean(latitude) / 180) else 1
}

# The coordinates of a grid over the sites.
map_grid <- function(fit) {
  md <- fit$data
  needed <- unlist(lapply(md$predictors, function(p) names(p$prototypes)))
  lacking <- setdiff(needed, md$metric$names)
  if (length(lacking) > 0) {
    stop_ggp(
      "argument", "A map of this model needs `newdata`, with sites and their ",
      quote_names(lacking), "."
    )
  }
  points <- user_points(md$sites, md$metric)
  along <- lapply(1:2, function(d) {
    unique(seq(min(points[, d]), max(points[, d]), length.out = 60))
  })
  stats::setNames(expand.grid(along, KEEP.OUT.ATTRS = FALSE), md$metric$names)
}
