# Summaries of the predictive distribution of each of the cells of a plan.

# A row per cell, with the columns of summary_names() in the user's units. A chunk of `size` cells
# holds two numbers per draw for each, in 100 MB.
summarise_targets <- function(fit, plan, parameters, level, run,
                              size = ceiling(6e6 / max(ncol(parameters), 30))) {
  plan <- impute_plan(plan, fit, parameters, run)
  parameters <- plan$parameters
  predicting <- job("predict", joins = any(plan$cells$joins))
  plan$spec <- with_room(plan$spec, predicting, run$threads, ncol(parameters))
  # One batch of probes for each draw is within the approximation's own error.
  if (fit$method == "approx" && ncol(parameters) >= 8 && !is.null(plan$spec$data$probes)) {
    plan$spec$data$probes <- 1
  }
  names <- summary_names(plan, TRUE)
  found <- matrix(NA_real_, nrow(plan$cells), length(names), dimnames = list(NULL, names))
  is_open <- !is_imputed(plan$cells)
  censored <- which(!is_open)
  if (length(censored) > 0) {
    own <- summarise_draws(
      censored_draws(plan, fit, TRUE), level, plan$threshold[plan$cells$variable[censored]]
    )
    found[censored, colnames(own)] <- own
  }
  for (part in interpolate_targets(fit, plan, level, run)) {
    found[part$rows, ] <- part$found
    is_open[part$rows] <- FALSE
  }
  chunks <- chunks_of(which(is_open), plan$cells, size)
  progress <- progress_bar("Predicting", length(chunks) * ncol(parameters), run$verbose)
  on.exit(progress$finish())
  for (k in seq_along(chunks)) {
    report <- progress$after((k - 1) * ncol(parameters))
    found[chunks[[k]], ] <- summarise_chunk(fit, plan, chunks[[k]], parameters, level, run, report)
  }
  found[, summary_names(plan, has_medians(plan, fit)), drop = FALSE]
}

# The variables at a site that joins share their work, so they share a chunk.
chunks_of <- function(rows, cells, size) {
  sorted <- rows[order(cells$site[rows] * cells$joins[rows], method = "radix")]
  split(sorted, as.integer((seq_along(sorted) - 1) %/% size))
}

# A plan may have a `threshold` for each variable. If it `is_scored`, its cells have what was
# observed.
summary_names <- function(plan, with_median) {
  c(
    "mean", "sd", "lower", "upper", if (with_median) "median",
    if (!is.null(plan$threshold)) "exceedance", if (isTRUE(plan$is_scored)) "log_score"
  )
}

has_medians <- function(plan, fit) {
  plan$is_observed && has_families(fit)
}

# The summaries of each row of `draws`, with any `threshold` of each.
summarise_draws <- function(draws, level, threshold = NULL) {
  quantiles <- t(apply(draws, 1, stats::quantile, c((1 + c(-1, 1) * level) / 2, 0.5)))
  colnames(quantiles) <- c("lower", "upper", "median")
  cbind(
    mean = rowMeans(draws), sd = sqrt(rowMeans((draws - rowMeans(draws))^2)), quantiles,
    exceedance = if (!is.null(threshold)) rowMeans(draws > threshold)
  )
}

# Those of some `rows` of the cells, at once.
summarise_chunk <- function(fit, plan, rows, parameters, level, run, progress = NULL) {
  chunk <- target_spec(fit, plan, rows)
  found <- core_summaries(
    "predict", c(chunk$spec, list(parameters = parameters)), chunk$order, fit, plan, level, run,
    progress
  )
  found[match(rows, chunk$order), , drop = FALSE]
}

# The summaries that a `task` of the core gives for these `rows` of the cells, in that order.
core_summaries <- function(task, given, rows, fit, plan, level, run, progress = NULL) {
  wanted <- c("variable", "trend", if (isTRUE(plan$is_scored)) c("lower", "upper", "trials"))
  cells <- blank_table(length(rows), lapply(plan$cells[wanted], `[`, rows))
  unit <- if (plan$is_observed) cell_units(cells, fit) else 1
  results <- c(
    family_spec(cells, fit, plan$is_observed, plan$spec$imputations$parameters),
    list(
      centre = cells$trend, scale = process_sd(fit)[cells$variable],
      widening = plan$cells$widening[rows], median = has_medians(plan, fit),
      threshold = if (!is.null(plan$threshold)) plan$threshold[cells$variable] / unit,
      observed = if (isTRUE(plan$is_scored)) observed_spec(cells, fit)
    )
  )
  given <- c(given, list(level = level, results = results))
  found <- t(call_core(task, given, run$threads, progress, process_names(fit)))
  colnames(found) <- summary_names(plan, TRUE)
  found[, 1:5] <- found[, 1:5] * unit
  if (isTRUE(plan$is_scored)) {
    is_exact <- !is_uncertain(plan$cells[rows, ], fit$families)
    found[, "log_score"] <- found[, "log_score"] - log(cell_units(cells, fit)) * is_exact
  }
  found
}
