#' Plot a fit
#'
#' Each `type` is a ggplot2 object, so it can be changed with `+`.
#'
#' * `"graph"`: the network, laid out by its strong edges; the others are faint. An edge's width and
#'   colour are the size and sign of its [partial correlation][partial_correlations], or in the
#'   graphical Matern of `r`. A learnt edge with a probability under 0.5 is dashed. It is left out
#'   if it is also weak, or if that probability is under 0.05, or beyond 20 variables 0.2.
#' * `"matrix"`: the same numbers as a matrix, clustered so that related variables are side by
#'   side. A square's area is its edge's probability. This suits dense graphs.
#' * `"partial"`: the 40 strongest partial correlations, with 95% intervals.
#' * `"parameters"`: each variable's variance, nugget and range (the distance at
#'   which correlation is about 0.13), and each edge's `r`, with 95% intervals.
#'   With [graph_ar()] or [graph_var()] these are bands over time, by series, and
#'   the autocorrelations `r` and `r_nugget` have a panel for each lag.
#' * `"map"`: predictions over the region, with the observed sites. Each panel has a colour bar in
#'   its variable's units, which is logarithmic if a skewed family spans more than tenfold. For
#'   areas it is a choropleth map of the [fitted values][fitted.ggp], or of
#'   [relative risks][relative_risk] on one scale for all variables. Maps use 30 draws of the
#'   parameters, so their values differ slightly from those of [predict.ggp()].
#' * `"covariance"`: [cross_covariance()] over the empirical covariances of the
#'   residuals from the regression. Taking out a mean pulls those down at long
#'   range. With `directions`, each has the pairs of sites within 22.5 degrees of it, so points that
#'   differ by direction are a sign of anisotropy.
#' * `"effects"`: the [effects of smooths, groups or covariates][covariate_effects], with 95%
#'   intervals.
#' * `"trace"`: the chains, by default of the parameters that mixed worst.
#' * `"predictions"`: each observation against its prediction by
#'   cross-validation, or else against its [fitted value][fitted.ggp], which has
#'   seen it.
#' * `"series"`, after a fit with `time`: the readings at some sites, with the predictions of their
#'   gaps and 95% intervals.
#' * `"autocorrelation"`, likewise: the fitted correlation of a site's values by their lag, with 95%
#'   intervals, and the empirical one of the residuals from the regression. A level or a site's term
#'   that the data hardly show raises the fitted curve above the points.
#'
#' @param x A fit from [ggp()].
#' @param type What to plot.
#' @param ... Not used.
#' @param variables The variables to show in a map, covariances, effects or predictions,
#'   by name or position. The default is up to nine panels, evenly spread. For partial
#'   correlations, the variables whose edges to show.
#' @param newdata For a map, sites, a raster or polygons, with the covariates. The default is a
#'   grid, which needs a model without covariates. A raster is shown with up to 200 pixels a side.
#' @param what For a map, any of `"mean"`, `"sd"`, `"median"`, `"lower"`, `"upper"` and
#'   `"exceedance"`, each in a panel of its own. The default is the mean; or with `threshold`, the
#'   mean, sd and exceedance. Poisson counts in areas also have the relative `"risk"`, and without
#'   a `threshold` their exceedance is that of a risk of 1.
#' @param threshold For a map, limits as in [predict.ggp()].
#' @param mask For a map, polygons outside which nothing is shown; `TRUE` for the region that the
#'   sites cover; or `FALSE` for none. The default is `TRUE` without `newdata`, and else `FALSE`.
#' @param covariates For a map of polygons, a raster of covariates as in [predict.ggp()].
#' @param parameters For traces, names or kinds such as `"phi"`.
#' @param cv For predictions, a result of [ggp_cv()].
#' @param terms For effects, the names of terms. The default is that of [covariate_effects()]: its
#'   curves, or if there are none, its surfaces or its groups.
#' @param directions For covariances, up to 6 angles in degrees anticlockwise from the first
#'   coordinate's axis. The default is all together, or for an anisotropic fit its own axes.
#' @param times For a map of a fit with `time`, the times to show. The default is up to six.
#' @param rows For series, rows of the data whose sites to show. The default is four sites. With
#'   `newdata`, the series are at its times and its first six sites.
#' @return A ggplot object.
#' @example inst/examples/fit.R
#' @examples
#' if (requireNamespace("ggplot2", quietly = TRUE)) {
#'   print(plot(fit))
#'   print(plot(fit, "map", threshold = c(b = 1)))
#'   print(plot(fit, "covariance"))
#' }
#' @export
plot.ggp <- function(x, type = c(
                       "graph", "parameters", "map", "covariance", "trace",
                       "predictions", "matrix", "partial", "effects", "series", "autocorrelation"
                     ), ..., variables = NULL, newdata = NULL,
                     what = NULL, parameters = NULL, cv = NULL, terms = NULL, directions = NULL,
                     threshold = NULL, mask = NULL, covariates = NULL, times = NULL, rows = NULL) {
  check_no_dots(...)
  fit <- check_fit(x)
  type <- check_choice(type, eval(formals(plot.ggp)$type), "type")
  require_for("ggplot2", "plot()")
  shown <- choose_variables(variables, fit)
  switch(type,
    graph = plot_graph(fit),
    parameters = plot_parameters(fit),
    map = plot_map(
      fit, mget(c("variables", "newdata", "what", "threshold", "mask", "covariates", "times"))
    ),
    series = plot_series(fit, variables, rows, newdata),
    autocorrelation = plot_autocorrelation(fit, shown),
    covariance = plot_covariance(fit, shown, directions),
    effects = plot_effects(fit, shown, terms),
    trace = plot_trace(fit, parameters),
    predictions = plot_predictions(fit, shown, cv),
    matrix = plot_matrix(fit),
    partial = plot_partial(fit, variables)
  )
}

