#' Priors of a graphical Gaussian process
#'
#' A prior says which values of a parameter are plausible before the data are seen. Most fits need
#' only the defaults, which are weak and are scaled to the data, so the results do not depend on
#' the units of the coordinates, responses or covariates. Set one if you know more, or if a warning
#' about convergence suggests it. [`prior_summary()`][tidiers] lists those that a fit used.
#'
#' Each argument takes one [distribution][prior_families] for all variables, or a list of them
#' named by variable, in which case the others keep the default. A range is set through the decay
#' `phi`, which at the default smoothness is 2 over the range. So with coordinates in km,
#' `phi = prior_uniform(2 / 5, 2 / 0.1)` keeps every range between 0.1 and 5 km.
#'
#' @section Defaults:
#' Below, \eqn{s^2} is the variable's residual variance under least squares, and
#' \eqn{D} is twice the largest distance of a site from the sites' centre.
#'
#' | Parameter | Distributions allowed | Default |
#' |---|---|---|
#' | `beta` | normal | see below |
#' | `sigma2` | lognormal, gamma, inverse gamma | lognormal(log s^2, 1.5) |
#' | `tau2` | as `sigma2` | gamma(1, 3 / s^2), an exponential |
#' | `phi` | as `sigma2`, or uniform | lognormal(log(4 sqrt(8 nu) / D), 1.5) |
#' | `nu` | as `phi`, cut to 0.05 to 30 | uniform(0.1, 2.5) |
#' | `nugget_share` | beta | beta(1, 2) if shared; beta(2, 3) for a probit |
#' | `shift` | normal | normal(0, D / 10) |
#' | `rho` | beta | beta(1, 1), which is uniform |
#' | `sd` | as `sigma2`, or half-Cauchy | half-Cauchy(s) |
#' | `site_sigma2` | as `sigma2` | lognormal(log(s^2 / 5), 1.5), for the mean s^2 |
#' | `site_tau2`, `site_phi`, `site_rho` | as `tau2`, `phi`, `rho` | as those |
#'
#' The default for `phi` centres the range at a quarter of \eqn{D}, taking an estimated `nu` as 1.
#' That for `tau2` lets the nugget vanish. The default for `beta` is centred on the least squares
#' estimate, and has the weight of a hundredth of one observation. For the other [families] all
#' this is on the scale of the regression, such as that of logarithms. Counts and presences have
#' firmer defaults, which that page gives. For those on areas, `sigma2` is lognormal(log(1 / 5),
#' 1.5), unless they are clumped.
#'
#' Factors take the defaults with \eqn{s = 1}, unless they are named in a list or the prior is for
#' `phi` or `nu`. One that has loadings takes `nugget_share`, with the default of a probit.
#'
#' @section Correlations:
#' By default each `r` is equally likely to be anywhere from -1 to 1, and a larger `delta` draws it
#' towards 0. With two or more factors it is not uniform: see [graph_factor()].
#'
#' The correlations among variables that are all joined (a clique) must be consistent with each
#' other. So on a clique of `k` variables the `r`, and separately the `r_nugget`, are the
#' correlations of an inverse Wishart matrix with `delta + k - 1` degrees of freedom (Barnard et
#' al. 2000). The product of those densities over cliques, divided by that over separators, is a
#' normalised density on every decomposable graph (Dawid and Lauritzen 1993). In the inside-out
#' and separable models, `r` has the correlations of a G-Wishart precision with `delta` degrees of
#' freedom and an identity scale (Roverato 2002). That holds on any graph, and on a decomposable one
#' gives each clique the same prior.
#'
#' @section Anisotropy:
#' All angles are equally likely. At the default `anisotropy` of 0.7, `ratio` has a median of 0.44
#' and is above 0.18 with probability 0.95. In general `-log(ratio)` is the length of a vector of
#' two normals with that standard deviation.
#'
#' The prior of `phi`, and any pool of it, is then that of the decay averaged over the two axes,
#' `phi / sqrt(ratio)`. The log of the vertical range is normal, with twice that standard
#' deviation. It is centred where that range is the same share of the vertical extent as the
#' horizontal range is of the horizontal one.
#'
#' @section Pooling:
#' Variables of one kind, such as the days of a series, tend to have similar parameters. Pooling
#' lets them learn from each other, so that some may have few values or none. The variables should
#' be in the same units.
#'
#' Each kind of parameter then has a normal distribution across the variables, whose mean and
#' standard deviation are estimated. With `"exchangeable"` the variables' order does not matter.
#' With `"ar1"` a parameter drifts through time as a stationary autoregression, with an estimated
#' autocorrelation; for `sigma2` that is known as stochastic volatility. With a column of series,
#' each series has pools of its own.
#'
#' | Pooled | Scale |
#' |---|---|
#' | `sigma2`, `tau2`, and `phi` and `nu` unless shared | log, or logit within a uniform prior |
#' | `rho` | log(-log(`rho`)) |
#' | each ordinary coefficient, by position | its own; the intercept is at the covariates' means |
#' | `r` and `r_nugget`, by lag | Fisher's z of the partial correlation given shorter lags |
#'
#' The draws gain `pool_mean[...]`, `pool_sd[...]` and `pool_ar[...]` on those
#' scales. The priors above become those of each pool's centre, and \eqn{s^2} is
#' the variance within variables. A standard deviation is gamma with shape 3 and a
#' mean of 0.5 (0.3 for correlations, and scaled to the data for coefficients).
#' An autocorrelation has a density proportional to \eqn{1 - \rho^2}. Learnt edges,
#' factors, smooths and groups are not pooled. Nor are the edges of an inside-out model whose graph
#' is not one of time, if it is not decomposable or has a clique of over 10 variables.
#'
#' @param ... Not used: name every argument.
#' @param beta The regression coefficients.
#' @param sigma2,tau2 The variances of the spatial field and the nugget.
#' @param phi,nu The decay, and the smoothness where it is estimated.
#' @param nugget_share `tau2 / (sigma2 + tau2)`, which replaces `tau2` when the
#'   nugget is shared, and for a probit.
#' @param shift Each coordinate of the shifts of an asymmetric model.
#' @param delta,delta_nugget The concentration of `r` and of `r_nugget`. At 2
#'   each correlation is uniform on (-1, 1), unless it is pooled or there are several
#'   factors. Larger values shrink it towards 0.
#'   The data say nothing about `r_nugget` where a nugget is small, so its
#'   default keeps it from -1 and 1, with a density proportional to `1 - r^2`.
#' @param site_sigma2,site_phi,site_tau2,site_rho The variance, decay and nugget of the site effect;
#'   or in areas, its variance and spatial correlation.
#' @param pool `"exchangeable"` or `"ar1"` for hierarchical priors. See Pooling.
#' @param rho The spatial correlation of [cov_dagar()].
#' @param sd The standard deviation of each of a variable's smooths and groups.
#' @param timescale With `time`, how long correlations last: see [ggp_time]. It takes the
#'   distributions that `phi` does.
#' @param anisotropy A number from 0.01 to 3. Smaller values favour isotropy.
#' @return An object of class `ggp_priors`, for [ggp()].
#' @references
#' Barnard, J., McCulloch, R. and Meng, X.-L. (2000). Modeling covariance matrices in terms of
#' standard deviations and correlations, with application to shrinkage. *Statistica Sinica* 10,
#' 1281-1311.
#'
#' Dawid, A. P. and Lauritzen, S. L. (1993). Hyper Markov laws in the statistical analysis of
#' decomposable graphical models. *Annals of Statistics* 21, 1272-1317.
#'
#' Roverato, A. (2002). Hyper inverse Wishart distribution for non-decomposable graphs and its
#' application to Bayesian inference for Gaussian graphical models. *Scandinavian Journal of
#' Statistics* 29, 391-411.
#' @examples
#' ggp_priors(
#'   phi = prior_uniform(0.5, 30),
#'   tau2 = list(Cd = prior_inv_gamma(2, 0.1))
#' )
#' @export
ggp_priors <- function(..., beta = NULL, sigma2 = NULL, tau2 = NULL, phi = NULL,
                       nu = NULL, nugget_share = NULL, shift = NULL, delta = 2,
                       delta_nugget = 4, site_sigma2 = NULL, site_phi = NULL,
                       site_tau2 = NULL, pool = c("none", "exchangeable", "ar1"),
                       rho = NULL, sd = NULL, anisotropy = NULL, site_rho = NULL,
                       timescale = NULL) {
  check_no_dots(...)
  given <- mget(names(prior_choices))
  for (name in names(given)) {
    check_prior(given[[name]], name)
  }
  given$delta <- c(
    check_positive(delta, "delta"), check_positive(delta_nugget, "delta_nugget")
  )
  given$anisotropy <- if (!is.null(anisotropy)) check_number(anisotropy, "anisotropy", 0.01, 3)
  given$pool <- check_choice(pool, c("none", "exchangeable", "ar1"), "pool")
  for (name in if (given$pool == "none") site_priors else names(prior_choices)) {
    if (!is.null(given[[name]]) && !inherits(given[[name]], "ggp_prior")) {
      stop_ggp(
        "argument", "`", name, "` takes one prior",
        if (given$pool != "none") ", since with `pool` it is that of a pool's centre", "."
      )
    }
  }
  structure(given, class = "ggp_priors")
}

