# The intervals of maximum likelihood.

wald_intervals <- function(fit, tails) {
  estimate <- coef.ggp(fit)
  kind <- fit$parameters$kind
  error <- sqrt(diag(fit$mle$vcov)) / apply_transform(estimate, kind, "slope")
  bounds <- apply_transform(estimate, kind, "to") + outer(error, stats::qnorm(tails))
  has_range <- !is_areal(fit$covariance) && !is_timed(fit$data) && !is.null(fit[["load"]])
  for (i in which(has_range & !is_discrete(fit$families))) {
    bounds <- bounds + long_range_allowance(fit, i, estimate, error) * stats::qnorm(tails[2])
  }
  bound <- function(k) apply_transform(bounds[, k], kind, "from")
  cbind(bound(1), pmin(bound(2), ifelse(kind == "ratio", 1, Inf)))
}

# What variable `i` adds to the two ends of each interval, for each unit of the normal quantile.
#
# The regression takes up the part of a field that is common to all sites. So where the region holds
# few ranges, the range and the variance are estimated too low, and with them the error of the
# variable's level. That part is about the `share` of the field's variance that is left in the
# level. Its multiples here are those that cover best in inst/bench/wald.R.
long_range_allowance <- function(fit, i, estimate, error) {
  table <- fit$parameters
  of <- function(kind) which(table$kind == kind & table$variable == i)
  at <- which(is_coefficient(table) & table$variable == i)
  found <- matrix(0, nrow(table), 2)
  with_level <- drop(fit$mle$vcov[at, at, drop = FALSE] %*% colMeans(fit$data$design[[i]]))
  level <- sum(with_level * colMeans(fit$data$design[[i]]))
  spatial <- max(0, level - sum(estimate[of("tau2")]) / fit$load$count[i])
  field <- sum(estimate[c(of("sigma2"), which(table$kind == "site_sigma2"))])
  share <- min(0.5, spatial / field) * spatial / level * min(1, 3 * error[of("phi")], na.rm = TRUE)
  if (isTRUE(share > 0)) {
    wider <- sqrt(error[at]^2 + ((1 + 12 * share)^2 - 1) * with_level^2 / level) - error[at]
    found[at, ] <- outer(wider, c(-1, 1))
    found[of("phi"), 1] <- -6 * share
    found[of("sigma2"), 2] <- 2.5 * share
  }
  found
}
