# Choropleth maps.

plot_areas <- function(fit, shown, newdata, what) {
  md <- fit$data
  if (is.null(md$areas$geometry) || !requireNamespace("sf", quietly = TRUE)) {
    stop_ggp("argument", "A map of areas needs a fit to sf polygons, and the sf package.")
  }
  if (!is.null(newdata)) {
    stop_ggp("argument", "A map of areas shows those of the fit, and takes no `newdata`.")
  }
  cells <- area_values(fit, what)
  cells <- cells[cells$variable %in% shown, ]
  if (nrow(cells) == 0) {
    stop_ggp("argument", "None of these `variables` has Poisson counts, and so a relative risk.")
  }
  data <- data.frame(panel = in_order(md$variables[cells$variable]), level = cells$value)
  if (what %in% c("mean", "sd")) {
    data <- within_variables(cells$value, cells$variable, md$variables)
  }
  ggplot2::ggplot(sf::st_sf(data, geometry = md$areas$geometry[cells$site])) +
    ggplot2::geom_sf(columns(fill = "level"), colour = "grey40", linewidth = 0.1) +
    area_colours(what, data$level) +
    ggplot2::facet_wrap("panel") +
    ggplot2::theme_void() +
    ggplot2::theme(
      strip.text = ggplot2::element_text(margin = ggplot2::margin(4, 0, 4, 0)),
      plot.background = ggplot2::element_rect(fill = "white", colour = NA),
      plot.margin = ggplot2::margin(6, 6, 6, 6)
    )
}

# Each cell of the data, with the `value` to show.
area_values <- function(fit, what) {
  if (what %in% c("mean", "sd")) {
    return(data.frame(fit$data$cells, value = fitted_values(fit, 100, NULL)[, what]))
  }
  found <- risk_summaries(fit, 1, 0.95, 400, NULL)
  data.frame(found, value = found[[if (what == "risk") "mean" else what]])
}

# Risks and their probabilities have one scale for all variables, which is white where even.
area_colours <- function(what, level) {
  diverging <- function(...) {
    ggplot2::scale_fill_gradientn(..., colours = c(plot_colours[[1]], "white", plot_colours[[2]]))
  }
  switch(what,
    risk = diverging(
      "relative risk", trans = "log2", limits = exp(c(-1, 1) * max(abs(log(level)))),
      labels = function(x) signif(x, 2)
    ),
    exceedance = diverging("probability of\na risk above 1", limits = 0:1),
    lowest_to_highest(ggplot2::scale_fill_viridis_c, what)
  )
}
