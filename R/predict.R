#' Predict gaps, new sites, rasters and polygons
#'
#' `predict()` says what each variable is likely to be where it was not measured, and how sure that
#' is. `posterior_predict()` simulates all those values together, which is what you need for a sum
#' or a ratio of them. `vignette("maps")` has worked examples.
#'
#' | `newdata` | `predict()` gives |
#' |---|---|
#' | none | a row for each missing or censored value in the data |
#' | a data frame, or points of sf, sp or terra | a row for each site and variable |
#' | a terra or stars raster | a raster of the same kind |
#' | polygons of sf, sp or terra | a row for the mean of each variable over each polygon |
#'
#' Predictions allow for the uncertainty of the parameters by averaging over `ndraws` of their
#' draws. After maximum likelihood they are universal kriging at the estimates,
#' [widened][ggp_methods] to allow for their errors. `predict()` gives the same answer each time,
#' whatever R's seed.
#'
#' Any response that is present in `newdata` is used to predict the others, without estimating the
#' parameters again. A value that repeats one in the training data, at the same site, is
#' taken to be that measurement. Where a variable is missing in the
#' training data the prediction is of that missing value, and where it was observed, of a
#' new measurement. Rows of `newdata` at one site are replicates, as in [ggp()]: a value
#' informs the other variables of its own row most.
#'
#' @section Exceeding a limit:
#' `threshold = c(Cd = 0.8)` adds `exceedance`, the probability of a value above 0.8. The limit is
#' on the scale of the other columns. So for a response `log(Cd)` it is a logarithm, for a binomial
#' family it is a probability of success, and for a polygon it is a limit on the mean.
#'
#' @section Rasters:
#' Each cell gets the prediction at its centre. Covariates are layers with the names that they have
#' in the formula, and the layer of a factor or group must have its categories. A cell is `NA` where
#' a covariate is, or where it has a category that the data lack. The result has the raster's own
#' grid and coordinate system, and layers named like `Cd_mean`, `Cd_sd`, `Cd_lower`, `Cd_upper` and
#' `Cd_exceedance`.
#'
#' A raster, mask or polygon need not share the coordinate system of the fitted sites. But if the
#' fit had plain columns as coordinates, it must be in the units of those.
#'
#' Far from the sites a prediction is only the regression, with a wide interval. `mask = TRUE`
#' leaves such cells out, as the maps of [plot.ggp()] do.
#'
#' Rasters are read and written a block at a time, and may have up to a billion cells. The cells of
#' one row times the variables may be up to five million. A result over 250 MB stays in a temporary
#' file unless you give `filename`. A stars proxy with pending operations is read whole.
#'
#' @section Polygons:
#' The mean over a polygon is that of the measurements at all of its points, on the scale of the
#' data. So for a lognormal it is the mean concentration, and for counts the mean count. It is far
#' more certain than the value at one point, since the nugget and much else average out.
#'
#' A covariate is either a column of the polygons, and so constant in each, or a layer of the raster
#' `covariates`. Every cell of that counts, by the area that the polygon covers. The spatial field
#' is simulated 2,000 times at 64 to 1,024 points that stand for equal parts of the polygon, with
#' more where there are more data. The simulation's own error is about 2% of `sd`.
#'
#' A side is straight in the polygon's own coordinates, as `newdata` and as `mask`. So a box in
#' longitude and latitude follows its parallels. A side of over 270 degrees, such as from 175 to
#' -175, is taken the short way, across the date line, unless it spans all 360. One of 180 to 270
#' degrees goes the way that passes more of the fitted sites.
#'
#' @section Families:
#' For the [families] other than Gaussian, `type = "response"` is on the scale of the data, and the
#' result gains a `median`.
#'
#' | Family | `predict()` summarises | `posterior_predict()` draws |
#' |---|---|---|
#' | lognormal, Box-Cox, non-negative | a measurement | measurements |
#' | Poisson | a count | counts |
#' | binomial | the probability of a success | successes out of `trials` |
#'
#' `mean` is the mean on that scale, which for a lognormal is well above the `median`. With few
#' data it can be dominated by draws with a large variance, and the median is then the better
#' summary. There is a warning if it is above `upper`.
#'
#' Without `newdata`, censored values are predicted along with the missing ones, each within its
#' limits. Their summaries come from simulation, as does conditioning on censored values, counts or
#' presences in `newdata`. That simulation is the same each time. A fit with such values predicts
#' from the draws that kept their Gaussian values.
#'
#' @section New sites:
#' A new site joins the reference set. The variables there are correlated, as they
#' are at the sites of the data, and each is informed by the others' values nearby:
#' on a complete graph that is ordinary cokriging. `predict()` joins each site
#' alone, so other rows that are to be predicted tell it nothing.
#' `posterior_predict()` joins them all at once, so use it for sums, means and
#' ratios over variables or sites. With `neighbors`, a site's nearest sites stand
#' for the reference set. Under the inside-out cross-covariance a new site comes last in the
#' order of the sites. See `vignette("model")` for the formulas.
#'
#' `new_sites = "extend"` gives the method of Dey, Datta and Banerjee instead, which
#' extends each variable alone. It is several times faster, and each variable's
#' intervals are valid. But it loses most of the correlation between variables at
#' a new site, so intervals for a sum of them are too narrow. A fit with its own
#' `reference` is always extended in this way.
#'
#' @section Groups and areas:
#' A level of a `(1 | group)` term that the fit has not seen gets a new intercept from its prior,
#' with a message. To predict for no group in particular, give one such level. A fit with
#' [cov_dagar()] predicts only its own areas, and each of those has one Gaussian value, observed or
#' not.
#'
#' @section Forecasts:
#' After a fit with [`time`][ggp_time], `newdata` has that column too, with any times: past, between
#' or future. A raster needs `times`, and gives layers named like `pm_mean_2005-03-01`. A stars cube
#' with a dimension of that name gives a cube.
#'
#' Where each time is a variable, `newdata` may hold times up to 1,000 steps after the last, at
#' old or new sites. This needs [graph_ar()] or [graph_var()],
#' with pooled [priors][ggp_priors()]. For each draw, the later steps' parameters
#' are drawn from their pools, from the fit's own seed in `predict()`. Their
#' coefficients are integrated out.
#'
#' @section Many sites:
#' Beyond 2,500 new sites, a long job is shortened by computing one central draw of the parameters
#' at every site, and interpolating the small differences of the other draws. That is tested
#' against full calculations, and refined where needed. The errors of `mean` and `sd`
#' are typically under 0.03% of `sd`, and stay under 1% in our tests. Those of
#' `lower` and `upper` reached 1.5%.
#' `approximate = FALSE` computes every draw everywhere, as does an asymmetric covariance.
#'
#' @section Limits:
#' `predict()` takes any number of sites, in chunks. Rows with a missing covariate or
#' coordinate are left out, with a message, even if that leaves none. Joint draws are
#' limited to 5,000 new sites, except with `neighbors`. Where the new sites times the
#' variables of a clique exceed 6,000, or the graph is too large for so many sites, they
#' are drawn in turn from their 30 nearest neighbours, with a message.
#'
#' With `neighbors`, and in the inside-out and separable models, many missing cells are solved for
#' iteratively. Means and joint draws are as exact as ever. Variances are estimated by a
#' simulation that is the same each time, and at the default `ndraws` the error of `sd` is
#' typically under 1%.
#'
#' @param object A fit from [ggp()].
#' @param newdata Sites, a raster or polygons, with the covariates. For long data, leave out the
#'   column of variables to predict every variable. The default is every missing
#'   or censored response of the training data.
#' @param level The probability of the central interval.
#' @param type `"response"` predicts a measurement. `"link"` predicts its Gaussian value, which
#'   is the same for Gaussian data. `"latent"` predicts the regression plus the spatial process,
#'   without the nugget.
#' @param coords The sites of `newdata`, if the fit was given a matrix of them.
#' @param ndraws How many evenly spaced draws of the parameters to use; `NULL`
#'   is all. After `method = "approx"`, `predict()` takes 8 to 200 by default: the fewer, the more
#'   data there are. For one draw, `posterior_predict()` chooses it by the seed. After maximum
#'   likelihood, it makes this many draws at the estimates, or 1,000.
#' @param neighbors The number of nearest neighbours to predict with. The default
#'   is as in the fit.
#' @param new_sites Whether new sites `"join"` the reference set, or each variable is to
#'   `"extend"` to them alone. See New sites.
#' @param threshold Limits to be exceeded: one number for all variables, or numbers named by
#'   variable. Use a list for limits that have units.
#' @param variables The variables to predict, by name or position. The default is all.
#' @param covariates For polygons, a terra or stars raster of covariates that vary within them.
#' @param filename For a raster, a GeoTIFF (`.tif`) to write the result to. This needs terra.
#' @param overwrite Whether `filename` may replace a file.
#' @param approximate `FALSE` turns off the interpolation of many sites, and draws a polygon's
#'   points all at once as `posterior_predict()` would. That can be tens of times slower.
#' @param mask For a raster, polygons, or `TRUE` for the region that the sites cover. Cells whose
#'   centres are outside are left out, and are `NA`.
#' @param absent For long data or a fit with `time`, and no `newdata`: whether also to predict each
#'   value that has no row, such as a monitor's day that was never entered. Those have a `row` of
#'   `NA`, and the result gains the coordinates and any times. Their covariates must be constant at
#'   each site, at each time, or in each variable.
#' @param times For a raster, after a fit with `time`: the times to predict, each as its own layers.
#' @inheritParams ggp
#' @return `predict()` gives a data frame with `row` (of `newdata`, or of the
#'   training data), `variable`, `mean`, `sd`, `lower` and `upper`, by variable
#'   and then row. If those rows are points or polygons, the result is an sf table.
#'   A raster gives a raster.
#'   `posterior_predict()` gives a matrix with a row per draw and a column for
#'   each of those rows.
#' @example inst/examples/fit.R
#' @examples
#' head(predict(fit))
#'
#' new <- data.frame(x = c(0.2, 0.8), y = 0.5, a = c(1.5, NA))
#' predict(fit, new)
#' posterior_predict(fit, new, ndraws = 3)
#'
#' # The probability that b is above 1
#' predict(fit, new, threshold = c(b = 1), variables = "b")
#' @export
predict.ggp <- function(object, newdata = NULL, level = 0.95,
                        type = c("response", "latent", "link"), ..., coords = NULL,
                        ndraws = 200, neighbors = NULL, threads = NULL,
                        verbose = interactive(), new_sites = c("join", "extend"),
                        threshold = NULL, variables = NULL, covariates = NULL, filename = NULL,
                        overwrite = FALSE, approximate = TRUE, mask = NULL, absent = FALSE,
                        times = NULL) {
  check_no_dots(...)
  fit <- with_neighbors(check_fit(object), neighbors)
  asked <- list(
    level = check_number(level, "level", 0, 1, open = TRUE),
    type = check_choice(type, c("response", "latent", "link"), "type"),
    new_sites = check_choice(new_sites, c("join", "extend"), "new_sites"),
    approximate = check_flag(approximate, "approximate"),
    run = check_run(threads, NULL, verbose)
  )
  cube <- raster_cube(newdata, fit$data$clock$column)
  newdata <- as_long_table(newdata, fit$data$clock$column, "newdata")
  raster <- if (is_raster(newdata)) read_raster(newdata, "newdata")
  asked$times <- raster_times(times, raster, fit$data)
  table <- if (is.null(raster)) new_table(newdata, fit$data)
  wants_means <- asks_for_means(table, coords, fit$data)
  check_applies(covariates, "covariates", wants_means, "polygons")
  check_applies(filename, "filename", !is.null(raster), "a raster")
  check_applies(mask, "mask", !is.null(raster), "a raster")
  if (check_flag(absent, "absent")) {
    check_applies(absent, "absent", is.null(newdata), "not given")
    fit <- with_absent_cells(fit)
  }
  ndraws <- if (missing(ndraws)) usual_draws(fit) else ndraws
  extended <- extend_in_time(fit, thinned_draws(fit, ndraws), table, NULL)
  fit <- extended$fit
  asked$threshold <- check_threshold(threshold, fit$data)
  variables <- if (is.null(variables)) seq_along(fit$data$variables) else variables
  asked$variables <- choose_variables(variables, fit)
  if (!is.null(raster)) {
    filename <- check_raster_file(filename, overwrite, newdata)
    return(predict_raster(fit, extended$parameters, raster, coords, asked, filename, mask))
  }
  result <- if (wants_means) {
    predict_polygons(fit, extended$parameters, table, covariates, asked)
  } else {
    plan <- plan_rows(fit, table, coords, asked)
    found <- summarise_targets(fit, plan, extended$parameters, asked$level, asked$run)
    data.frame(cell_labels(plan$cells, fit), found)
  }
  if (asked$level >= 0.9) warn_tail_means(result, fit)
  if (absent) {
    return(with_sites(result, plan$cells, fit))
  }
  in_given_form(result, fit, table, cube)
}

