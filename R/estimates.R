#' Estimates and their uncertainty
#'
#' The usual accessors of a fitted model. After a Bayesian fit, `coef()`, `vcov()` and `confint()`
#' give the mean, covariance and quantiles of the draws.
#'
#' After maximum likelihood they give the estimates, their covariance from the curvature of the
#' likelihood (the observed information), and Wald intervals. Those are made on the log scale for
#' positive parameters and on Fisher's z for correlations, so they hold no impossible values. A
#' parameter at a boundary, such as a nugget of zero, has `NA` for its uncertainty.
#'
#' Where a field's range is long for the region, maximum likelihood finds too short a range and too
#' small a variance, and is too sure of the variable's mean. The intervals of `phi`, `sigma2` and
#' the coefficients are then widened, by amounts that were set by simulation. With a few dozen sites
#' they can still cover too little, and [`method = "approx"`][ggp_methods] is the better tool.
#'
#' `logLik()`, and so [AIC()] and [BIC()], need maximum likelihood. It is the log density of the
#' observed responses, constants included. Of two fits to the same responses, prefer that with the
#' lower `AIC()`.
#'
#' @section Large models:
#' With very many missing values, part of the log likelihood is simulated, and its attribute
#' `error` has the standard error of that. A difference between two fits means little unless it is
#' well above that error.
#'
#' With over 60 covariance parameters, standard errors ignore the links between parameters that are
#' far apart in the graph, as far as that changes none by more than about 3%. With a site effect no
#' link can be ignored, and for a long series the standard errors then take several times as long
#' as the estimates. Large inside-out and separable models use a formula instead, which lies
#' between the observed and the expected information.
#'
#' @param object,x A fit from [ggp()].
#' @param parm Names or positions of parameters; the default is all.
#' @param level The probability of the interval.
#' @param ... Not used.
#' @return As for [lm()], over all the parameters named in [as.matrix.ggp()].
#'   `nobs()` counts the observed responses of all variables.
#' @example inst/examples/fit.R
#' @examples
#' coef(fit)
#' confint(fit, c("r[a,b]", "r[b,c]"))
#' AIC(fit)
#' @export
coef.ggp <- function(object, ...) {
  check_no_dots(...)
  colMeans(centred_draws(object), na.rm = TRUE)
}

#' @rdname coef.ggp
#' @importFrom stats vcov
#' @export
vcov.ggp <- function(object, ...) {
  check_no_dots(...)
  fit <- check_fit(object)
  if (fit$method == "mle") {
    return(fit$mle$vcov)
  }
  stats::cov(centred_draws(fit), use = "pairwise.complete.obs")
}

#' @rdname coef.ggp
#' @export
confint.ggp <- function(object, parm = NULL, level = 0.95, ...) {
  check_no_dots(...)
  fit <- check_fit(object)
  level <- check_number(level, "level", 0, 1, open = TRUE)
  tails <- (1 + c(-1, 1) * level) / 2
  at <- match_parameters(parm, fit)
  bounds <- if (fit$method == "mle") {
    wald_intervals(fit, tails)[at, , drop = FALSE]
  } else {
    draws <- centred_draws(fit)[, at, drop = FALSE]
    t(apply(draws, 2, stats::quantile, tails, na.rm = TRUE))
  }
  percent <- paste(format(100 * tails, trim = TRUE, digits = 3), "%")
  dimnames(bounds) <- list(fit$parameters$name[at], percent)
  bounds
}

# The positions of parameters given by name, kind or position.
match_parameters <- function(parm, fit) {
  table <- fit$parameters
  if (is.null(parm)) {
    return(seq_len(nrow(table)))
  }
  found <- lapply(parm, function(one) {
    if (is.numeric(one)) {
      return(which(seq_len(nrow(table)) == one))
    }
    which(table$name == one | table$kind == one)
  })
  if (length(parm) == 0 || any(lengths(found) == 0)) {
    stop_ggp(
      "argument", "The fit has no parameter ",
      quote_names(parm[lengths(found) == 0]), ". It has ",
      quote_names(table$name), "."
    )
  }
  unlist(found)
}

# The estimate of `values`, a function of the core's numbers, and its interval. It may depend
# on the parameters that are `wanted`.
delta_method <- function(values, fit, wanted, tails) {
  error <- sqrt(diag(fit$mle$vcov))
  at <- which(wanted & error > 0)
  estimate <- as.matrix(fit)
  centre <- values(to_core_units(estimate, fit))[, 1]
  check_memory(8 * 3 * length(at) * (length(centre) + length(at)), "Use a sparser graph.")
  slopes <- matrix(0, length(centre), length(at))
  for (some in split(seq_along(at), seq_along(at) %/% 500L)) {
    steps <- 1e-6 * error[at[some]]
    moved <- estimate[rep(1, length(some)), , drop = FALSE]
    moved[cbind(seq_along(some), at[some])] <- estimate[at[some]] + steps
    slopes[, some] <- t(t(values(to_core_units(moved, fit)) - centre) / steps)
  }
  sd <- sqrt(pmax(rowSums(slopes %*% fit$mle$vcov[at, at, drop = FALSE] * slopes), 0))
  cbind(centre, centre + outer(sd, stats::qnorm(tails)))
}

#' @rdname coef.ggp
#' @export
logLik.ggp <- function(object, ...) {
  check_no_dots(...)
  fit <- check_fit(object, "mle", "logLik()")
  structure(
    fit$mle$log_likelihood,
    df = fit$mle$df, nobs = nobs.ggp(fit), error = fit$mle$error, class = "logLik"
  )
}

# Callers in stats pass `use.fallback`, so the dots are not checked.
#' @rdname coef.ggp
#' @importFrom stats nobs
#' @export
nobs.ggp <- function(object, ...) {
  sum(!is.na(object$data$cells$y))
}

#' @rdname coef.ggp
#' @export
formula.ggp <- function(x, ...) {
  x$data$formula
}
