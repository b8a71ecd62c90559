# The layout of fits and checkpoints, and how earlier ones are read.

fit_format <- 6L

# Format 2 added the site effect, pools, time graphs and faster likelihoods.
to_format_2 <- function(fit) {
  fit[c("site_effect", "separable", "pool", "pools")] <- list(FALSE, FALSE, "none", list())
  fit$parameters$origin <- 0
  fit
}

# Format 3 names its back end, kernel and families, and has two other words.
to_format_3 <- function(fit) {
  fit$backend <- c("exact", "separable", "vecchia")[1 + fit$separable + 2 * !is.null(fit$neighbors)]
  fit$separable <- NULL
  fit$covariance$kernel <- "matern"
  fit$families <- rep("gaussian", length(fit$data$variables))
  rename <- function(x, from, to) stats::setNames(x, replace(names(x), names(x) == from, to))
  fit$pools <- lapply(fit$pools, rename, "memory", "autocorrelation")
  if (!is.null(fit$sampler)) {
    fit$sampler <- rename(fit$sampler, "emulator", "surrogate")
  }
  fit
}

# Format 4 names its cross-covariance and its data's families, and the inside-out back end serves
# the separable model. That tunes itself afresh when it meets the earlier sampler's state.
to_format_4 <- function(fit) {
  fit$covariance$cross <- "matern"
  fit$data$families <- data.frame(name = fit$families, exponent = 0)
  fit$backend <- sub("separable", "inside_out", fit$backend)
  fit
}

# Format 5 may have anisotropy, areas and penalised terms, whose numbers stand before the edges'.
to_format_5 <- function(fit) {
  fit$covariance$anisotropy <- FALSE
  fit
}

# Format 6 may have damped weights for areas, censored counts, and a restraint on their variance.
to_format_6 <- function(fit) {
  if (!is.null(fit$data[["areas"]])) fit$data$areas$is_damped <- FALSE
  fit$restraint <- numeric(length(fit$families))
  fit
}

upgrade_fit <- function(fit) {
  migrations <- list(to_format_2, to_format_3, to_format_4, to_format_5, to_format_6)
  for (migrate in migrations[seq_len(fit_format - 1) >= fit$format]) {
    fit <- migrate(fit)
  }
  fit$format <- fit_format
  fit
}

# The fit in the current format, if this version can read it and `user` can work with it.
check_fit <- function(fit, method = NULL, user = NULL, needs_draws = TRUE) {
  if (!inherits(fit, "ggp") || !is.list(fit) || !is_number(fit$format)) {
    stop_must_be(fit, "fit", "a fit from `ggp()`")
  }
  if (fit$format > fit_format) {
    stop_ggp(
      "format", "This fit has format ", fit$format, ", from a later version ",
      "of stitchgp; this one reads up to format ", fit_format, ". Update the ",
      "package."
    )
  }
  fit <- upgrade_fit(fit)
  if (!is.null(method) && fit$method != method) {
    stop_ggp(
      "argument", "`", user, "` needs a fit with `method = \"", method, "\"`."
    )
  }
  if (needs_draws && nrow(fit$draws) == 0) {
    stop_ggp(
      "argument", "This run is still in warm-up and has no draws. Continue it ",
      "with `update()`."
    )
  }
  fit
}