# The families that each parameter may have.
variable_priors <- local({
  positive <- c("lognormal", "gamma", "inv_gamma")
  list(
    beta = "normal", sigma2 = positive, tau2 = positive,
    phi = c(positive, "uniform"), nu = c(positive, "uniform"),
    nugget_share = "beta", shift = "normal", rho = "beta", sd = c(positive, "half_cauchy"),
    timescale = c(positive, "uniform")
  )
})
site_priors <- c("site_sigma2", "site_phi", "site_tau2", "site_rho")
prior_choices <- c(
  variable_priors, stats::setNames(variable_priors[sub("site_", "", site_priors)], site_priors)
)

check_prior <- function(x, name) {
  by_name <- is.list(x) && !is.object(x)
  if (by_name && (is.null(names(x)) || anyDuplicated(c("", names(x))))) {
    stop_ggp("argument", "Name each prior in `", name, "` by its variable.")
  }
  for (prior in if (by_name) x else if (!is.null(x)) list(x)) {
    check_prior_family(prior, name)
  }
}

check_prior_family <- function(prior, name) {
  families <- prior_choices[[name]]
  if (!inherits(prior, "ggp_prior") || !prior$family %in% families) {
    stop_ggp(
      "argument", "The prior of `", name, "` must come from ",
      paste0("prior_", families, "()", collapse = " or "), "."
    )
  }
  if (name != "beta" && length(c(prior$first, prior$second)) > 2) {
    stop_ggp("argument", "The prior of `", name, "` takes single numbers.")
  }
  if (name == "nu" && prior$family == "uniform") {
    check_smoothness(c(max(prior$first, smoothness_range("matern")[1]), prior$second), "matern")
  }
}

