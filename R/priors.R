#' Priors of a graphical Gaussian process
#'
#' The defaults are proper, weakly informative and scaled to the data, so the
#' results do not depend on the units of the coordinates, responses or
#' covariates. Each argument takes one [distribution][prior_families] for all
#' variables, or a list of them named by variable, in which case the others keep
#' the default.
#'
#' Below, \eqn{s^2} is the variable's residual variance under least squares, and
#' \eqn{D} is twice the largest distance of a site from the sites' centre.
#'
#' | Parameter | Families | Default |
#' |---|---|---|
#' | `beta` | normal | see below |
#' | `sigma2` | lognormal, gamma, inverse gamma | lognormal(log s^2, 1.5) |
#' | `tau2` | as `sigma2` | gamma(1, 3 / s^2), an exponential |
#' | `phi` | as `sigma2`, or uniform | lognormal(log(4 sqrt(8 nu) / D), 1.5) |
#' | `nu` | as `phi`, cut to 0.05 to 30 | uniform(0.1, 2.5) |
#' | `nugget_share` | beta | beta(1, 2) |
#' | `shift` | normal | normal(0, D / 10) |
#'
#' The default for `phi` centres the range at a quarter of \eqn{D}, taking an
#' estimated `nu` as 1. The default for `beta` is centred on the least squares
#' estimate, with the information of a hundredth of one observation.
#'
#' On each clique the correlations `r`, and separately `r_nugget`, are those of
#' an inverse Wishart matrix with `delta + k - 1` degrees of freedom, for `k`
#' variables. Their product over cliques divided by that over separators is a
#' normalised density on every decomposable graph.
#'
#' @param ... Not used: name every argument.
#' @param beta The regression coefficients.
#' @param sigma2,tau2 The variances of the Matern term and the nugget.
#' @param phi,nu The decay, and the smoothness where it is estimated.
#' @param nugget_share `tau2 / (sigma2 + tau2)`, which replaces `tau2` when the
#'   nugget is shared.
#' @param shift Each coordinate of the shifts of an asymmetric model.
#' @param delta,delta_nugget The concentration of `r` and of `r_nugget`. At 2
#'   each correlation is uniform on (-1, 1); larger values shrink it towards 0.
#'   The data say nothing about `r_nugget` where a nugget is small, so its
#'   default keeps it from -1 and 1, with a density proportional to `1 - r^2`.
#' @return An object of class `ggp_priors`, for [ggp()].
#' @examples
#' ggp_priors(
#'   phi = prior_uniform(0.5, 30),
#'   tau2 = list(Cd = prior_inv_gamma(2, 0.1))
#' )
#' @export
ggp_priors <- function(..., beta = NULL, sigma2 = NULL, tau2 = NULL, phi = NULL,
                       nu = NULL, nugget_share = NULL, shift = NULL, delta = 2,
                       delta_nugget = 4) {
  check_no_dots(...)
  given <- mget(names(prior_choices))
  for (name in names(given)) {
    check_prior(given[[name]], name)
  }
  given$delta <- c(
    check_positive(delta, "delta"), check_positive(delta_nugget, "delta_nugget")
  )
  structure(given, class = "ggp_priors")
}

prior_choices <- local({
  positive <- c("lognormal", "gamma", "inv_gamma")
  list(
    beta = "normal", sigma2 = positive, tau2 = positive,
    phi = c(positive, "uniform"), nu = c(positive, "uniform"),
    nugget_share = "beta", shift = "normal"
  )
})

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
    check_smoothness(c(max(prior$first, smoothness_range[1]), prior$second))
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
  invisible(x)
}

# A list with a prior per variable for each parameter, in the user's units.
# The default for `beta` is NULL: see coefficient_prior().
resolve_priors <- function(priors, covariance, scaling, variables) {
  if (!inherits(priors, "ggp_priors")) {
    stop_must_be(priors, "priors", "a call to `ggp_priors()`")
  }
  check_priors_apply(priors, covariance)
  nu <- ifelse(is.na(covariance$nu), 1, covariance$nu)
  if ("phi" %in% covariance$shared) {
    nu[] <- mean(nu)
  }
  for_all <- function(prior) rep(list(prior), length(variables))
  defaults <- list(
    beta = for_all(NULL),
    sigma2 = lapply(2 * log(scaling$sd), prior_lognormal, 1.5),
    tau2 = lapply(3 / scaling$sd^2, prior_gamma, shape = 1),
    phi = lapply(log(4 * sqrt(8 * nu) / scaling$size), prior_lognormal, 1.5),
    nu = for_all(prior_uniform(0.1, 2.5)),
    nugget_share = for_all(prior_beta(1, 2)),
    shift = for_all(prior_normal(0, scaling$size / 10))
  )
  for (name in names(defaults)) {
    given <- priors[[name]]
    if (inherits(given, "ggp_prior")) {
      defaults[[name]] <- for_all(given)
    } else if (!is.null(given)) {
      check_known_variables(names(given), variables, name, "argument")
      defaults[[name]][match(names(given), variables)] <- given
    }
  }
  c(defaults, list(delta = priors$delta))
}

# A prior that the model would not read is a mistake, not something to ignore.
check_priors_apply <- function(priors, covariance) {
  shared <- sub("nugget", "nugget_share", covariance$shared)
  has_nugget <- covariance$nugget != "none"
  used <- c(
    tau2 = has_nugget && !"nugget_share" %in% shared,
    nugget_share = has_nugget && "nugget_share" %in% shared,
    nu = anyNA(covariance$nu), shift = covariance$asymmetric
  )
  for (name in names(used)[!used]) {
    if (!is.null(priors[[name]])) {
      stop_ggp(
        "argument", "There is a prior for `", name, "`, but with this ",
        "`covariance` it is not a free parameter. See ?ggp_priors."
      )
    }
  }
  for (name in shared) {
    if (!is.null(priors[[name]]) && !inherits(priors[[name]], "ggp_prior")) {
      stop_ggp("argument", "`", name, "` is shared, so it takes one prior.")
    }
  }
}

# The matrix that takes (standardised coefficients, 1) to white noise.
coefficient_prior <- function(prior, scaling, i, variable) {
  p <- length(scaling$coefficients[[i]])
  if (is.null(prior)) {
    return(cbind(diag(0.1, p), numeric(p)))
  }
  if (!all(lengths(prior[c("first", "second")]) %in% c(1, p))) {
    stop_ggp(
      "argument", "The prior of `beta` must have one value or one for each of ",
      "the ", p, " coefficients of `", variable, "`."
    )
  }
  centre <- scaling$coefficients[[i]] - rep_len(prior$first, p)
  cbind(scaling$sd[i] * scaling$basis[[i]], centre) / rep_len(prior$second, p)
}
