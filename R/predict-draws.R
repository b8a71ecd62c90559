# Joint draws of the cells of a plan.

# What the plan asks for in the user's units, with a row per cell and a column per column of
# `parameters`.
draw_cells <- function(fit, plan, parameters, seed, run) {
  plan <- impute_plan(plan, fit, parameters, run, seed)
  imputed <- is_imputed(plan$cells)
  all <- matrix(0, length(imputed), ncol(plan$parameters))
  if (any(imputed)) {
    all[imputed, ] <- censored_draws(plan, fit)
  }
  plan$cells <- cells <- plan$cells[!imputed, ]
  draws <- draw_targets(fit, plan, plan$parameters, seed, run)
  draws <- cells$trend + draws * fit$scaling$sd[cells$variable]
  if (plan$is_observed) {
    draws <- draw_observations(draws, cells, fit, seed, plan$spec$imputations$parameters)
  }
  all[!imputed, ] <- draws
  all[, seq_len(ncol(parameters)), drop = FALSE]
}

# The same with the columns of `parameters` recycled to `count`. Those that are equal are drawn side
# by side, so that they share their algebra.
draw_recycled <- function(fit, plan, parameters, count, seed, run) {
  columns <- rep_len(seq_len(ncol(parameters)), count)
  draws <- draw_cells(fit, plan, take_draws(parameters, sort(columns)), seed, run)
  if (is.unsorted(columns)) draws[, order(order(columns)), drop = FALSE] else draws
}

# Gaussian values in standard units, with a row per cell and a column per column of `parameters`.
draw_targets <- function(fit, plan, parameters, seed, run) {
  count <- ncol(parameters)
  if (nrow(plan$cells) == 0) {
    return(matrix(0, 0, count))
  }
  given <- c(list(parameters), plan$spec$imputations)
  moved <- vapply(seq_len(count - 1), function(k) {
    !all(vapply(given, function(own) identical(own[, k], own[, k + 1]), NA))
  }, NA)
  together <- min(max(diff(c(0, which(moved), count))), most_together)
  plan$parameters <- parameters
  plan <- plan_draws(fit, plan, count, together, run$threads)
  all <- target_spec(fit, plan, seq_len(nrow(plan$cells)), jointly = TRUE)
  given <- c(all$spec, list(seed = check_seed(seed), parameters = parameters, together = together))
  progress <- progress_bar("Drawing", count, run$verbose)
  on.exit(progress$finish())
  draws <- matrix(0, nrow(plan$cells), count)
  draws[all$order, ] <- call_core(
    "predict_draws", given, run$threads, progress$after(0), process_names(fit)
  )
  widen_draws(draws, fit, plan, cumsum(c(TRUE, moved)), run)
}

# After maximum likelihood, the `draws` with their cells' `widening` about their means. Those of one
# of the `runs` have the same means.
widen_draws <- function(draws, fit, plan, runs, run) {
  if (!any(plan$cells$widening > 1)) {
    return(draws)
  }
  plan <- with_only_draws(plan, which(!duplicated(runs)))
  predicting <- job("predict", joins = any(plan$cells$joins))
  plan$spec <- with_room(plan$spec, predicting, run$threads, max(runs))
  means <- matrix(cell_moments(fit, plan, seq_len(nrow(draws)), run)[1, , ], nrow(draws))
  means <- means[, runs, drop = FALSE]
  means + plan$cells$widening * (draws - means)
}

# The plan for `count` joint draws, with `in_turn`, the neighbours from which each new site is
# to be drawn if they are too many to draw at once, or more than its own `local` allows.
plan_draws <- function(fit, plan, count, together, threads) {
  cells <- plan$cells
  # What is extended alone would be independent of what joins.
  plan$cells$joins <- cells$joins <- any(cells$joins) & is.na(cells$slot)
  joined <- length(unique(joined_places(cells[cells$joins, ], plan, fit)))
  away <- max(
    tabulate(cells$variable[is.na(cells$slot)]),
    (shared_count(fit) > 0) * length(unique(cells$site))
  )
  drawing <- job("draw", away = away, joined = joined, together = together)
  plan$spec <- with_room(
    plan$spec, drawing, threads, count, 8 * 5 * count * nrow(cells),
    "Use `predict()`, fewer sites, or a lower `ndraws`."
  )
  cost <- plan$spec$cost
  if (cost$neighbors > 0) {
    plan$in_turn <- cost$neighbors
    inform_ggp(
      "approximate", "The ", joined, " new sites are too many to draw at once on this graph, ",
      "so each is drawn given its ", cost$neighbors, " nearest neighbours."
    )
  }
  if (joined > 0 && isTRUE(joined > plan$local[["beyond"]])) {
    plan$in_turn <- plan$local[["neighbors"]]
  }
  plan
}

# The values of the plan's censored cells in the user's units, with a column for each draw. What
# is `summarised` of a binomial is its probability.
censored_draws <- function(plan, fit, summarised = FALSE) {
  cells <- plan$cells[is_imputed(plan$cells), ]
  own <- plan$spec$imputations
  values <- own$values[cells$imputed, , drop = FALSE]
  values <- cells$trend + values * fit$scaling$sd[cells$variable]
  if (!plan$is_observed) {
    return(values)
  }
  found <- draw_observations(values, cells, fit, 1, own$parameters, within = TRUE)
  # Rounding must not take one beyond its limit.
  found <- pmin(pmax(found, cells$lower), cells$upper)
  at <- which(summarised & family_has(fit$families, "is_binomial")[cells$variable])
  if (length(at) > 0) {
    values <- values[at, , drop = FALSE]
    found[at, ] <- expected_observations(values, 0 * values, cells[at, ], fit, own$parameters)
  }
  found
}
