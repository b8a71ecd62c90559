#' Predict missing responses and new sites
#'
#' `predict()` summarises the predictive distribution of each cell, and
#' `posterior_predict()` draws all cells jointly.
#'
#' Given the covariance parameters a Gaussian prediction is exactly normal, with the
#' coefficients and all missing values integrated out. `predict()` mixes these
#' normals over `ndraws` draws of the parameters, so it uses no random numbers.
#' After maximum likelihood there is one normal: universal kriging at the
#' estimates.
#'
#' Responses present in `newdata` are conditioned on, and are not predicted.
#' Their sites join the default reference set; the parameters are not estimated
#' again. A value that repeats one in the training data, at the same site, is
#' taken to be that measurement. At a site where a variable is missing in the
#' training data the prediction is of that cell, and where it is observed, of a
#' new replicate. Rows of `newdata` at one site are replicates, as in [ggp()]: a value
#' informs the other variables of its own row most.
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
#' summary.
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
#' alone, so its result for a row does not depend on the other rows to be predicted.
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
#' A level of a `(1 | group)` term that the fit has not seen gets a new intercept from its prior. To
#' predict for no group in particular, give such a level. A fit with [cov_dagar()] predicts only its
#' own areas, and each of those has one Gaussian value, observed or not.
#'
#' @section Forecasts:
#' In long data, `newdata` may hold times up to 1,000 steps after the last, at
#' old or new sites. This needs a model of time: [graph_ar()] or [graph_var()],
#' with pooled [priors][ggp_priors()]. For each draw, the later steps' parameters
#' are drawn from their pools, from the fit's own seed in `predict()`. Their
#' coefficients are integrated out.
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
#' @param newdata Sites with their covariates. For long data, leave out the
#'   column of variables to predict every variable. The default is every missing
#'   or censored response of the training data.
#' @param level The probability of the central interval.
#' @param type `"response"` predicts a measurement. `"link"` predicts its Gaussian value, which
#'   is the same for Gaussian data. `"latent"` predicts the regression plus the spatial process,
#'   without the nugget.
#' @param coords The sites of `newdata`, if the fit was given a matrix of them.
#' @param ndraws How many evenly spaced draws of the parameters to use; `NULL`
#'   is all. For one draw, `posterior_predict()` chooses it by the seed. After maximum
#'   likelihood, it makes this many draws at the estimates, or 1,000.
#' @param neighbors The number of nearest neighbours to predict with. The default
#'   is as in the fit.
#' @param new_sites Whether new sites `"join"` the reference set, or each variable is to
#'   `"extend"` to them alone. See New sites.
#' @inheritParams ggp
#' @return `predict()` gives a data frame with `row` (of `newdata`, or of the
#'   training data), `variable`, `mean`, `sd`, `lower` and `upper`, by variable
#'   and then row. If those rows are sf points, so is the result.
#'   `posterior_predict()` gives a matrix with a row per draw and a column for
#'   each of those rows.
#' @example inst/examples/fit.R
#' @examples
#' head(predict(fit))
#'
#' new <- data.frame(x = c(0.2, 0.8), y = 0.5, a = c(1.5, NA))
#' predict(fit, new)
#' posterior_predict(fit, new, ndraws = 3)
#' @export
predict.ggp <- function(object, newdata = NULL, level = 0.95,
                        type = c("response", "latent", "link"), ..., coords = NULL,
                        ndraws = 200, neighbors = NULL, threads = NULL,
                        verbose = interactive(), new_sites = c("join", "extend"),
                        threshold = NULL, variables = NULL, covariates = NULL, filename = NULL,
                        overwrite = FALSE, exact = FALSE) {
  check_no_dots(...)
  fit <- with_neighbors(check_fit(object), neighbors)
  asked <- list(
    level = check_number(level, "level", 0, 1, open = TRUE), run = check_run(threads, NULL, verbose),
    type = check_choice(type, c("response", "latent", "link"), "type"),
    new_sites = check_choice(new_sites, c("join", "extend"), "new_sites"),
    exact = check_flag(exact, "exact")
  )
  raster <- if (is_raster(newdata)) read_raster(newdata, "newdata")
  table <- if (is.null(raster)) new_table(newdata, fit$data)
  is_areal <- has_polygons(table) && is.null(coords) && !has_areas(fit$data)
  check_applies(covariates, "covariates", is_areal, "polygons")
  check_applies(filename, "filename", !is.null(raster), "a raster")
  extended <- extend_in_time(fit, thinned_draws(fit, ndraws), table, NULL)
  fit <- extended$fit
  asked$threshold <- check_threshold(threshold, fit$data)
  asked$variables <- if (is.null(variables)) seq_along(fit$families) else choose_variables(variables, fit)
  if (!is.null(raster)) {
    filename <- check_raster_file(filename, overwrite)
    return(predict_raster(fit, extended$parameters, raster, coords, asked, filename))
  }
  result <- if (is_areal) {
    predict_polygons(fit, extended$parameters, table, covariates, asked)
  } else {
    plan <- plan_rows(fit, table, coords, asked)
    found <- summarise_targets(fit, plan, extended$parameters, asked$level, asked$run)
    data.frame(cell_labels(plan$cells, fit), found)
  }
  with_geometry(result, if (is.null(table)) fit$request$geometry else geometry_of(table))
}

new_table <- function(newdata, md) {
  if (!is.null(newdata)) check_table(with_fitted_crs(newdata, md), "newdata")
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
  c(plan, list(threshold = asked$threshold, may_interpolate = !asked$exact))
}

with_geometry <- function(result, geometry) {
  if (is.null(geometry) || !requireNamespace("sf", quietly = TRUE)) {
    return(result)
  }
  sf::st_sf(result, geometry = geometry[result$row])
}

geometry_of <- function(data) {
  if (is_sf(data)) sf::st_geometry(data)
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
  parameters <- predictive_draws(fit, function(count) {
    rows <- evenly_spaced(count, ndraws)
    if (length(rows) == 1) shuffled(count, 1, seed) else rows
  })
  extended <- extend_in_time(fit, parameters, newdata, seed)
  fit <- extended$fit
  parameters <- extended$parameters
  plan <- plan_predictions(fit, newdata, coords, type, new_sites = new_sites, jointly = TRUE)
  if (fit$method == "mle") {
    count <- if (is.null(ndraws)) 1000 else ndraws
    check_memory(8 * count * (nrow(parameters) + nrow(plan$uncertain)), "Lower `ndraws`.")
    parameters <- take_draws(parameters, rep_len(seq_len(ncol(parameters)), count))
  }
  t(draw_cells(fit, plan, parameters, seed, run))
}

cell_labels <- function(cells, fit) {
  data.frame(row = cells$row, variable = fit$data$variables[cells$variable])
}
