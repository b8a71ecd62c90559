#' Kinds of response
#'
#' The `family` of [ggp()] lets a variable be skewed, a count or a presence. As in a generalised
#' linear model, the regression works on another scale than the data, such as that of logarithms.
#' Behind each observation \eqn{y} is a *Gaussian value* \eqn{v} on that scale: the sum of the
#' regression, the spatial field and the nugget (Diggle et al. 1998). Coefficients, variances and
#' correlations all describe \eqn{v}, while predictions come back on the scale of the data.
#'
#' | Family | Observation | For |
#' |---|---|---|
#' | `gaussian()` | \eqn{y = v} | the default |
#' | `family_lognormal()` | \eqn{\log y = v} | concentrations |
#' | `family_boxcox()` | \eqn{((y / u)^\lambda - 1) / \lambda = v} | other skewed, positive values |
#' | `family_nonnegative()` | \eqn{y = \max(0, v)^p} | rain or biomass, which can be zero |
#' | `poisson()` | Poisson, with the mean \eqn{e^v} | counts |
#' | `binomial()` | binomial, with the logit \eqn{v} | successes out of `trials` |
#' | `binomial("probit")` | 1 if \eqn{v > 0}, else 0 | presences |
#'
#' All but the probit take [censored()] values. For counts the nugget is the overdispersion:
#' variation beyond that of a Poisson or binomial count. Presences tell only the sign of \eqn{v}
#' and not its size, so a probit has `sigma2 + tau2 = 1` (Albert and Chib 1993).
#'
#' Give the effort or population behind a Poisson count as `offset(log(effort))`. Where that is zero
#' a count of zero says nothing, so it is taken as missing, and is predicted as zero.
#'
#' @section Estimated exponents:
#' The Box-Cox exponent (Box and Cox 1964) runs from the logarithm at 0 to no transformation at 1.
#' `lambda = NA` is estimated between 0 and 1.5, and `power = NA` between 0.5 and 6, each with a
#' uniform prior. They appear as `lambda[a]` and `power[a]`. The variables of a series with pooling
#' or a site effect have one in common.
#'
#' So that units do not matter, the observations are first divided by a typical value. For Box-Cox
#' that is \eqn{u}, their geometric mean. With an estimated power it is their geometric mean
#' weighted by themselves. A Box-Cox \eqn{v} too low for any positive \eqn{y} is an observation of
#' 0.
#'
#' @section Priors:
#' A species may be seen twice or never, or only on one side of some value of a covariate. The data
#' alone would then send its coefficients to infinity, so counts and presences have firmer default
#' priors than other data.
#'
#' * Each coefficient is normal with a standard deviation of 2 (1.25 for the probit), once the
#'   covariates have been scaled and made uncorrelated. The prior is centred on the variable's
#'   overall level (zero for the probit).
#' * `tau2` is exponential with a mean of 1. A binomial's `sigma2` is lognormal(0, 1), and a
#'   Poisson's is gamma(1.5, 1), since under a lognormal prior the mean count would be infinite.
#' * A probit has the prior `nugget_share` in place of those two. That is beta(2, 3), since
#'   presences cannot tell a small nugget from none.
#'
#' @section Clumped counts:
#' A Poisson count has the mean \eqn{e^{m + s^2 / 2}}, where \eqn{m} and \eqn{s^2} are the mean and
#' variance of \eqn{v}. Many zeros beside a few large counts are fitted best by so large a variance
#' that this mean is ruled by counts far beyond any that were seen. So each variable is first
#' regressed as if its counts were independent. If its likelihood still rises with \eqn{s^2} where
#' the fitted mean reaches 1.5 times the counts' own, the slope there is its *restraint*. That is
#' added to the rates of the default priors of `sigma2` and `tau2`. Maximum likelihood instead has
#' the penalty `restraint * (sigma2 + tau2)`, and pooled priors `(1 + restraint) * (sigma2 + tau2)`.
#'
#' Means are then of the order of the data, at some cost to the upper limits of intervals. A message
#' names the variables whose restraint is over 1.
#'
#' @section MCMC or maximum likelihood:
#' MCMC needs no approximation for any family, since it draws the Gaussian values along with the
#' parameters. The fit keeps them for some of its draws, which in a large model are 100 to 200, and
#' predictions use those draws.
#'
#' Maximum likelihood is exact for transformations. For censored values, zeros, counts and
#' presences it maximises an approximate likelihood, by expectation propagation (Minka 2001), and
#' `print()` says so. The approximation is exact for independent observations. Standard errors are
#' those of the approximating Gaussian model, and take any exponents as known. For rare species on
#' a dense graph `method = "approx"` is the better choice.
#'
#' With counts or presences the likelihood is often highest at an extreme, such as a correlation of
#' 1, so a penalty keeps the estimates from it. The coefficients keep their default prior, and the
#' logs of the correlations' determinant, of each nugget's share and of one minus that share are
#' added. `logLik()` is without the penalty.
#'
#' @param lambda The Box-Cox exponent, from 0 to 1.5, or `NA` to estimate it.
#' @param power The exponent \eqn{p}, from 0.5 to 6, or `NA` to estimate it.
#' @return An object of class `ggp_family`, for [ggp()].
#' @seealso `vignette("detection-limits")`, `vignette("community")`, and [predict.ggp()] for what is
#'   predicted.
#' @references
#' Albert, J. H. and Chib, S. (1993). Bayesian analysis of binary and polychotomous response data.
#' *Journal of the American Statistical Association* 88, 669-679.
#'
#' Box, G. E. P. and Cox, D. R. (1964). An analysis of transformations. *Journal of the Royal
#' Statistical Society B* 26, 211-252.
#'
#' Diggle, P. J., Tawn, J. A. and Moyeed, R. A. (1998). Model-based geostatistics. *Applied
#' Statistics* 47, 299-350.
#'
#' Minka, T. P. (2001). Expectation propagation for approximate Bayesian inference. *Proceedings of
#' the Seventeenth Conference on Uncertainty in Artificial Intelligence*, 362-369.
#' @example inst/examples/fit.R
#' @examples
#' sites$count <- rpois(nrow(sites), exp(1 + rggp(truth, sites[c("x", "y")])[, "a"]))
#' mixed <- ggp(cbind(mass = exp(a), count) ~ 1, sites, ~ x + y, graph_complete(),
#'   covariance = cov_matern(cross = "inside_out"), method = "mle",
#'   family = list(mass = family_lognormal(), count = poisson())
#' )
#' predict(mixed, data.frame(x = 0.5, y = 0.5))
#' @name families
NULL

