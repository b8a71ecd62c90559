#' The draws of a fit
#'
#' MCMC describes each parameter by a sample of plausible values, called draws. These methods give
#' them as a table with a column per parameter, in the units of the data, or hand them to the
#' posterior, coda and bayesplot packages.
#'
#' @section Names of the parameters:
#' For the variables `a` and `b`:
#'
#' * `beta[a,term]`: a regression coefficient.
#' * `sigma2[a]`, `tau2[a]`: the variances of the spatial field and of the nugget.
#' * `phi[a]`, `nu[a]`: the field's decay with distance, and its smoothness. See [cov_matern()].
#' * `r[a,b]`, `r_nugget[a,b]`: on an edge, the correlations of the fields and of the nuggets. The
#'   earlier variable is named first. The [inside-out][cov_matern] model has only `r`, for field and
#'   nugget together: it is high if a sample that has more `a` than the sites around it suggest
#'   tends to have more `b` too.
#' * `rho[a]`: for [areas][cov_dagar], the spatial correlation, in place of `phi`.
#' * `timescale[a]`, `sigma2_level[a]` and others of a model in time: see [ggp_time].
#' * `lambda[a]`, `power[a]`: an estimated exponent of one of the [families].
#' * `b[a,term]`, `sd[a,term]`: the coefficients of [smooths and groups][ggp_data], and their
#'   standard deviation.
#' * `angle`, `ratio`, `ratio_vertical`: the direction and strength of anisotropy.
#' * `shift[a,coordinate]`: a variable's displacement in the asymmetric model.
#' * `site_sigma2`, `site_phi`, `site_tau2`: the variance, decay and nugget of a site effect. In
#'   areas it has `site_rho`.
#' * `loading[a,factor1]`: in the inside-out model and in areas, the multiple of a
#'   [factor][graph_factor] that is added to a variable.
#' * `pool_mean[...]`, `pool_sd[...]`, `pool_ar[...]`: with [pooling][ggp_priors()], the mean,
#'   spread and autocorrelation of a kind of parameter across the variables.
#'
#' A parameter that is fixed has no column, and a shared one is repeated for each variable.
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
#' @importFrom posterior as_draws_rvars
#' @export
as_draws_rvars.ggp <- function(x, ...) {
  check_no_dots(...)
  fit <- check_fit(x)
  # posterior splits an index at each comma, as in `poly(x, 2)`, so it is given codes instead.
  parts <- index_parts(fit)
  labels <- unique(unlist(parts))
  codes <- vapply(parts, function(own) paste0("i", match(own, labels), collapse = ","), "")
  kinds <- sub("\\[.*", "", fit$parameters$name)
  dimnames(fit$draws)[[3]] <- ifelse(lengths(parts) > 0, paste0(kinds, "[", codes, "]"), kinds)
  found <- posterior::as_draws_rvars(posterior::as_draws_array(fit$draws))
  for (kind in unique(kinds[lengths(parts) > 0])) {
    dimnames(found[[kind]]) <- lapply(dimnames(found[[kind]]), function(own) {
      labels[as.integer(substring(own, 2))]
    })
  }
  found
}

# What the brackets of each parameter's name hold: nothing, one label, or a variable and a label.
index_parts <- function(fit) {
  index <- sub("\\]([.][0-9]+)?$", "\\1", sub("^[^[]*\\[?", "", fit$parameters$name))
  unname(Map(function(index, owner) {
    if (is.na(owner) || !startsWith(index, paste0(owner, ","))) {
      return(index[nzchar(index)])
    }
    c(owner, substring(index, nchar(owner) + 2))
  }, index, process_names(fit)[fit$parameters$variable]))
}

#' @rdname as.matrix.ggp
#' @exportS3Method coda::as.mcmc.list
as.mcmc.list.ggp <- function(x, ...) { # nolint: object_name_linter.
  check_no_dots(...)
  fit <- check_fit(x, "draws", "as.mcmc.list()")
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
  fit <- check_fit(x, "draws", "as.mcmc()")
  if (ncol(fit$draws) == 1) as.mcmc.list.ggp(fit)[[1]] else coda::mcmc(as.matrix(fit))
}

chain_of_draws <- function(fit) {
  rep(seq_len(ncol(fit$draws)), each = nrow(fit$draws))
}

# `count` of the numbers up to `total`, in an order that `seed` sets. None repeats until all are
# used.
shuffled <- function(total, count, seed) {
  rep_len(order(call_core("uniform", list(count = total, seed = seed))), count)
}