# ggplot2::aes() from the names of columns.
columns <- function(...) {
  do.call(ggplot2::aes, lapply(list(...), as.name))
}

in_order <- function(labels) {
  factor(labels, unique(labels))
}

base_plot <- function(data, ...) {
  ggplot2::ggplot(data, columns(...)) + ggplot2::theme_bw() +
    ggplot2::theme(
      panel.grid.minor = ggplot2::element_blank(),
      strip.background = ggplot2::element_blank()
    )
}

plot_colours <- c(positive = "#0072B2", negative = "#D55E00")

plot_trace <- function(fit, parameters) {
  check_fit(fit, "draws", "plot(type = \"trace\")")
  at <- if (is.null(parameters)) {
    utils::head(order(-parameter_summary(fit, 0.95)$rhat), 12)
  } else {
    unique(match_parameters(parameters, fit))
  }
  settings <- fit$sampler$settings
  data <- expand.grid(
    iteration = settings$warmup + settings$thin * seq_len(nrow(fit$draws)),
    chain = factor(seq_len(settings$chains)),
    parameter = in_order(fit$parameters$name[at])
  )
  data$value <- as.vector(centre_angle(fit$draws)[, , at])
  base_plot(data, x = "iteration", y = "value", colour = "chain") +
    ggplot2::geom_line(alpha = 0.7, na.rm = TRUE) +
    ggplot2::facet_wrap("parameter", scales = "free_y") +
    ggplot2::labs(y = NULL)
}

plot_predictions <- function(fit, shown, cv) {
  data <- if (is.null(cv)) {
    table <- fitted_table(fit)
    data.frame(table[2], observed = table$.observed, mean = table$.fitted)
  } else {
    attr(cv, "predictions")
  }
  if (!is.data.frame(data)) {
    stop_must_be(cv, "cv", "a result of `ggp_cv()`")
  }
  data$variable <- factor(data$variable, fit$data$variables[shown])
  data <- data[!is.na(data$variable) & !is.na(data$observed), ]
  base_plot(data, x = "mean", y = "observed") +
    ggplot2::geom_abline(colour = "grey50") +
    ggplot2::geom_point(colour = plot_colours[[1]], size = 0.8, alpha = 0.6) +
    ggplot2::facet_wrap("variable", scales = "free") +
    ggplot2::labs(x = if (is.null(cv)) "fitted" else "predicted when held out")
}