#' @export
print.ggp_priors <- function(x, ...) {
  cat("<ggp_priors>\n")
  for (name in names(prior_choices)) {
    prior <- x[[name]]
    text <- if (is.null(prior)) {
      "default"
    } else if (inherits(prior, "ggp_prior")) {
      format(prior)
    } else {
      toString(paste0(names(prior), ": ", vapply(prior, format, "")))
    }
    cat("  ", format(name, width = 14), text, "\n", sep = "")
  }
  cat("  ", format("delta", width = 14), toString(x$delta), "\n", sep = "")
  cat("  ", format("anisotropy", width = 14), c(x[["anisotropy"]], "default")[1], "\n", sep = "")
  cat("  ", format("pool", width = 14), pool_of(x), "\n", sep = "")
  invisible(x)
}

# Whether anything is not at its default.
has_own_priors <- function(priors) {
  pool_of(priors) != "none" || !identical(priors$delta, ggp_priors()$delta) ||
    !all(vapply(priors[c(names(prior_choices), "anisotropy")], is.null, NA))
}

pool_of <- function(priors) {
  if (!inherits(priors, "ggp_priors")) {
    stop_must_be(priors, "priors", "a call to `ggp_priors()`")
  }
  priors$pool
}

# For each parameter, a list with a prior per variable and factor, in the user's
# units; and the site effect's. The default for `beta` is NULL: see
# coefficient_prior().
resolve_priors <- function(priors, fit) {
  check_priors_apply(priors, fit)
  variables <- node_names(fit)
  sd <- process_sd(fit)
  nu <- replace(process_nu(fit), is.na(process_nu(fit)), 1)
  if ("phi" %in% fit$covariance$shared) {
    nu[seq_along(variables)] <- mean(nu[seq_along(variables)])
  }
  range <- unit_range(fit$covariance$kernel, nu)
  roles <- process_roles(fit)
  is_counted <- seq_along(sd) %in% which(is_discrete(fit$families))
  # Risks differ between areas far less than abundances do between sites.
  is_risk <- is_counted & is_areal(fit$covariance)
  sigma2 <- Map(
    prior_lognormal, log(sd^2 / ifelse(roles == "effect" | is_risk, 5, 1)),
    1.5 - (is_counted & !is_risk) / 2
  )
  # A Poisson mean has exp(sigma2 / 2) in it, which under a lognormal prior has no expectation.
  rates <- 1 + c(fit$restraint, 0 * sd)[seq_along(sd)]
  is_poisson <- seq_along(sd) %in% which(family_has(fit$families, "has_exposure"))
  # A pool's prior is only that of its centre, so each of its members has its own rate apart.
  is_pooled <- fit$pool != "none"
  restraint <- if (is_pooled && is.null(c(priors$sigma2, priors$tau2))) rates * is_poisson
  rates[is_pooled] <- 1
  at <- which(is_poisson & (!is_risk | rates > 1))
  sigma2[at] <- lapply(rates[at], prior_gamma, shape = 1.5)
  for_all <- function(prior) rep(list(prior), length(sd))
  defaults <- list(
    beta = for_all(NULL), sigma2 = sigma2,
    tau2 = lapply(ifelse(is_counted, rates, 3) / sd^2, prior_gamma, shape = 1),
    phi = lapply(log(4 * range / fit$scaling$size), prior_lognormal, 1.5),
    nu = for_all(prior_uniform(0.1, 2.5)),
    nugget_share = for_all(
      if ("nugget" %in% fit$covariance$shared) prior_beta(1, 2) else prior_beta(2, 3)
    ),
    shift = for_all(prior_normal(0, fit$scaling$size / 10)),
    rho = for_all(prior_beta(1, 1)), sd = lapply(sd, prior_half_cauchy)
  )
  defaults$timescale <- if (is_timed(fit$data)) for_all(timescale_prior(fit$scaling))
  site <- lapply(stats::setNames(nm = site_priors), function(name) {
    given <- priors[[name]]
    if (is.null(given)) defaults[[sub("site_", "", name)]][[length(sd)]] else given
  })
  own <- Map(function(default, name) {
    given <- priors[[name]]
    is_scaled <- name %in% c("beta", "sigma2", "tau2", "sd")
    if (inherits(given, "ggp_prior")) {
      default[roles == "observed" | !is_scaled] <- list(given)
    } else if (!is.null(given)) {
      check_known_variables(names(given), variables, name, "argument")
      default[match(names(given), variables)] <- given
    }
    default[seq_along(variables)]
  }, defaults, names(defaults))
  for (i in seq_along(fit$data$variables)) {
    terms <- colnames(fit$data$design[[i]])[penalty_of(fit$data, i) == 0]
    own$beta[i] <- list(in_order_of_terms(own$beta[[i]], terms))
  }
  own$restraint <- restraint
  c(own, list(delta = priors$delta), anisotropy = priors[["anisotropy"]], if (fit$site_effect) site)
}

