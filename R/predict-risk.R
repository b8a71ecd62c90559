#' Relative risks of areas
#'
#' For Poisson counts under [cov_dagar()]. An area's relative risk is its mean count divided by
#' `exp()` of its offset. With `offset(log(expected))` in the formula, it is the ratio of true to
#' expected cases, smoothed by the neighbouring areas and the related variables. With the log of a
#' population as the offset, it is a rate. It includes the effects of any covariates.
#'
#' The summaries come from draws, which are the same each time. `plot(fit, "map", what = "risk")`
#' maps the means, and `what = "exceedance"` the probabilities.
#'
#' @param fit A fit from [ggp()].
#' @param threshold The risk whose probability of being exceeded is wanted.
#' @inheritParams predict.ggp
#' @return A data frame with a row for each Poisson variable in each row of the data, whether it was
#'   observed or not: `row`, `variable`, `mean`, `sd`, `lower`, `upper` and `exceedance`. If the
#'   data are sf, so is the result.
#' @example inst/examples/areas.R
#' @export
relative_risk <- function(fit, threshold = 1, level = 0.95, ..., ndraws = 1000, threads = NULL) {
  check_no_dots(...)
  fit <- check_fit(fit)
  found <- risk_summaries(fit, check_positive(threshold, "threshold"), level, ndraws, threads)
  found <- found[order(found$variable, found$row), ]
  result <- data.frame(cell_labels(found, fit), found[-(1:3)], row.names = NULL)
  with_geometry(result, fit$request$geometry)
}

# The same with each cell's `row`, `variable` and `site` as numbers.
risk_summaries <- function(fit, threshold, level, ndraws, threads) {
  if (!has_areas(fit$data) || !any(fit$families == "poisson")) {
    stop_ggp("argument", "Relative risks need a fit with `cov_dagar()` and `family = poisson()`.")
  }
  tails <- (1 + c(-1, 1) * check_number(level, "level", 0, 1, open = TRUE)) / 2
  run <- check_run(threads, NULL, FALSE)
  plan <- plan_predictions(fit, NULL, NULL, "link", every = TRUE)
  plan$cells <- cells <- plan$cells[fit$families[plan$cells$variable] == "poisson", ]
  chosen <- evenly_spaced(length(predictive_rows(fit)), ndraws)
  check_memory(8 * 2 * nrow(cells) * length(chosen), "Lower `ndraws`.")
  risks <- matrix(0, length(chosen), nrow(cells))
  # A few draws at a time, since the core holds several copies of each.
  for (at in split(seq_along(chosen), seq_along(chosen) %/% ceiling(1e6 / nrow(cells)))) {
    parameters <- predictive_draws(fit, function(count) chosen[at])
    risks[at, ] <- t(exp(draw_cells(fit, plan, parameters, at[1], run) - cells$offset))
  }
  found <- vapply(seq_len(nrow(cells)), function(k) {
    own <- risks[, k]
    c(mean(own), stats::sd(own), stats::quantile(own, tails, names = FALSE), mean(own > threshold))
  }, c(mean = 0, sd = 0, lower = 0, upper = 0, exceedance = 0))
  data.frame(cells[c("row", "variable", "site")], t(found))
}
