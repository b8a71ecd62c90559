# A *completion* has the uncertain Gaussian values and the estimated exponents that go with a draw
# of the parameters. Given it, predictions are those of Gaussian data.

# The draws of the values at the estimates of maximum likelihood. Chains keep up to as many, or up
# to the most numbers if that is for more draws.
least_completions <- 200
most_completed <- 3e6

has_uncertain_cells <- function(fit) {
  any(is_uncertain(fit$data$cells, fit$families))
}

# One draw in this many keeps its values.
completion_period <- function(fit, settings) {
  kept <- (settings$iter - settings$warmup) %/% settings$thin
  wanted <- max(least_completions, most_completed / sum(is_uncertain(fit$data$cells, fit$families)))
  max(1, min(kept, ceiling(kept * settings$chains / wanted)))
}

# The core's numbers for some draws to predict with, with their `completions` as an attribute.
# `choose(count)` picks among that many.
predictive_draws <- function(fit, choose) {
  rows <- predictive_rows(fit)
  chosen <- choose(length(rows))
  draws <- as.matrix(fit)[rows[chosen], , drop = FALSE]
  own <- list(
    exponents = t(unname(draws[, fit$parameters$kind %in% exponent_kinds(), drop = FALSE]))
  )
  if (has_uncertain_cells(fit)) {
    size <- dim(fit$value_draws)
    at <- arrayInd(chosen, size[1:2])
    one <- function(k) fit$value_draws[at[k, 1], at[k, 2], ]
    own$values <- vapply(seq_along(chosen), one, numeric(size[3]))
    dim(own$values) <- c(size[3], length(chosen))
  }
  numbers <- to_core_units(draws, fit)
  if (length(unlist(own)) > 0) attr(numbers, "completions") <- own
  numbers
}

# The rows of the draws that have completions.
predictive_rows <- function(fit) {
  if (!has_uncertain_cells(fit)) {
    return(seq_len(prod(dim(fit$draws)[1:2])))
  }
  if (fit$method == "mle") {
    return(rep(1, nrow(fit$value_draws)))
  }
  if (is.null(fit[["value_draws"]])) {
    stop_ggp("argument", "This run has too few draws to predict with. Continue it with `update()`.")
  }
  kept <- fit$sampler$completion_period * seq_len(nrow(fit$value_draws))
  as.vector(outer(kept, nrow(fit$draws) * (seq_len(ncol(fit$draws)) - 1), `+`))
}

# At most `ndraws` of those, evenly spaced.
thinned_draws <- function(fit, ndraws) {
  predictive_draws(fit, function(count) evenly_spaced(count, ndraws))
}

take_draws <- function(numbers, columns) {
  take <- function(x) x[, columns, drop = FALSE]
  own <- attr(numbers, "completions")
  structure(take(numbers), completions = if (!is.null(own)) lapply(own, take))
}

# Draws of the uncertain values of `spec`, for each column of `parameters`.
complete_values <- function(fit, spec, parameters, rounds, run, seed = 1) {
  spec <- with_room(spec, sampling_job(fit), run$threads, ncol(parameters))
  given <- list(parameters = parameters, discarded = rounds[1], kept = rounds[2], seed = seed)
  call_core("complete", c(spec, given), run$threads, variables = process_names(fit))
}

# The `plan` with its `parameters`, and their completions in its `spec`. Those of new observations
# are drawn by a short chain for each.
complete_plan <- function(plan, fit, parameters, run, seed = 1) {
  start <- plan[["uncertain"]]
  if (any(start$is_new) && ncol(parameters) == 1 && fit$method == "mle") {
    parameters <- take_draws(parameters, rep(1, least_completions))
  }
  own <- attr(parameters, "completions")
  if (any(start$is_new)) {
    values <- matrix(start$y, nrow(start), ncol(parameters))
    values[!start$is_new, ] <- if (is.null(own$values)) 0 else own$values
    own$values <- values
    own$values <- complete_values(
      fit, c(plan$spec, list(completions = own)), parameters, c(11, 1), run, seed
    )
  }
  plan$spec$completions <- own
  plan$parameters <- structure(parameters, completions = NULL)
  plan
}

# The values of the plan's censored cells in the user's units, with a column for each draw. What
# is `summarised` of a binomial is its probability.
censored_draws <- function(plan, fit, summarised = FALSE) {
  cells <- plan$cells[is_completed(plan$cells), ]
  own <- plan$spec$completions
  values <- own$values[cells$completed, , drop = FALSE]
  values <- cells$trend + values * fit$scaling$sd[cells$variable]
  if (!plan$is_observed) {
    return(values)
  }
  found <- draw_observations(values, cells, fit, 1, own$exponents, within = TRUE)
  # Rounding must not take one beyond its limit.
  found <- pmin(pmax(found, cells$lower), cells$upper)
  at <- which(summarised & family_has(fit$families, "is_binomial")[cells$variable])
  if (length(at) > 0) {
    values <- values[at, , drop = FALSE]
    found[at, ] <- expected_observations(values, 0 * values, cells[at, ], fit, own$exponents)
  }
  found
}

# The general sampler's proposals come from Gaussian data, for which a draw of the values stands.
# That draw and the mode improve in turn.
with_typical_values <- function(fit, find_mode, run, with_curvature) {
  for (round in 1:3) {
    numbers <- cbind(fit$sampler$laplace$numbers)
    values <- complete_values(
      fit, model_spec(fit), numbers, c(19, 1), run, fit$sampler$settings$seed
    )
    fit$working <- list(y = as.vector(values), variance = 0)
    detail <- if (round < 3 || !with_curvature) "estimates"
    fit$sampler$laplace <- find_mode(fit, start = fit$sampler$laplace$mode, detail = detail)
  }
  fit
}

# Whether some variable has so many uncertain values that its parameters move with those in standard
# form. A surrogate stands for the posterior given one draw of the values, and is then of no help.
has_standard_moves <- function(fit) {
  cells <- fit$data$cells[!is.na(fit$data$cells$y), ]
  share <- max(tapply(is_uncertain(cells, fit$families), cells$variable, mean))
  call_core("standard_moves", list(share = share)) > 0
}

# Those moves go as if the values were integrated out. Expectation propagation gives the mode and
# the curvature of that posterior. They only guide proposals, so if it fails the typical values do.
marginal_mode <- function(fit, find_mode, run) {
  optimise <- function(fit, found, iterations, detail) {
    found <- find_mode(fit, start = found$mode, detail = detail)
    c(found, list(estimate = c(found$numbers, found$coefficients)))
  }
  fit$graph <- working_graph(fit)
  cells <- training_cells(fit)
  search <- list(fit = with_first_sites(fit), found = fit$sampler$laplace)
  typical <- function(error) find_mode(fit, start = fit$sampler$laplace$mode)
  tryCatch({
    search <- settle_sites(search, cells[uncertain_rows(cells), ], optimise, 6, run)
    find_mode(search$fit, start = search$found$mode)
  }, stitchgp_numerical = typical, stitchgp_size = typical)
}
