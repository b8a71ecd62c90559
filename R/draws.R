#' The draws of a fit
#'
#' The columns are `beta[variable,term]`, `sigma2[variable]`, `phi[variable]`,
#' `nu[variable]`, `tau2[variable]`, `r[variable,other]`,
#' `r_nugget[variable,other]` and `shift[variable,coordinate]`, in the units of
#' the data. An edge lists its earlier variable first. Parameters that are fixed
#' have no column, and a shared one is repeated for each variable. A site effect
#' adds `site_sigma2`, `site_phi` and `site_tau2`, and [pooling][ggp_priors()] adds
#' `pool_mean[...]`, `pool_sd[...]` and `pool_ar[...]`.
#'
#' @param x A fit from [ggp()].
#' @param ... Not used.
#' @return `as.matrix()` gives a row per draw with the chains stacked, or one
#'   row of estimates after maximum likelihood. The other methods keep the
#'   chains apart, in the classes of the posterior and coda packages.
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