# The parameters of any site effect.
site_kinds <- function(fit) {
  if (fit$site_effect) site_priors[if (is_areal(fit$covariance)) c(1, 4) else 1:3]
}

# A prior that the model would not read is a mistake, not something to ignore.
check_priors_apply <- function(priors, fit) {
  covariance <- fit$covariance
  is_unit <- family_has(fit$families, "is_unit")
  shared <- sub("nugget", "nugget_share", covariance$shared)
  has_nugget <- covariance$nugget != "none"
  used <- c(
    sigma2 = !all(is_unit), tau2 = has_nugget & !"nugget_share" %in% shared & !all(is_unit),
    nugget_share = has_nugget & any("nugget_share" %in% shared, is_unit),
    nu = anyNA(covariance$nu), shift = covariance$asymmetric,
    phi = !is_areal(covariance), rho = is_areal(covariance), sd = has_penalised(fit$data),
    anisotropy = covariance$anisotropy, timescale = is_timed(fit$data),
    stats::setNames(site_priors %in% site_kinds(fit), site_priors)
  )
  for (name in names(used)[!used]) {
    if (!is.null(priors[[name]])) {
      stop_ggp(
        "argument", "There is a prior for `", name, "`, but in this ",
        "model it is not a free parameter. See ?ggp_priors."
      )
    }
  }
  for (name in shared) {
    if (!is.null(priors[[name]]) && !inherits(priors[[name]], "ggp_prior")) {
      stop_ggp("argument", "`", name, "` is shared, so it takes one prior.")
    }
  }
}

