# Data with a variable of each family, and numerical integrals for them.

mixed_families <- list(
  b = family_lognormal(), c = family_boxcox(), d = family_nonnegative(), e = stats::poisson(),
  f = stats::binomial(), g = stats::binomial("probit")
)

# `b` is censored below 0.6, and `f` counts successes out of `size`.
mixed_table <- function(n = 40, gaps = 0.1) {
  table <- simulate_table(path_graph(7), n, gaps)
  v <- table[letters[1:7]] - 3
  table$size <- rpois(n, 4) + 1
  table$b <- censored(pmax(exp(v$b), 0.6), exp(v$b) < 0.6)
  table$c <- (1 + 0.4 * pmax(v$c + 1, -2))^2.5
  table$d <- pmax(v$d + 0.5, 0)^2
  table$e <- qpois(runif(n), exp(v$e))
  table$f <- qbinom(runif(n), table$size, plogis(v$f))
  table$g <- 1 * (v$g > 0)
  table
}

mixed_fit <- function(table, ..., graph = path_graph(7)) {
  quietly(ggp(
    cbind(a, b, c, d, e, f, g) ~ z, table, ~ x + y, graph, ...,
    family = mixed_families, trials = list(f = "size")
  ))
}

# The `mean` and `covariance` of a fit's Gaussian values at `sites`, which has no covariates.
oracle_values <- function(fit, sites, inside = fit$covariance$cross == "inside_out") {
  p <- oracle_parameters(coef(fit), fit$graph)
  sites <- as.matrix(sites[c("x", "y")])
  list(
    mean = rep(unname(coef(fit)[fit$parameters$kind == "beta"]), each = nrow(sites)),
    covariance = if (inside) oracle_inside_out(p, sites) else oracle_covariance(p, sites)
  )
}

# Those that are NA in `known` given the rest, whose `log_density` is added.
oracle_given <- function(values, known) {
  at <- !is.na(known)
  own <- values$covariance[at, at]
  slopes <- values$covariance[!at, at, drop = FALSE] %*% solve(own)
  list(
    mean = values$mean[!at] + drop(slopes %*% (known - values$mean)[at]),
    covariance = values$covariance[!at, !at] - slopes %*% values$covariance[at, !at],
    log_density = oracle_density((known - values$mean)[at], own)
  )
}

# A column for each draw.
oracle_draws <- function(values, count) {
  values$mean + crossprod(
    chol(values$covariance), matrix(rnorm(count * length(values$mean)), ncol = count)
  )
}

# The log of the mean product of each value's `weight(x, k)`, by particles that take them in turn.
oracle_log_mass <- function(values, weight, count = 1e5) {
  upper <- chol(values$covariance)
  noise <- matrix(0, count, nrow(upper))
  sum(vapply(seq_len(nrow(upper)), function(k) {
    noise[, k] <<- rnorm(count)
    weights <- weight(values$mean[k] + drop(noise %*% upper[, k]), k)
    noise <<- noise[sample.int(count, count, TRUE, weights), ]
    log(mean(weights))
  }, 0))
}

normal_integral <- function(f, mean, sd) {
  integrate(
    function(z) f(mean + sd * z) * dnorm(z), -9, 9, rel.tol = 1e-9, subdivisions = 1000
  )$value
}
