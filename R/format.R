# The layout of fits and checkpoints, and how earlier ones are read.

fit_format <- 2L

# Format 2 added the site effect, pools, time graphs and faster likelihoods.
upgrade_fit <- function(fit) {
  if (fit$format == 1) {
    fit[c("site_effect", "separable", "pool", "pools")] <- list(FALSE, FALSE, "none", list())
    fit$parameters$origin <- 0
    fit$format <- 2L
  }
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