# A prior of coefficients, with any values that are named by the `terms` in the order of those.
in_order_of_terms <- function(prior, terms) {
  for (part in if (!is.null(prior)) c("first", "second")) {
    given <- names(prior[[part]])
    if (any(given %in% terms) && !setequal(given, terms)) {
      stop_ggp(
        "argument", "The prior of `beta` names ", quote_names(given), ", but the coefficients are ",
        quote_names(terms), "."
      )
    }
    prior[[part]] <- unname(if (any(given %in% terms)) prior[[part]][terms] else prior[[part]])
  }
  prior
}

check_coefficient_prior <- function(prior, count, variable) {
  if (!all(lengths(prior[c("first", "second")]) %in% c(1, count))) {
    stop_ggp(
      "argument", "The prior of `beta` must have one value or one for each of ",
      "the ", count, " coefficients of `", variable, "`."
    )
  }
}

# Each variable's default standard deviation of its standardised coefficients.
coefficient_spreads <- function(fit, otherwise) {
  unname(vapply(family_records, function(own) c(own$spread, otherwise)[1], 0)[fit$families])
}

# The matrix that takes (standardised coefficients, 1) to white noise. It has a row for each column
# of the design that `is_free` of a penalty.
coefficient_prior <- function(prior, scaling, i, variable, spread, is_free) {
  p <- sum(is_free)
  if (is.null(prior)) {
    return(cbind(matrix(0, p, sum(!is_free)), diag(1 / spread, p), numeric(p)))
  }
  check_coefficient_prior(prior, p, variable)
  centre <- scaling$coefficients[[i]][is_free] - rep_len(prior$first, p)
  basis <- scaling$basis[[i]][is_free, , drop = FALSE]
  cbind(scaling$sd[i] * basis, centre) / rep_len(prior$second, p)
}
