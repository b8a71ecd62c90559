# How much longer chains run that have not converged, and which variables get more of the work.

default_iter <- 750L
# A run whose length is not given goes on for up to this many times the default, and while its
# draws hold up to this many numbers.
most_lengths <- 5L
most_drawn <- 2.5e7

# The iterations that the run is now to have. Only the draws decide, so a seed fixes the result.
wanted_iterations <- function(fit) {
  settings <- fit$sampler$settings
  done <- fit$sampler$iteration
  judged <- if (settings$is_open) judged_parameters(fit)
  if (is.null(judged) || !any(judged$poor, edge_gaps(fit) > widest_gap)) {
    return(done)
  }
  growth <- min(2, max(1.3, 115 / judged$ess_bulk), na.rm = TRUE)
  numbers <- length(fit$draws) + length(fit[["value_draws"]]) + length(fit[["latent_draws"]])
  kept <- done - settings$warmup
  wanted <- settings$warmup + min(max(kept * growth, kept + 150), kept * most_drawn / numbers)
  wanted <- min(50L * as.integer(wanted / 50), most_lengths * default_iter)
  if (wanted < 1.1 * done) done else wanted
}

# Slowness is mostly confined to a few variables, so only those get further rounds of moves in each
# iteration, with their neighbours, which would hold them back. `common` is for the pools and for
# what is shared. Together they make an iteration about four times as dear at most.
wanted_rounds <- function(fit) {
  slow <- judged_parameters(fit)
  slow <- slow[slow$poor & !is.na(slow$ess_bulk), ]
  q <- nrow(fit$graph)
  ends <- cbind(slow$variable, slow$other)
  ends[startsWith(slow$kind, "site_"), 1] <- q + 1
  ends[slow$kind %in% fit$covariance$shared, 1] <- NA
  is_shared_nugget <- slow$kind == "tau2" & "nugget" %in% fit$covariance$shared
  is_common <- is.na(ends[, 1]) | is_shared_nugget
  before <- fit$sampler$rounds
  if (is.null(before)) {
    before <- list(variables = numeric(q + fit$site_effect), common = 0)
  }
  shortfall <- vapply(seq_along(before$variables), function(i) {
    max(2, 200 / slow$ess_bulk[rowSums(ends == i, na.rm = TRUE) > 0]) * (i %in% ends)
  }, 0)
  turns <- pmin(24, (before$variables + 1) * pmax(1, shortfall))
  own <- seq_len(q)
  beside <- vapply(own, function(i) max(0, shortfall[own][fit$graph[, i]]), 0)
  turns[own] <- pmax(turns[own], pmin(24, beside) / 2)
  further <- (turns - 1) * min(1, 2 * q / sum(turns[own] - 1))
  # The site effect either has further updates or has not.
  further[-own] <- turns[-own] > 1
  list(variables = floor(further + 0.25), common = min(2, before$common + any(is_common)))
}
