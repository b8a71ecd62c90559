# Positive values that are too skewed to pass for normal measurements.

# `y` and its `residuals` from the regression have an entry for each variable. The steps of a long
# series in `time` are judged together, since a few of them would be skewed by chance.
warn_skewed <- function(y, residuals, variables, time) {
  is_positive <- vapply(y, function(x) all(x >= 0), NA)
  shape <- vapply(seq_along(y), function(i) {
    spread <- sqrt(mean(residuals[[i]]^2))
    c(skew = mean((residuals[[i]] / spread)^3), variation = spread / mean(y[[i]]))
  }, c(skew = 0, variation = 0))
  # Beyond such a variation, normal intervals reach below zero.
  is_skewed <- is_positive & shape["variation", ] > 0.6 & lengths(y) >= 10 &
    shape["skew", ] > pmax(1, 3 * sqrt(6 / lengths(y)))
  if (!any(is_skewed) || (!is.null(time$value) && mean(is_skewed) < 0.2)) {
    return(invisible())
  }
  has_zeros <- any(unlist(y[is_skewed]) == 0)
  warn_ggp(
    "skewed", "The values of ", quote_names(variables[is_skewed]), " are strongly skewed and ",
    "never negative, but are taken as Gaussian. Their intervals will reach below zero, and be too ",
    "short above. Give them `family = family_lognormal()`",
    if (has_zeros) ", or with zeros `family_nonnegative()`, or for counts `poisson()`", "."
  )
}

#' @name ggp_data
#' @section Skewed values:
#' Concentrations and abundances often have a long tail of high values. A warning names a Gaussian
#' variable that is never negative, and whose residuals have a skewness above 1 and a standard
#' deviation of over 0.6 times its mean. Give it another of the [families], such as
#' `family_lognormal()`.
NULL
