#' Leave-one-out cross-validation
#'
#' Correlated data have no likelihood per observation, so `log_lik()` gives the
#' density of each observation given all the others, \eqn{p(y_i | y_{-i},
#' \theta)}, which is what importance sampling for leave-one-out needs. The
#' variable's own spatial process and coefficients are integrated out. The other
#' variables' coefficients and unobserved values are drawn anew for each draw of
#' the covariance parameters, and are part of \eqn{\theta}. So are a site effect
#' and, with `neighbors`, the variable's own coefficients and missing values.
#'
#' `loo::loo()` applies Pareto-smoothed importance sampling to them. It predicts
#' one cell from everything else, other variables at its site included. To judge
#' prediction at new sites or in new regions, use [ggp_cv()].
#'
#' @param object,x A fit from [ggp()] with `method = "mcmc"`.
#' @param ndraws How many evenly spaced draws to use; `NULL` is all.
#' @param seed An integer. The default is the fit's own.
#' @inheritParams ggp
#' @return `log_lik()` gives a matrix with a row per draw and a column per
#'   observed response, by variable and then row of the data; its attribute
#'   `"cells"` names them. `loo()` gives an object of class `psis_loo`.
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
  fit <- check_fit(object, "mcmc", "log_lik()")
  run <- check_run(threads, NULL, verbose)
  spec <- model_spec(fit)
  spec$parameters <- thinned_parameters(fit, ndraws)
  spec$seed <- if (is.null(seed)) fit$sampler$settings$seed else check_seed(seed)
  seen <- !is.na(fit$data$cells$y)
  away <- is.na(place_fit_cells(fit)$slot[seen])
  cells <- fit$data$cells[seen, ]
  cells <- cells[order(cells$variable, away), ]
  spec$parts <- decompose_graph(largest_graph(fit))
  held <- if (fit$separable) nrow(fit$graph) * nrow(spec$data$reference)^2 else 0
  check_model_size(
    spec, if (fit$separable) "density" else "mcmc", run$threads,
    copies = 2 * run$threads, extra = 8 * run$threads * held
  )
  count <- ncol(spec$parameters)
  check_memory(8 * 5 * count * nrow(cells), "Lower `ndraws`.")

  progress <- progress_bar("Leaving out", count, run$verbose)
  on.exit(progress$finish())
  found <- call_core(
    "leave_one_out", spec, run$threads, progress$after(0), process_names(fit)
  ) - log(fit$scaling$sd[cells$variable])
  sorted <- order(cells$variable, cells$row)
  structure(
    t(found[sorted, , drop = FALSE]),
    cells = cell_labels(cells[sorted, ], fit)
  )
}

#' @importFrom rstantools log_lik
#' @export
rstantools::log_lik

#' @rdname log_lik.ggp
#' @exportS3Method loo::loo
loo.ggp <- function(x, ..., ndraws = NULL, # nolint: object_name_linter.
                    seed = NULL, threads = NULL, verbose = interactive()) {
  check_no_dots(...)
  found <- log_lik.ggp(
    x,
    ndraws = ndraws, seed = seed, threads = threads, verbose = verbose
  )
  chain <- chain_of_draws(x)[thinned_rows(x, ndraws)]
  if (length(unique(tabulate(chain))) > 1) {
    chain[] <- 1L
  }
  attr(found, "cells") <- NULL
  # Centring keeps densities in any units within the range of doubles.
  relative <- exp(t(t(found) - colMeans(found)))
  loo::loo(found, r_eff = loo::relative_eff(relative, chain_id = chain))
}