# Each family under its name in the core, which lists its parameters. From its positive values, one
# that has any gives the `unit` that they are divided by, and where the parameters `start`. `level`
# takes the totals of a discrete one's counts and of its sizes to a Gaussian value, and `spread` is
# the prior standard deviation of its coefficients.
family_records <- list(
  gaussian = list(label = "Gaussian"),
  lognormal = list(label = "lognormal", is_positive = TRUE, has_log_link = TRUE),
  boxcox = list(
    label = "Box-Cox", is_positive = TRUE, unit = function(y, is_estimated) exp(mean(log(y))),
    start = function(y) {
      stats::optimize(function(x) stats::sd(expm1(x * log(y)) / x), c(0.05, 1.45), tol = 1e-6)[[1]]
    }
  ),
  nonnegative = list(
    label = "non-negative", has_zeros = TRUE, start = function(y) 2,
    unit = function(y, is_estimated) if (is_estimated) exp(stats::weighted.mean(log(y), y)) else 1
  ),
  poisson = list(
    label = "Poisson", spread = 2, has_log_link = TRUE, has_exposure = TRUE,
    level = function(y, n) log((y + 0.5) / n)
  ),
  logit = list(
    label = "binomial", spread = 2, is_binomial = TRUE,
    level = function(y, n) stats::qlogis((y + 0.5) / (n + 1))
  ),
  probit = list(
    label = "probit", spread = 1.25, is_binomial = TRUE, is_unit = TRUE, level = function(y, n) 0
  )
)

# For each of the `names` of families, whether its record has a `field`.
family_has <- function(names, field) {
  unname(vapply(family_records, function(own) !is.null(own[[field]]), NA)[names])
}

is_discrete <- function(names) {
  family_has(names, "level")
}

# By the name of each of a family's parameters, its two limits.
family_limits <- function(name) {
  core_schema()$families[[name]]
}