# As the `cube` that was given, or with any geometry of the `table`.
in_given_form <- function(result, fit, table, cube) {
  if (!is.null(cube)) {
    return(as_cube(result, cube))
  }
  with_geometry(result, if (is.null(table)) fit$request$geometry else geometry_of(table))
}

# Where zero is the usual value, `upper` can be at or near it beside a small mean.
warn_tail_means <- function(result, fit) {
  family <- fit$families[match(result$variable, fit$data$variables)]
  is_above <- result$mean > result$upper + is_discrete(family) & !family_has(family, "has_zeros")
  if (!is.null(result$median) && any(is_above, na.rm = TRUE)) {
    warn_ggp(
      "tail", "For ", quote_names(unique(result$variable[which(is_above)])), ", `mean` is above ",
      "`upper` in ", count_of(sum(is_above, na.rm = TRUE), "prediction"), ". It is ruled there by ",
      "rare and huge values, which the data hardly inform. Use `median`."
    )
  }
}

# Predictions that may have no row, with the coordinates or the names of the sites of their `cells`,
# and any times.
with_sites <- function(result, cells, fit) {
  places <- place_columns(fit$data, cells)
  result <- data.frame(result, places, check.names = FALSE, row.names = NULL)
  with_geometry(result, fit$request$geometry, first_rows(fit$data)[cells$site])
}

