# Geweke's test for responses that are not Gaussian. Each variable's `kind` is one of those of
# oracle_families, or "censored", which is lognormal within limits. A count whose kind starts with
# "binned_" is told only as at most 1, exactly 2, or more.

geweke_trials <- 4
geweke_limits <- c(0.9, 2, 3, 6)

geweke_family_setup <- function(kinds, graph, covariance = cov_matern(), ..., site_effect = FALSE,
                                pool = "none", rhs = "1") {
  kinds <- rep_len(kinds, nrow(graph))
  families <- list(
    gaussian = gaussian(), censored = family_lognormal(), boxcox = family_boxcox(),
    nonnegative = family_nonnegative(), probit = binomial("probit"), logit = binomial(),
    poisson = poisson(), binned_poisson = poisson(), binned_logit = binomial()
  )
  pilot <- function(table) {
    table[rownames(graph)] <- Map(function(x, kind) {
      is_least <- x == min(x, na.rm = TRUE)
      switch(sub("binned_", "", kind),
        gaussian = x, censored = , boxcox = censored(exp(x), is_least),
        nonnegative = exp(x) * !is_least,
        probit = , logit = 1 - is_least, poisson = round(exp(x))
      )
    }, table[rownames(graph)], kinds)
    table
  }
  priors <- geweke_priors(covariance, site_effect, pool, rhs = rhs)
  if (any(kinds == "probit") && !is_areal(covariance)) priors$nugget_share <- prior_beta(3, 5)
  if (all(kinds == "probit")) priors[c("sigma2", "tau2")] <- list(NULL)
  fit <- geweke_setup(
    graph, covariance, priors, ..., site_effect = site_effect, pool = pool, pilot = pilot,
    rhs = rhs, family = setNames(families[kinds], rownames(graph))
  )
  structure(fit, kinds = kinds)
}

# A function that puts observations of the Gaussian values `v` in a specification. They are in the
# core's units, in which a transformation has no divisor.
geweke_observer <- function(fit) {
  kinds <- attr(fit, "kinds")
  places <- which(fit$parameters$kind %in% c("lambda", "power"))[
    vapply(fit$family_specs, function(own) c(own$places[own$places > 0], NA)[1], 0)
  ]
  function(spec, v, variable, values) {
    kind <- kinds[variable]
    name <- fit$families[variable]
    each <- function(part, x, values) {
      mapply(
        function(name, x, own) oracle_families[[name]][[part]](x, own), name, x,
        values[places[variable]]
      )
    }
    lower <- upper <- y <- unname(each("draw", v, values))
    bin <- findInterval(y, geweke_limits) + 1
    is_hidden <- kind %in% c("censored", "boxcox") & bin %in% c(1, 3, 5)
    lower[is_hidden] <- c(-Inf, geweke_limits)[bin[is_hidden]]
    upper[is_hidden] <- c(geweke_limits, Inf)[bin[is_hidden]]
    is_count <- name %in% c("logit", "poisson")
    is_binned <- startsWith(kind, "binned_")
    lower[is_binned & y < 2] <- 0
    upper[is_binned & y < 2] <- 1
    lower[is_binned & y > 2] <- 3
    upper[is_binned & y > 2] <- ifelse(name == "logit", geweke_trials, Inf)[is_binned & y > 2]
    is_uncertain <- is_hidden | is_count | kind == "probit" | (kind == "nonnegative" & y == 0)
    for (i in which(kinds != "gaussian")) {
      at <- variable == i
      spec$data$variables[[i]]$response[c("lower", "upper", "trials", "uncertain")] <- list(
        lower[at], upper[at], rep(geweke_trials, sum(at)), which(is_uncertain[at])
      )
    }
    list(
      spec = spec, is_uncertain = is_uncertain,
      exact = function(values) unname(each("value", replace(y, is_uncertain, 1), values)),
      # The new values must still give the observations.
      rank = function(v, values) {
        again <- each("draw", v, values)
        stopifnot(is_count | (again > lower - 1e-6 & again < upper + 1e-6))
        noise <- runif(length(y))
        cdf <- function(y) {
          ifelse(name == "logit", pbinom(y, geweke_trials, plogis(v)), ppois(pmin(y, 1e9), exp(v)))
        }
        scores <- qnorm(cdf(lower - 1) + noise * (cdf(upper) - cdf(lower - 1)))[is_count]
        if (any(is_count)) c(counts = pchisq(sum(scores^2), length(scores)))
      }
    )
  }
}

geweke_family_score <- function(fit, steps, mutate = identity) {
  geweke_score(geweke_run(fit, steps, mutate, geweke_observer(fit)))
}

# An observation given its Gaussian value, and the value of an exact one.
oracle_families <- list(
  gaussian = list(draw = function(v, e) v, value = function(y, e) y),
  lognormal = list(draw = function(v, e) exp(v), value = function(y, e) log(y)),
  boxcox = list(
    draw = function(v, e) max(0, 1 + e * v)^(1 / e), value = function(y, e) (y^e - 1) / e
  ),
  nonnegative = list(draw = function(v, e) max(0, v)^e, value = function(y, e) y^(1 / e)),
  probit = list(draw = function(v, e) 1 * (v > 0), value = function(y, e) NA),
  logit = list(
    draw = function(v, e) rbinom(1, geweke_trials, plogis(v)), value = function(y, e) NA
  ),
  poisson = list(draw = function(v, e) rpois(1, exp(v)), value = function(y, e) NA)
)
