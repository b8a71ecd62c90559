# What shapes the proposals of chains that start from the posterior mode.

with_proposals <- function(fit, run) {
  progress <- progress_counter("Finding the posterior mode", run$verbose)
  on.exit(progress$finish())
  # Its curvature is left out if it is `rough`.
  find_mode <- function(fit, rough = FALSE, ...) {
    spec <- c(fitting_spec(fit), list(estimates_only = if (rough) TRUE, ...))
    call_core("mode", spec, run$threads, progress$update, process_names(fit))
  }
  if (has_whole_surrogate(fit)) {
    return(with_whole_surrogate(fit, find_mode, run$threads, progress$update))
  }
  fit$sampler$laplace <- find_mode(fit, has_uncertain_cells(fit))
  is_standard <- has_standard_moves(fit)
  is_marginal <- is_standard && fit$model == "response"
  if (has_uncertain_cells(fit)) {
    fit <- with_imputed_values(fit, find_mode, run, rough = is_marginal)
  }
  if (!is.null(fit$learning)) {
    fit <- start_learning(fit, find_mode, run$threads)
  } else if (!is_standard) {
    fit <- with_surrogate(fit, run$threads, progress$update)
  }
  if (is_marginal) {
    fit$sampler$laplace <- marginal_mode(fit, find_mode)
  }
  fit
}

# A surrogate that is trusted learns the curvature for itself. Otherwise the chains are exact.
with_whole_surrogate <- function(fit, find_mode, threads, progress) {
  fit$sampler$laplace <- find_mode(fit, TRUE)
  fit <- with_surrogate(fit, threads, progress)
  if (trusts_surrogate(fit)) {
    fit$sampler$trusts_surrogate <- TRUE
    return(fit)
  }
  fit$sampler$laplace <- find_mode(fit, start = fit$sampler$laplace$mode)
  with_surrogate(fit, threads, progress)
}

# Trains the surrogate of the posterior, where one helps.
with_surrogate <- function(fit, threads, progress = NULL, ...) {
  found <- call_core("surrogate", c(sampling_spec(fit), list(...)), threads, progress)
  fit$sampler$surrogate <- if (length(found) > 0) found
  fit
}

# The mode is that of Gaussian data, for which a draw of the uncertain values stands. That draw and
# the mode improve in turn.
with_imputed_values <- function(fit, find_mode, run, rough) {
  for (round in 1:3) {
    numbers <- cbind(fit$sampler$laplace$numbers)
    seed <- fit$sampler$settings$seed
    fit$imputed <- as.vector(impute_values(fit, model_spec(fit), numbers, c(19, 1), run, seed))
    fit$sampler$laplace <- find_mode(fit, rough || round < 3, start = fit$sampler$laplace$mode)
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
# the curvature of that posterior. They only shape proposals, so if it fails the imputed values do.
marginal_mode <- function(fit, find_mode) {
  start <- fit$sampler$laplace$mode
  imputed <- function(error) find_mode(fit, start = start)
  tryCatch(
    find_mode(fit, start = start, propagation = propagation_probes(model_spec(fit))),
    stitchgp_numerical = imputed, stitchgp_size = imputed
  )
}

# Chooses the starting graph, and sets the screen that proposes jumps. The screen
# fills gaps in the data by a fit, so the two improve in turn: from the required
# edges to a maximum spanning forest, and from that to the screen's best graph.
start_learning <- function(fit, find_mode, threads) {
  given <- list(rules = rules_spec(fit$learning), seed = fit$sampler$settings$seed)
  given$basis <- backend_of(fit)$screen_basis(model_spec(fit)$data$reference)
  screen <- function(fit, suggest) {
    asked <- list(coordinates = fit$sampler$laplace$mode, suggest = suggest)
    call_core("screen", c(fitting_spec(fit), given, asked), threads)
  }
  for (stage in c("forest", "best")) {
    graph <- set_edges(fit$start & FALSE, screen(fit, stage)$suggested, TRUE)
    if (!identical(graph, fit$start)) {
      fit$start <- graph
      fit$sampler$laplace <- find_mode(fit)
    }
  }
  fit$sampler$learner <- list(rules = given$rules, screen = screen(fit, "nothing"))
  fit
}
