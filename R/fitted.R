#' Fitted values, residuals and simulated data
#'
#' `fitted()` is the estimate of the regression plus the spatial field, which is
#' `predict(type = "latent")` at the rows of the data. `residuals()` is the responses less that,
#' and so estimates the nuggets. A fitted value has seen its own observation, so residuals
#' understate the error of prediction: for that, use [ggp_cv()].
#'
#' For the other [families] a fitted value is the mean of a new measurement there, or for a
#' binomial its probability. A censored value has no such residual.
#'
#' To check a family, use `residuals(type = "quantile")` with [qqnorm()]. If the model is right
#' these are standard normal, whatever the family (Dunn and Smyth 1996). Each says how far out an
#' observation lies, as a normal score, in the distribution that all the other observations predict
#' for it under one draw of the parameters. For counts, zeros and censored values the score has a
#' random part.
#'
#' `simulate()` gives surveys that might have been: new data at the same sites and covariates, each
#' from a draw of the parameters with a fresh spatial field and nugget. Unlike those of
#' [posterior_predict()], their highs and lows need not be where yours are. The seed chooses the
#' draws, and none is used twice until all have been used. No simulated value is censored.
#'
#' @inheritParams predict.ggp
#' @param type `"response"` or `"quantile"`.
#' @param nsim The number of data sets.
#' @param seed An integer. The default is drawn from R's generator.
#' @return `fitted()` and `residuals()` give a matrix with a row per row of the
#'   data and a column per variable, or for long data a vector. Rows that were
#'   dropped are `NA`. `simulate()` gives a data frame with `row`, `variable`
#'   and a column per data set: `sim_1`, `sim_2` and so on.
#' @references Dunn, P. K. and Smyth, G. K. (1996). Randomized quantile residuals. *Journal of
#'   Computational and Graphical Statistics* 5, 236-244.
#' @example inst/examples/fit.R
#' @examples
#' head(fitted(fit))
#' head(residuals(fit))
#' head(simulate(fit, 2))
#' @export
fitted.ggp <- function(object, ..., ndraws = 200, threads = NULL) {
  check_no_dots(...)
  fit <- check_fit(object)
  as_data_shape(fitted_values(fit, ndraws, threads)[, "mean"], fit)
}

#' @rdname fitted.ggp
#' @export
residuals.ggp <- function(object, ..., ndraws = 200, threads = NULL,
                          type = c("response", "quantile"), seed = NULL) {
  check_no_dots(...)
  fit <- check_fit(object)
  if (check_choice(type, c("response", "quantile"), "type") == "quantile") {
    return(as_data_shape(quantile_residuals(fit, seed, threads), fit))
  }
  as_data_shape(observed_values(fit) - fitted_values(fit, ndraws, threads)[, "mean"], fit)
}

# What each cell's fitted value is to be compared with. A censored one has nothing.
observed_values <- function(fit, cells = fit$data$cells) {
  cells <- with_limits(cells)
  replace(cells$y / cells$trials, is_censored(cells), NA)
}

# A Gaussian variable's is without its nugget. The mean of any other needs that.
fitted_values <- function(fit, ndraws, threads, level = 0.5, threshold = NULL) {
  is_gaussian <- fit$families[fit$data$cells$variable] == "gaussian"
  own <- function(type) fitted_cells(fit, ndraws, threads, type, level, threshold)
  found <- own(if (all(is_gaussian)) "latent" else "response")
  if (any(is_gaussian) && !all(is_gaussian)) {
    found[is_gaussian, ] <- own("latent")[is_gaussian, sub("median", "mean", colnames(found))]
  }
  found
}

# Summaries for each of the data's cells.
fitted_cells <- function(fit, ndraws, threads, type = "latent", level = 0.5, threshold = NULL) {
  run <- check_run(threads, NULL, FALSE)
  plan <- plan_predictions(fit, NULL, NULL, type, every = TRUE)
  plan$threshold <- threshold
  plan$spec$is_apart <- is_timed(fit$data)
  summarise_targets(fit, plan, thinned_draws(fit, ndraws), level, run)
}

as_data_shape <- function(values, fit) {
  md <- fit$data
  rows <- fit$request$rows
  if (!is.null(md$time)) {
    return(replace(rep(NA_real_, rows), md$cells$row, values))
  }
  wide <- matrix(NA_real_, rows, length(md$variables))
  colnames(wide) <- md$variables
  replace(wide, cbind(md$cells$row, md$cells$variable), values)
}

#' @rdname fitted.ggp
#' @importFrom stats simulate
#' @export
simulate.ggp <- function(object, nsim = 1, seed = NULL, ..., threads = NULL) {
  check_no_dots(...)
  fit <- check_fit(object)
  nsim <- check_count(nsim, "nsim")
  threads <- check_threads(threads)
  md <- fit$data
  check_memory(8 * 5 * nsim * nrow(md$cells), "Lower `nsim`.")
  seed <- check_seed(seed)
  draws <- as.matrix(fit)[shuffled(prod(dim(fit$draws)[1:2]), nsim, seed), , drop = FALSE]

  cells <- training_cells(fit)
  cells$y <- NA_real_
  values <- cells$offset + fit$scaling$sd[cells$variable] *
    simulate_process(without_regression(fit), cells, to_core_units(draws, fit), seed, threads)
  for (at in coefficient_rows(fit)) {
    i <- fit$parameters$variable[at[1]]
    own <- cells$variable == i
    values[own, ] <- values[own, ] +
      md$design[[i]] %*% t(draws[, at, drop = FALSE])
  }
  parameters <- t(draws[, is_of_family(fit$parameters), drop = FALSE])
  cells$trials[is.na(cells$trials)] <- 0
  values <- draw_observations(values, cells, fit, seed, parameters)
  colnames(values) <- paste0("sim_", seq_len(nsim))
  result <- cbind(cell_labels(cells, fit), values)
  result <- result[order(cells$variable, cells$row), ]
  rownames(result) <- NULL
  result
}

# The process at `cells`, in standard units, for each column of `parameters`.
simulate_process <- function(bare, cells, parameters, seed, threads) {
  placed <- place_all_cells(bare, cells)
  cells$slot <- placed$slot
  spec <- model_spec(bare, cells, placed = placed)
  # With nothing observed, predictions are of the process. They add what the own fields lack.
  if (has_noise(bare) || shared_count(bare) > 0 || !is.null(bare$reference)) {
    cells$joins <- FALSE
    plan <- list(
      spec = c(spec, with_nugget = TRUE), cells = cells,
      sites = standard_points(bare$data$sites, bare$scaling)
    )
    return(draw_targets(bare, plan, parameters, seed, check_run(threads, NULL, FALSE)))
  }
  spec <- with_room(spec, job("simulate"), threads, ncol(parameters))
  given <- c(spec, list(parameters = parameters, seed = check_seed(seed)))
  values <- call_core("simulate", given, threads, variables = process_names(bare))
  values[cells$slot + nrow(spec$data$reference) * (cells$variable - 1), , drop = FALSE]
}
