#' Prior distributions
#'
#' Distributions for the arguments of [ggp_priors()], in the units of your data.
#'
#' @param mean,sd The mean and standard deviation. For coefficients each can be
#'   a vector, with a value per column of the design, in their order or by their names.
#' @param meanlog,sdlog The mean and standard deviation of the logarithm.
#' @param shape,rate,scale The gamma density is proportional to
#'   \eqn{x^{shape - 1} e^{-rate\,x}}, and the inverse gamma's to
#'   \eqn{x^{-shape - 1} e^{-scale / x}}. A half-Cauchy's `scale` is its median.
#' @param lower,upper Positive bounds.
#' @param shape1,shape2 As in [dbeta()].
#' @return An object of class `ggp_prior`.
#' @examples
#' prior_inv_gamma(2, 1)
#' prior_uniform(0.1, 30)
#' @name prior_families
NULL

new_prior <- function(family, first, second) {
  structure(
    list(family = family, first = first, second = second),
    class = "ggp_prior"
  )
}

#' @rdname prior_families
#' @export
prior_normal <- function(mean = 0, sd = 1) {
  checked <- function(x, ...) stats::setNames(check_each(x, ...), if (length(x) > 1) names(x))
  new_prior("normal", checked(mean, check_number, "mean"), checked(sd, check_positive, "sd"))
}

#' @rdname prior_families
#' @export
prior_lognormal <- function(meanlog = 0, sdlog = 1) {
  meanlog <- check_number(meanlog, "meanlog")
  new_prior("lognormal", meanlog, check_positive(sdlog, "sdlog"))
}

#' @rdname prior_families
#' @export
prior_gamma <- function(shape, rate) {
  shape <- check_positive(shape, "shape")
  new_prior("gamma", shape, check_positive(rate, "rate"))
}

#' @rdname prior_families
#' @export
prior_inv_gamma <- function(shape, scale) {
  shape <- check_positive(shape, "shape")
  new_prior("inv_gamma", shape, check_positive(scale, "scale"))
}

#' @rdname prior_families
#' @export
prior_uniform <- function(lower, upper) {
  lower <- check_number(lower, "lower", lower = 0)
  new_prior("uniform", lower, check_number(upper, "upper", lower, open = TRUE))
}

#' @rdname prior_families
#' @export
prior_beta <- function(shape1, shape2) {
  shape1 <- check_positive(shape1, "shape1")
  new_prior("beta", shape1, check_positive(shape2, "shape2"))
}

#' @rdname prior_families
#' @export
prior_half_cauchy <- function(scale = 1) {
  new_prior("half_cauchy", check_positive(scale, "scale"), 0)
}

#' @export
format.ggp_prior <- function(x, ...) {
  show <- function(values) {
    text <- toString(signif(values, 3))
    if (length(values) > 1) paste0("c(", text, ")") else text
  }
  values <- c(show(x$first), if (x$family != "half_cauchy") show(x$second))
  paste0(x$family, "(", toString(values), ")")
}

#' @export
print.ggp_prior <- function(x, ...) {
  cat("<ggp_prior> ", format(x), "\n", sep = "")
  invisible(x)
}

# The distribution of the parameter times `factor`.
rescale_prior <- function(prior, factor) {
  both <- c(prior$first, prior$second)
  both <- switch(prior$family,
    lognormal = both + c(log(factor), 0),
    gamma = both / c(1, factor),
    inv_gamma = both * c(1, factor),
    beta = ,
    decayed_beta = both,
    both * factor
  )
  new_prior(prior$family, both[1], both[2])
}

# That of a `rho`, as the core reads it: see `cov_dagar()`.
as_decay <- function(prior) {
  replace(prior, "family", "decayed_beta")
}
