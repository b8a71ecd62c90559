# Maps of predictions.

plot_map <- function(fit, shown, newdata, what) {
  md <- fit$data
  if (has_areas(md)) {
    return(plot_areas(fit, shown, newdata, what))
  }
  if (!what %in% c("mean", "sd")) {
    stop_ggp("argument", "`what = \"", what, "\"` is for counts in areas, with `cov_dagar()`.")
  }
  if (length(md$metric$names) != 2) {
    stop_ggp("argument", "A map needs two coordinates.")
  }
  grid <- is.null(newdata)
  coords <- NULL
  if (grid) {
    newdata <- pixels <- map_grid(fit)
    newdata[[1]] <- user_easting(pixels[[1]], md$metric)
    coords <- newdata
  }
  run <- check_run(NULL, NULL, FALSE)
  plan <- plan_predictions(fit, newdata, coords, "response")
  plan$cells <- plan$cells[plan$cells$variable %in% shown, ]
  cells <- plan$cells
  if (nrow(cells) == 0) {
    stop_ggp("data", "`newdata` has nothing to predict of these `variables`.")
  }
  value <- summarise_targets(fit, plan, thinned_draws(fit, 30), 0.5, run)[, what]
  points <- t(t(plan$sites) * fit$scaling$size + fit$scaling$centre)
  cut <- map_cut(rbind(md$sites, if (!grid) points), md$metric)
  located <- function(points) {
    stats::setNames(as.data.frame(map_points(points, md$metric, cut)), c("x", "y"))
  }
  # A raster needs the grid's own even spacing, free of rounding error.
  places <- if (grid) {
    data.frame(x = pixels[[1]][cells$row], y = pixels[[2]][cells$row])
  } else {
    located(points[cells$site, , drop = FALSE])
  }
  data <- data.frame(places, within_variables(value, cells$variable, md$variables))
  seen <- md$cells[!is.na(md$cells$y) & md$cells$variable %in% cells$variable, ]
  sites <- located(md$sites[seen$site, , drop = FALSE])
  sites$panel <- data$panel[match(seen$variable, cells$variable)]
  surface <- if (grid) {
    ggplot2::geom_raster(columns(fill = "level"))
  } else {
    ggplot2::geom_point(columns(colour = "level"), shape = 15, size = 1.2)
  }
  colours <- if (grid) ggplot2::scale_fill_viridis_c else ggplot2::scale_colour_viridis_c
  base_plot(data, x = "x", y = "y") + surface +
    ggplot2::geom_point(data = sites, size = 0.25, colour = "grey10") +
    lowest_to_highest(colours, what) +
    ggplot2::facet_wrap("panel") +
    ggplot2::scale_x_continuous(n.breaks = 4, labels = map_labels(cut, md$metric)) +
    ggplot2::coord_fixed(map_aspect(sites$y, md$metric)) +
    ggplot2::labs(x = md$metric$names[1], y = md$metric$names[2])
}

# Each value's `level` from 0 to 1 within its variable, and a `panel` that has their range.
within_variables <- function(value, variable, names) {
  low <- stats::ave(value, variable, FUN = min)
  high <- stats::ave(value, variable, FUN = max)
  panel <- paste0(names[variable], ": ", signif(low, 3), " to ", signif(high, 3))
  data.frame(panel = in_order(panel), level = (value - low) / pmax(high - low, 1e-300))
}

lowest_to_highest <- function(scale, title) {
  scale(title, breaks = 0:1, labels = c("lowest", "highest"), limits = 0:1, begin = 0.15)
}

map_aspect <- function(latitude, metric) {
  if (metric$kind == "chordal") {
    return(1 / cospi(mean(latitude) / 180))
  }
  if (is.null(metric$factors)) 1 else metric$factors[2] / metric$factors[1]
}

# The longitude at which a map of `points` cuts the globe open, or -Inf if the
# date line will do.
map_cut <- function(points, metric) {
  if (metric$kind != "chordal") {
    return(-Inf)
  }
  metric$west <- NULL
  longitude_cut(user_points(points, metric)[, 1])
}

# Coordinates in which the region is in one piece: longitudes west of `cut` go on
# beyond 180.
map_points <- function(points, metric, cut) {
  metric$west <- NULL
  points <- user_points(points, metric)
  points[, 1] <- points[, 1] + 360 * (points[, 1] < cut)
  points
}

# From a map's first coordinate back to the user's.
user_easting <- function(x, metric) {
  if (metric$kind != "chordal") {
    return(x)
  }
  if (identical(metric$west, 0)) x %% 360 else x - 360 * (x > 180)
}

map_labels <- function(cut, metric) {
  if (!is.finite(cut) && !identical(metric$west, 0)) {
    return(ggplot2::waiver())
  }
  function(x) format(user_easting(x, metric), trim = TRUE)
}

# The map coordinates of a grid over the sites.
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
  points <- map_points(md$sites, md$metric, map_cut(md$sites, md$metric))
  along <- lapply(1:2, function(d) {
    unique(seq(min(points[, d]), max(points[, d]), length.out = 60))
  })
  stats::setNames(expand.grid(along, KEEP.OUT.ATTRS = FALSE), md$metric$names)
}
