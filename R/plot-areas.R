# Choropleth maps.

plot_areas <- function(fit, asked) {
  md <- fit$data
  if (is.null(md$areas$geometry) || !requireNamespace("sf", quietly = TRUE)) {
    stop_ggp("argument", "A map of areas needs a fit to sf polygons, and the sf package.")
  }
  given <- names(Filter(Negate(is.null), asked[c("newdata", "mask", "covariates")]))
  if (length(given) > 0) {
    stop_ggp("argument", "A map shows the fit's own areas: leave out ", quote_names(given), ".")
  }
  cells <- area_values(fit, asked)
  cells <- cells[cells$variable %in% asked$variables, ]
  if (is_timed(md)) {
    lacking <- !as.double(asked$times) %in% md$cells$time
    if (any(lacking)) {
      stop_ggp(
        "argument", "A map of areas shows the times of the data, which lack ",
        quote_names(value_labels(asked$times[lacking])), "."
      )
    }
    cells <- cells[cells$time %in% as.double(asked$times), ]
  }
  if (nrow(cells) == 0) {
    stop_ggp("argument", "None of these `variables` has Poisson counts, and so a relative risk.")
  }
  choropleth(cells, md$areas$geometry[cells$site], fit, asked)
}

# The cells of the data, with a column for each summary to show. Without a threshold, exceedance is
# that of a relative risk of 1.
area_values <- function(fit, asked) {
  of_risk <- intersect(asked$what, c("risk", if (is.null(asked$threshold)) "exceedance"))
  cells <- fit$data$cells[names(fit$data$cells) %in% c("row", "site", panel_keys)]
  if (any(!asked$what %in% of_risk)) {
    cells <- data.frame(cells, fitted_values(fit, 100, NULL, 0.95, asked$threshold))
  }
  if (length(of_risk) > 0) {
    risks <- risk_summaries(fit, 1, 0.95, 400, NULL)
    risks$risk <- risks$mean
    cells <- merge(cells, risks[c("row", "variable", of_risk)])
  }
  cells
}

plot_polygons <- function(fit, polygons, asked) {
  if (!is.null(asked$mask)) {
    stop_ggp("argument", "A map of polygons takes no `mask`.")
  }
  found <- predict_polygons(
    fit, thinned_draws(fit, map_draws), polygons, asked$covariates, map_request(asked)
  )
  if (nrow(found) == 0) {
    stop_ggp("data", "`newdata` has nothing to predict of these `variables`.")
  }
  found$variable <- match(found$variable, fit$data$variables)
  found$time <- new_times(fit$data, polygons)[[1]][found$row]
  choropleth(found, polygonal_parts(polygons)[found$row], fit, asked)
}

choropleth <- function(found, geometry, fit, asked) {
  panels <- map_panels(found, fit, asked)
  ggplot2::ggplot(sf::st_sf(panels$data, geometry = geometry[panels$data$row])) +
    ggplot2::geom_sf(columns(fill = "shade"), colour = "grey40", linewidth = 0.1) +
    panel_scales(panels, asked$what) +
    ggplot2::theme_void() +
    ggplot2::theme(
      strip.text = ggplot2::element_text(margin = ggplot2::margin(4, 0, 4, 0)),
      plot.background = ggplot2::element_rect(fill = "white", colour = NA),
      plot.margin = ggplot2::margin(6, 6, 6, 6)
    )
}
