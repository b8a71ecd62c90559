#' The draws of a fit
#'
#' The columns are `beta[variable,term]`, `sigma2[variable]`, `phi[variable]`,
#' `nu[variable]`, `tau2[variable]`, `r[variable,other]`,
#' `r_nugget[variable,other]` and `shift[variable,coordinate]`, in the units of
#' the data. An edge lists its earlier variable first. Parameters that are fixed
#' have no column, and a shared one is repeated for each variable. A site effect
#' adds `site_sigma2`, `site_phi` and `site_tau2`, and [pooling][ggp_priors()] adds
#' `pool_mean[...]`, `pool_sd[...]` and `pool_ar[...]`. Anisotropy adds `angle`, `ratio` and
#' `ratio_vertical`; smooths and groups add their coefficients `b[variable,term]` and standard
#' deviations `sd[variable,term]`; and areas have `rho[variable]` in place of `phi`.
#'
#' @param x A fit from [ggp()].
#' @param row.names,optional,stringsAsFactors As for [as.data.frame()].
#' @param ... Not used.
#' @return `as.matrix()`, `as.data.frame()` and `coda::as.mcmc()` give a row per
#'   draw with the chains stacked. `as.array()` gives iterations by chains by
#'   parameters, which is how the `mcmc_` functions of bayesplot read a fit. It,
#'   `coda::as.mcmc.list()` and the `as_draws` functions of posterior keep the
#'   chains apart, as diagnostics of convergence need. After maximum likelihood
#'   the one draw is the estimates, which the methods for coda refuse.
#' @example inst/examples/fit.R
#' @examples
#' as.matrix(fit)
#' posterior::as_draws_array(fit)
#' @export
as.matrix.ggp <- function(x, ...) {
  check_no_dots(...)
  draws <- check_fit(x)$draws
  names <- dimnames(draws)[[3]]
  matrix(draws, ncol = length(names), dimnames = list(NULL, names))
}

#' @rdname as.matrix.ggp
#' @export
as.array.ggp <- function(x, ...) {
  check_no_dots(...)
  draws <- check_fit(x)$draws
  names(dimnames(draws)) <- c("iteration", "chain", "variable")
  draws
}

# `data.frame()` passes `stringsAsFactors`, which means nothing for numbers.
#' @rdname as.matrix.ggp
#' @export
as.data.frame.ggp <- function(x, row.names = NULL, # nolint: object_name_linter.
                              optional = FALSE, ...,
                              stringsAsFactors = FALSE) { # nolint: object_name_linter.
  check_no_dots(...)
  as.data.frame(as.matrix(x), row.names, optional)
}

#' @importFrom posterior as_draws_array
#' @export
posterior::as_draws_array

#' @rdname as.matrix.ggp
#' @export
as_draws_array.ggp <- function(x, ...) {
  check_no_dots(...)
  posterior::as_draws_array(check_fit(x)$draws)
}

#' @rdname as.matrix.ggp
#' @importFrom posterior as_draws
#' @export
as_draws.ggp <- function(x, ...) {
  as_draws_array.ggp(x, ...)
}

#' @rdname as.matrix.ggp
#' @exportS3Method coda::as.mcmc.list
as.mcmc.list.ggp <- function(x, ...) { # nolint: object_name_linter.
  check_no_dots(...)
  fit <- check_fit(x, "mcmc", "as.mcmc.list()")
  settings <- fit$sampler$settings
  draws <- as.matrix(fit)
  chain <- chain_of_draws(fit)
  coda::mcmc.list(lapply(seq_len(settings$chains), function(k) {
    coda::mcmc(
      draws[chain == k, , drop = FALSE],
      start = settings$warmup + settings$thin, thin = settings$thin
    )
  }))
}

#' @rdname as.matrix.ggp
#' @exportS3Method coda::as.mcmc
as.mcmc.ggp <- function(x, ...) { # nolint: object_name_linter.
  check_no_dots(...)
  fit <- check_fit(x, "mcmc", "as.mcmc()")
  if (ncol(fit$draws) == 1) as.mcmc.list.ggp(fit)[[1]] else coda::mcmc(as.matrix(fit))
}

# `count` of the numbers up to `total`, in an order that `seed` sets. None repeats until all are
# used.
shuffled <- function(total, count, seed) {
  rep_len(order(call_core("uniform", list(count = total, seed = seed))), count)
}
