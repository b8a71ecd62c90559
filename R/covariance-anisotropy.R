# What anisotropy has of its own: a vertical scale, and an angle that has no ends.

anisotropy_kinds <- c("angle", "ratio", "ratio_vertical")

# What each coordinate is multiplied by, or NULL if none is. A vertical one is stretched to the
# extent of the other two, so that its units do not matter.
learn_aspect <- function(fit) {
  sites <- fit$data$sites
  if (!fit$covariance$anisotropy) {
    return(NULL)
  }
  offsets <- t(t(sites) - colMeans(sites))
  if (ncol(sites) < 2 || qr(offsets[, 1:2], tol = 1e-9)$rank < 2) {
    stop_ggp(
      "data", "`anisotropy = TRUE` needs sites that spread in two horizontal directions, and ",
      "these lie on a line."
    )
  }
  if (ncol(sites) == 3) c(1, 1, sqrt(max(rowSums(offsets[, 1:2]^2))) / max(abs(offsets[, 3])))
}

# The priors of the core's coordinates of the anisotropy.
anisotropy_priors <- function(fit) {
  sd <- c(fit$priors[["anisotropy"]], 0.7)[1] * c(1, 1, 2)
  lapply(sd[seq_len(ncol(fit$data$sites) * fit$covariance$anisotropy)], prior_normal, mean = 0)
}

# An array or matrix of draws, in which the angle is within 90 degrees of its mean direction. Means,
# intervals and diagnostics are then right even if that is near 0 or 180.
centre_angle <- function(draws) {
  names <- dimnames(draws)[[length(dim(draws))]]
  if (!"angle" %in% names || length(draws) == 0) {
    return(draws)
  }
  count <- length(draws) / length(names)
  at <- (match("angle", names) - 1) * count + seq_len(count)
  centre <- Arg(mean(exp(2i * pi * draws[at] / 180))) * 90 / pi
  angles <- (draws[at] - centre + 90) %% 180 + centre - 90
  replace(draws, at, angles - 180 * floor(mean(angles) / 180))
}

# The draws of a fit, as they are summarised.
centred_draws <- function(fit) {
  centre_angle(as.matrix(fit))
}

# Whether `lags`, with a row for each, are within 22.5 degrees of a unit `direction` or its
# opposite.
is_along <- function(lags, direction) {
  as.vector(lags %*% direction[seq_len(ncol(lags))])^2 >= cospi(1 / 8)^2 * rowSums(lags^2)
}

# A row for each of the points `from` with each of `to`, the former running first.
lags_between <- function(from, to) {
  along <- lapply(seq_len(ncol(from)), function(d) as.vector(outer(from[, d], to[, d], "-")))
  do.call(cbind, along)
}
