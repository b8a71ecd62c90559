# Summaries of the predictive distribution of each of the cells of a plan.

# A row per cell, with its `mean`, `sd`, `lower` and `upper` in the user's units, and its `median`
# if some family is not Gaussian. If the plan `is_scored`, its cells have what was observed, and the
# rows gain its `log_score`. A chunk of `size` cells holds two numbers per draw for each, in 100 MB.
summarise_targets <- function(fit, plan, parameters, level, run,
                              size = ceiling(6e6 / max(ncol(parameters), 30))) {
  plan <- complete_plan(plan, fit, parameters, run)
  parameters <- plan$parameters
  censored <- which(!is.na(plan$cells$completed))
  # The variables at a site that joins share their work, so they share a chunk.
  sorted <- setdiff(order(plan$cells$site * plan$cells$joins, method = "radix"), censored)
  chunks <- split(sorted, as.integer((seq_along(sorted) - 1) %/% size))
  progress <- progress_bar("Predicting", length(chunks) * ncol(parameters), run$verbose)
  on.exit(progress$finish())
  predicting <- job("predict", joins = any(plan$cells$joins))
  plan$spec <- with_room(plan$spec, predicting, run$threads, ncol(parameters))
  names <- summary_names(plan)
  found <- matrix(NA_real_, nrow(plan$cells), length(names), dimnames = list(NULL, names))
  for (k in seq_along(chunks)) {
    report <- progress$after((k - 1) * ncol(parameters))
    found[chunks[[k]], ] <- summarise_chunk(fit, plan, chunks[[k]], parameters, level, run, report)
  }
  if (length(censored) > 0) {
    draws <- censored_draws(plan, fit)
    quantiles <- apply(draws, 1, stats::quantile, c((1 + c(-1, 1) * level) / 2, 0.5))
    spread <- sqrt(rowMeans((draws - rowMeans(draws))^2))
    found[censored, 1:5] <- cbind(rowMeans(draws), spread, t(quantiles))
  }
  found[, names != "median" | has_medians(plan, fit), drop = FALSE]
}

summary_names <- function(plan) {
  c("mean", "sd", "lower", "upper", "median", if (isTRUE(plan$is_scored)) "log_score")
}

has_medians <- function(plan, fit) {
  plan$is_observed && has_families(fit)
}

# The same for some `rows` of the cells, at once.
summarise_chunk <- function(fit, plan, rows, parameters, level, run, progress = NULL) {
  chunk <- target_spec(fit, plan, rows)
  cells <- plan$cells[chunk$order, names(plan$cells) != "x"]
  results <- c(
    family_spec(cells, fit, plan$is_observed, plan$spec$completions$exponents),
    list(
      centre = cells$trend, scale = process_sd(fit)[cells$variable],
      median = has_medians(plan, fit),
      observed = if (isTRUE(plan$is_scored)) observed_spec(cells, fit)
    )
  )
  found <- t(call_core(
    "predict", c(chunk$spec, list(parameters = parameters, level = level, results = results)),
    run$threads, progress, process_names(fit)
  ))
  colnames(found) <- summary_names(plan)
  if (plan$is_observed) {
    found[, 1:5] <- found[, 1:5] * cell_units(cells, fit)
  }
  if (isTRUE(plan$is_scored)) {
    found[, 6] <- found[, 6] - log(cell_units(cells, fit)) * !is_uncertain(cells, fit$families)
  }
  found[match(rows, chunk$order), , drop = FALSE]
}