# The dots have a value for each of its parameters, or NA to estimate that.
new_family <- function(name, ...) {
  check <- function(x, limits, kind) {
    is_free <- is.atomic(x) && length(x) == 1 && is.na(x) && !is.nan(x)
    if (is_free) NA_real_ else check_number(x, kind, limits[1], limits[2])
  }
  limits <- family_limits(name)
  given <- as.double(unlist(Map(check, list(...), limits, names(limits))))
  structure(list(name = name, given = given), class = "ggp_family")
}

#' @rdname families
#' @export
family_lognormal <- function() {
  new_family("lognormal")
}

#' @rdname families
#' @export
family_boxcox <- function(lambda = NA) {
  new_family("boxcox", lambda)
}

#' @rdname families
#' @export
family_nonnegative <- function(power = NA) {
  new_family("nonnegative", power)
}

#' @export
print.ggp_family <- function(x, ...) {
  own <- paste(names(family_limits(x$name)), replace(x$given, is.na(x$given), "estimated"))
  cat("<ggp_family> ", toString(c(family_records[[x$name]]$label, own)), "\n", sep = "")
  invisible(x)
}

# One family from any form that glm() takes.
as_family <- function(x) {
  makers <- list(
    gaussian = stats::gaussian, poisson = stats::poisson, binomial = stats::binomial,
    lognormal = family_lognormal, boxcox = family_boxcox, nonnegative = family_nonnegative
  )
  given <- x
  if (is.character(x) && length(x) == 1) {
    x <- makers[[match(sub("^family_", "", x), names(makers))]]
  }
  if (is.function(x)) {
    x <- unless_error(x())
  }
  if (inherits(x, "ggp_family")) {
    return(x)
  }
  offered <- c(
    `gaussian("identity")` = "gaussian", `poisson("log")` = "poisson",
    `binomial("logit")` = "logit", `binomial("probit")` = "probit"
  )
  text <- if (inherits(x, "family")) paste0(x$family, "(\"", x$link, "\")")
  if (!isTRUE(text %in% names(offered))) {
    stop_ggp(
      "argument", "`family` cannot be ", if (is.null(text)) describe_value(given) else text,
      ". Use gaussian(), family_lognormal(), family_boxcox(), family_nonnegative(), poisson(), ",
      "binomial() or binomial(\"probit\"). The nugget allows for overdispersion."
    )
  }
  new_family(offered[[text]])
}

# A list of families: one with no name for all variables, or some by name.
check_family <- function(family) {
  if (!is.list(family) || is.object(family)) {
    return(list(as_family(family)))
  }
  if (length(family) == 0 || is.null(names(family)) || anyDuplicated(c("", names(family)))) {
    stop_ggp("argument", "Name each family in `family` by its variable, once.")
  }
  lapply(family, as_family)
}

# For each variable, the place in `names` of its own or of its series', or NA.
named_variables <- function(names, variables, time, argument) {
  grid <- time_grid(variables, time)
  check_known_variables(names, c(time$series, variables), argument, "argument")
  own <- match(variables, names)
  if (is.null(time$series)) {
    return(own)
  }
  ifelse(is.na(own), match(grid$series, names)[grid$series_of], own)
}

# A row per variable, with its family's `name` and the values that were `given` for its parameters.
resolve_families <- function(family, variables, time) {
  at <- rep(1, length(variables))
  if (!is.null(names(family))) {
    at <- named_variables(names(family), variables, time, "family")
    at[is.na(at)] <- length(family) + 1
  }
  all <- unname(c(family, list(new_family("gaussian")))[at])
  list2DF(list(name = vapply(all, `[[`, "", "name"), given = lapply(all, `[[`, "given")))
}

describe_families <- function(fit) {
  labels <- vapply(family_records, `[[`, "", "label")[fit$families]
  counts <- table(factor(labels, unique(labels)))
  censored <- sum(is_censored(fit$data$cells))
  if (has_families(fit) || censored > 0) {
    toString(c(
      if (length(counts) == 1) names(counts) else paste(counts, names(counts)),
      if (censored > 0) count_of(censored, "censored value")
    ))
  }
}

has_families <- function(fit) {
  any(fit$families != "gaussian")
}