new_table <- function(newdata, md) {
  newdata <- as_long_table(newdata, md$clock$column, "newdata")
  if (!is.null(newdata)) check_table(with_fitted_crs(newdata, md), "newdata")
}

asks_for_means <- function(table, coords, md) {
  has_polygons(table) && is.null(coords) && !has_areas(md)
}

check_applies <- function(x, name, applies, kind) {
  if (!is.null(x) && !applies) {
    stop_ggp("argument", "`", name, "` applies only when `newdata` is ", kind, ".")
  }
}

# The plan for what is `asked` of predict().
plan_rows <- function(fit, newdata, coords, asked) {
  plan <- plan_predictions(fit, newdata, coords, asked$type, new_sites = asked$new_sites)
  if (length(asked$variables) < length(fit$families)) {
    plan$cells <- plan$cells[plan$cells$variable %in% asked$variables, ]
  }
  c(plan, list(threshold = asked$threshold, may_interpolate = asked$approximate))
}

with_geometry <- function(result, geometry, rows = result$row) {
  if (is.null(geometry) || !requireNamespace("sf", quietly = TRUE)) {
    return(result)
  }
  sf::st_sf(result, geometry = geometry[rows])
}

#' @importFrom rstantools posterior_predict
#' @export
rstantools::posterior_predict

