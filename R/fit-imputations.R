# An *imputation* has the uncertain Gaussian values and the families' estimated parameters that go
# with a draw of the others. Given it, predictions are those of Gaussian data.

# The draws of the values at the estimates of maximum likelihood. Chains keep up to as many, or up
# to the most numbers if that is for more draws.
least_imputations <- 200
most_imputed <- 3e6

# One draw in this many keeps its values.
imputation_period <- function(fit, settings) {
  kept <- (settings$iter - settings$warmup) %/% settings$thin
  wanted <- max(least_imputations, most_imputed / sum(is_uncertain(fit$data$cells, fit$families)))
  max(1, min(kept, ceiling(kept * settings$chains / wanted)))
}

# The core's numbers for some draws to predict with, with their `imputations` as an attribute.
# `choose(count)` picks among that many.
predictive_draws <- function(fit, choose) {
  rows <- predictive_rows(fit)
  chosen <- choose(length(rows))
  draws <- as.matrix(fit)[rows[chosen], , drop = FALSE]
  of_family <- is_of_family(fit$parameters)
  own <- list(parameters = t(unname(draws[, of_family, drop = FALSE])))
  if (has_uncertain_cells(fit)) {
    size <- dim(fit$value_draws)
    at <- arrayInd(chosen, size[1:2])
    one <- function(k) fit$value_draws[at[k, 1], at[k, 2], ]
    own$values <- vapply(seq_along(chosen), one, numeric(size[3]))
    dim(own$values) <- c(size[3], length(chosen))
  }
  numbers <- to_core_units(draws, fit)
  if (length(unlist(own)) > 0) attr(numbers, "imputations") <- own
  numbers
}

# The rows of the draws that have imputations.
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
  kept <- fit$sampler$imputation_period * seq_len(nrow(fit$value_draws))
  as.vector(outer(kept, nrow(fit$draws) * (seq_len(ncol(fit$draws)) - 1), `+`))
}

# At most `ndraws` of those, evenly spaced.
thinned_draws <- function(fit, ndraws) {
  predictive_draws(fit, function(count) evenly_spaced(count, ndraws))
}

take_draws <- function(numbers, columns) {
  take <- function(x) x[, columns, drop = FALSE]
  own <- attr(numbers, "imputations")
  structure(take(numbers), imputations = if (!is.null(own)) lapply(own, take))
}

# Draws of the uncertain values of `spec`, for each column of `parameters`.
impute_values <- function(fit, spec, parameters, rounds, run, seed = 1) {
  spec <- with_room(spec, sampling_job(fit), run$threads, ncol(parameters))
  given <- list(parameters = parameters, discarded = rounds[1], kept = rounds[2], seed = seed)
  call_core("impute", c(spec, given), run$threads, variables = process_names(fit))
}

# The `plan` with its `parameters`, and their imputations in its `spec`. Those of new observations
# are drawn by a short chain for each.
impute_plan <- function(plan, fit, parameters, run, seed = 1) {
  start <- plan[["uncertain"]]
  if (any(start$is_new) && ncol(parameters) == 1 && fit$method == "mle") {
    parameters <- take_draws(parameters, rep(1, least_imputations))
  }
  own <- attr(parameters, "imputations")
  if (any(start$is_new)) {
    values <- matrix(start$y, nrow(start), ncol(parameters))
    values[!start$is_new, ] <- if (is.null(own$values)) 0 else own$values
    own$values <- values
    own$values <- impute_values(
      fit, c(plan$spec, list(imputations = own)), parameters, c(11, 1), run, seed
    )
  }
  with_numbers(plan, structure(parameters, imputations = own))
}

with_numbers <- function(plan, numbers) {
  plan$spec$imputations <- attr(numbers, "imputations")
  plan$parameters <- structure(numbers, imputations = NULL)
  plan
}
