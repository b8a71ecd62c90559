# Maps of predictions: what each panel shows, and where.

map_summaries <- c("mean", "sd", "risk", "exceedance", "median", "lower", "upper")
map_draws <- 30

# `asked` has the arguments of plot.ggp() that are for maps.
plot_map <- function(fit, asked) {
  md <- fit$data
  threshold <- check_threshold(asked$threshold, md)
  what <- check_what(asked$what, threshold)
  shown <- mapped_variables(fit, asked$variables, what, threshold)
  asked[c("what", "threshold", "variables")] <- list(what, threshold, shown)
  asked["times"] <- list(mapped_times(md, asked))
  if (has_areas(md)) {
    return(plot_areas(fit, asked))
  }
  if ("risk" %in% what) {
    stop_ggp("argument", "`what = \"risk\"` is for counts in areas, with `cov_dagar()`.")
  }
  if ("exceedance" %in% what && is.null(threshold)) {
    stop_ggp("argument", "A map of exceedance needs a `threshold`, as in `c(Cd = 0.8)`.")
  }
  if (length(md$metric$names) != 2) {
    stop_ggp("argument", "A map needs two coordinates.")
  }
  newdata <- if (is_raster(asked$newdata)) asked$newdata else new_table(asked$newdata, md)
  if (has_polygons(newdata)) {
    return(plot_polygons(fit, at_times(list(newdata = newdata), asked$times, md)$newdata, asked))
  }
  check_applies(asked$covariates, "covariates", FALSE, "polygons")
  plot_surface(fit, newdata, asked)
}

check_what <- function(what, threshold) {
  if (is.null(what)) {
    return(if (is.null(threshold)) "mean" else c("mean", "sd", "exceedance"))
  }
  if (!is.character(what) || length(what) == 0) {
    check_choice(what, map_summaries, "what")
  }
  unique(vapply(what, check_choice, "", map_summaries, "what", USE.NAMES = FALSE))
}

# By default as many as make nine panels.
mapped_variables <- function(fit, variables, what, threshold) {
  usable <- seq_along(fit$data$variables)
  if ("exceedance" %in% what && !is.null(threshold)) {
    usable <- which(!is.na(threshold))
  }
  if (is.null(variables)) {
    return(usable[some_of(length(usable), max(1, 9 %/% length(what)))])
  }
  shown <- choose_variables(variables, fit)
  if (!all(shown %in% usable)) {
    stop_ggp(
      "argument", "`threshold` has no limit for ",
      quote_names(fit$data$variables[setdiff(shown, usable)]), "."
    )
  }
  shown
}

# By default as many of the data's times as make six panels, or the last. A table of places may have
# its own instead.
mapped_times <- function(md, asked) {
  if (!is_timed(md)) {
    return(check_no_times(asked$times))
  }
  if (!is.null(asked$times)) {
    return(check_times(asked$times, md))
  }
  if (!md$clock$column %in% names(asked$newdata)) {
    times <- sort(unique(md$cells$time))
    count <- max(1, 6 %/% (length(asked$variables) * length(asked$what)))
    user_times(times[evenly_spaced(length(times), count)], md$clock)
  }
}

map_request <- function(asked) {
  list(
    type = "response", level = 0.95, new_sites = "join", threshold = asked$threshold,
    variables = asked$variables, run = check_run(NULL, NULL, FALSE), approximate = TRUE
  )
}

# A surface on a grid, or squares at the sites of `newdata` if those are no grid.
plot_surface <- function(fit, newdata, asked) {
  md <- fit$data
  mask <- read_mask(if (is.null(asked$mask)) is.null(newdata) else asked$mask, md)
  rows <- list(newdata = newdata)
  if (is.null(newdata)) {
    rows <- default_pixels(md, mask)
  } else if (is_raster(newdata)) {
    rows <- raster_pixels(read_raster(newdata, "newdata"), md)
  }
  rows <- at_times(rows, asked$times, md)
  request <- map_request(asked)
  census <- if (is_raster(newdata)) level_census(raster = TRUE)
  tell <- if (is_raster(newdata)) suppressMessages else identity
  plan <- tell(plan_rows(fit, structure(rows$newdata, census = census), rows$coords, request))
  if (is_raster(newdata)) census$report()
  points <- t(t(plan$sites) * fit$scaling$size + fit$scaling$centre)
  is_surveyed <- is.null(newdata) && (is.null(asked$mask) || is.logical(asked$mask))
  cut <- map_cut(rbind(md$sites, if (!is_surveyed) points), md$metric)
  located <- function(points) {
    stats::setNames(as.data.frame(map_points(points, md$metric, cut)), c("x", "y"))
  }
  places <- located(points[plan$cells$site, , drop = FALSE])
  region <- mask(cut)
  is_shown <- region$covers(places)
  plan$cells <- plan$cells[is_shown, ]
  if (nrow(plan$cells) == 0) {
    stop_ggp("data", "These `variables` have nothing to predict within `newdata` and `mask`.")
  }
  found <- summarise_targets(fit, plan, thinned_draws(fit, map_draws), request$level, request$run)
  places <- places[is_shown, ]
  pixels <- as_lattice(places)
  panels <- map_panels(data.frame(plan$cells[names(plan$cells) %in% panel_keys], found), fit, asked)
  data <- data.frame((if (is.null(pixels)) places else pixels)[panels$data$row, ], panels$data)
  surface <- if (is.null(pixels)) {
    ggplot2::geom_point(columns(fill = "shade"), shape = 22, stroke = 0, size = 1.8)
  } else {
    ggplot2::geom_raster(columns(fill = "shade"))
  }
  sites <- observed_sites(md, panels$bars)
  aspect <- map_aspect(located(md$sites)$y, md$metric)
  sites <- data.frame(located(md$sites[sites$site, , drop = FALSE]), panel = sites$panel)
  size <- min(0.3, 3 / sqrt(nrow(md$sites)))
  base_plot(data, x = "x", y = "y") + surface +
    ggplot2::geom_point(data = sites, shape = 16, size = 2 * size, colour = "grey10") +
    outline_layer(region$sides) + panel_scales(panels, asked$what) +
    ggplot2::scale_x_continuous(
      n.breaks = 4, labels = map_labels(cut, md$metric),
      guide = ggplot2::guide_axis(check.overlap = TRUE)
    ) +
    ggplot2::coord_fixed(aspect, range(data$x), range(data$y)) +
    ggplot2::labs(x = axis_title(md$metric, 1), y = axis_title(md$metric, 2)) +
    ggplot2::theme(panel.grid.major = ggplot2::element_blank())
}

outline_layer <- function(sides) {
  if (!is.null(sides)) {
    ggplot2::geom_segment(
      columns(xend = "xend", yend = "yend"), colour = "grey20", linewidth = 0.3, lineend = "round",
      data = stats::setNames(as.data.frame(sides), c("x", "y", "xend", "yend"))
    )
  }
}

# For each panel of the `bars`, the sites at which its variable was measured.
observed_sites <- function(md, bars) {
  panels <- do.call(rbind, lapply(bars, `[[`, "keys"))
  seen <- md$cells[!is.na(md$cells$y), c(names(panels), "site")]
  if (is_timed(md)) seen <- seen[seen$time %in% panels$time, ]
  merge(unique(seen), data.frame(panels, panel = in_order(names(bars))))
}

axis_title <- function(metric, axis) {
  is_known <- metric$kind != "chordal" && is.null(metric$factors) && isTRUE(!is.na(metric$units))
  paste0(metric$names[axis], if (is_known) paste0(" (", metric$units, ")"))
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