#' @rdname predict.ggp
#' @export
posterior_predict.ggp <- function(object, newdata = NULL,
                                  type = c("response", "latent", "link"), ...,
                                  coords = NULL, ndraws = NULL, seed = NULL,
                                  neighbors = NULL, threads = NULL,
                                  verbose = interactive(), new_sites = c("join", "extend")) {
  check_no_dots(...)
  fit <- with_neighbors(check_fit(object), neighbors)
  run <- check_run(threads, NULL, verbose)
  seed <- check_seed(seed)
  newdata <- new_table(newdata, fit$data)
  if (asks_for_means(newdata, coords, fit$data)) {
    stop_ggp(
      "data", "`posterior_predict()` draws at points, and `newdata` has polygons. Use `predict()` ",
      "for their means, after `sf::st_union()` for that of several; or draw on a grid within them."
    )
  }
  parameters <- predictive_draws(fit, function(count) {
    rows <- evenly_spaced(count, ndraws)
    if (length(rows) == 1) shuffled(count, 1, seed) else rows
  })
  extended <- extend_in_time(fit, parameters, newdata, seed)
  fit <- extended$fit
  parameters <- extended$parameters
  plan <- plan_predictions(fit, newdata, coords, type, new_sites = new_sites, jointly = TRUE)
  if (fit$method != "mle") {
    return(t(draw_cells(fit, plan, parameters, seed, run)))
  }
  count <- if (is.null(ndraws)) 1000 else ndraws
  check_memory(8 * count * (nrow(parameters) + nrow(plan$uncertain)), "Lower `ndraws`.")
  t(draw_recycled(fit, plan, parameters, count, seed, run))
}

cell_labels <- function(cells, fit) {
  data.frame(row = cells$row, variable = fit$data$variables[cells$variable])
}
