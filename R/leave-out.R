#' Leave-one-out cross-validation
#'
#' `loo::loo()` estimates how well each observation would be predicted if it alone were left out,
#' without fitting the model again (Vehtari et al. 2017). Of two fits to the same data, prefer that
#' with the higher `elpd_loo`; `loo::loo_compare()` gives the standard error of the difference.
#'
#' Each value is predicted from everything else, other variables at its own site included. So this
#' judges the filling of gaps. To judge prediction at new sites or in new regions, use [ggp_cv()].
#'
#' @section Method:
#' Correlated data have no likelihood per observation. So `log_lik()` gives the log density of each
#' observation given all the others, \eqn{p(y_i | y_{-i}, \theta)}, to which `loo()` applies
#' Pareto-smoothed importance sampling (Buerkner et al. 2021).
#'
#' The variable's own spatial field and coefficients are integrated out. The other variables'
#' coefficients and unobserved values are drawn anew for each draw of the covariance parameters,
#' and are part of \eqn{\theta}. So are a site effect and, with `neighbors`, the variable's own
#' coefficients and missing values.
#'
#' For the other [families] the density is on the scale of the data, and for a count or a censored
#' value it is a probability. Its own Gaussian value is integrated out, and the others' are part of
#' \eqn{\theta}.
#'
#' @param object,x A fit from [ggp()] with `method = "mcmc"` or `"approx"`.
#' @param ndraws How many evenly spaced draws to use; `NULL` is all.
#' @param seed An integer. The default is the fit's own.
#' @param r_eff The relative efficiency of the draws: one number, one per observed
#'   response, or `NA` for none. The default is estimated from the chains.
#' @param save_psis,is_method As for `loo::loo()`: whether to keep the importance
#'   weights, and how to stabilise them.
#' @param cores The number of processes that loo uses. If given, it is also the
#'   default of `threads`.
#' @inheritParams ggp
#' @return `log_lik()` gives a matrix with a row per draw and a column per
#'   observed response, by variable and then row of the data; its attribute
#'   `"cells"` names them. `loo()` gives an object of class `loo`.
#' @references
#' Buerkner, P.-C., Gabry, J. and Vehtari, A. (2021). Efficient leave-one-out cross-validation for
#' Bayesian non-factorized normal and Student-t models. *Computational Statistics* 36, 1243-1261.
#'
#' Vehtari, A., Gelman, A. and Gabry, J. (2017). Practical Bayesian model evaluation using
#' leave-one-out cross-validation and WAIC. *Statistics and Computing* 27, 1413-1432.
#' @example inst/examples/fit.R
#' @examples
#' bayes <- ggp(cbind(a, b) ~ 1, sites, ~ x + y, graph_ar(1))
#' dim(log_lik(bayes, ndraws = 100))
#' if (requireNamespace("loo", quietly = TRUE)) {
#'   loo::loo(bayes)
#' }
#' @export
log_lik.ggp <- function(object, ..., ndraws = NULL, seed = NULL, threads = NULL,
                        verbose = interactive()) {
  check_no_dots(...)
  fit <- check_fit(object, "draws", "log_lik()")
  run <- check_run(threads, NULL, verbose)
  seed <- if (is.null(seed)) fit$sampler$settings$seed else check_seed(seed)
  all <- training_cells(fit)
  found <- leave_each_out(fit, all, thinned_draws(fit, ndraws), seed, run)
  cells <- all[found$rows, ]
  # The core gives those that it completes in the units of their families.
  completes <- needs_imputation(all, fit)[cells$variable]
  units <- ifelse(
    completes, -log(cell_units(cells, fit)) * !cells$uncertain, log_jacobians(cells, fit)
  )
  sorted <- order(cells$variable, cells$row)
  structure(
    t((found$values + units)[sorted, , drop = FALSE]),
    cells = cell_labels(cells[sorted, ], fit)
  )
}

# The core's `values` for each observation given the others, and their `rows` among the `cells`.
leave_each_out <- function(fit, cells, parameters, seed, run, ...) {
  rows <- which(!is.na(cells$y))
  count <- ncol(parameters)
  spec <- with_room(with_draws(model_spec(fit, cells), fit), job("leave_out"), run$threads, count)
  check_memory(8 * 5 * count * length(rows), "Lower `ndraws`.")
  progress <- progress_bar("Leaving out", count, run$verbose)
  on.exit(progress$finish())
  given <- list(
    parameters = parameters, imputations = attr(parameters, "imputations"), seed = seed, ...
  )
  list(
    values = call_core(
      "leave_one_out", c(spec, given), run$threads, progress$after(0), process_names(fit)
    ),
    rows = rows[order(cells$variable[rows], is.na(place_fit_cells(fit)$slot[rows]))]
  )
}

#' @importFrom rstantools log_lik
#' @export
rstantools::log_lik

#' @rdname log_lik.ggp
#' @exportS3Method loo::loo
loo.ggp <- function(x, ..., ndraws = NULL, # nolint: object_name_linter.
                    seed = NULL, threads = NULL, verbose = interactive(), r_eff = NULL,
                    save_psis = FALSE, cores = getOption("mc.cores", 1),
                    is_method = c("psis", "tis", "sis")) {
  check_no_dots(...)
  fit <- check_fit(x, "draws", "loo()")
  r_eff <- check_efficiency(r_eff, nobs.ggp(fit))
  save_psis <- check_flag(save_psis, "save_psis")
  is_method <- check_choice(is_method, c("psis", "tis", "sis"), "is_method")
  if (!missing(cores)) {
    cores <- check_count(cores, "cores", max = 1024)
    if (is.null(threads)) threads <- cores
  }
  found <- log_lik.ggp(
    fit,
    ndraws = ndraws, seed = seed, threads = threads, verbose = verbose
  )
  attr(found, "cells") <- NULL
  if (is.null(r_eff)) {
    rows <- predictive_rows(fit)
    r_eff <- estimate_efficiency(
      found, chain_of_draws(fit)[rows[evenly_spaced(length(rows), ndraws)]], cores
    )
  }
  loo::loo(found, r_eff = r_eff, save_psis = save_psis, cores = cores, is_method = is_method)
}

check_efficiency <- function(r_eff, count) {
  if (is.null(r_eff)) {
    return(NULL)
  }
  valid <- is.atomic(r_eff) && length(r_eff) %in% c(1, count) &&
    (all(is.na(r_eff)) || is.numeric(r_eff) && all(is.finite(r_eff) & r_eff > 0))
  if (!valid) {
    stop_must_be(
      r_eff, "r_eff", "`NA`, a positive number, or one for each of the ", count, " observations"
    )
  }
  rep_len(r_eff, count)
}

estimate_efficiency <- function(log_lik, chain, cores) {
  if (length(unique(tabulate(chain))) > 1) {
    chain[] <- 1L
  }
  # Centring keeps densities in any units within the range of doubles.
  relative <- exp(t(t(log_lik) - colMeans(log_lik)))
  loo::relative_eff(relative, chain_id = chain, cores = cores)
}
