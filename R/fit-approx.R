# Approximate Bayes: short chains that measure their own error, and stop when it is small.

# Processor seconds: of one chain's first draws, of a run that may always go on, and of an iteration
# so dear that a run goes on only if it must. They are counts of operations, so the data alone
# decide the length.
first_seconds <- 4.2
ample_seconds <- 8
dear_seconds <- 0.25
longest_run <- 400L
# Shares of the posterior means that are within a quarter of a standard deviation: what a surrogate
# alone must allow, what the chains aim at, and below what there is a warning.
surrogate_accuracy <- 0.98
aimed_accuracy <- 0.95
least_accuracy <- 0.85

# The `settings` with the lengths that were left open, where an iteration takes so many `seconds`.
approximate_settings <- function(settings, seconds) {
  if (is.null(settings$iter)) {
    is_dear <- seconds > dear_seconds
    kept <- 5L * as.integer(min(max(first_seconds / seconds, if (is_dear) 25 else 50), 250) / 5)
    settings$warmup <- c(settings$warmup, if (is_dear) 12L else max(30L, kept %/% 5L))[1]
    settings$iter <- settings$warmup + max(kept, settings$thin)
    ample <- min(max(ample_seconds / seconds, 1.5 * settings$iter), longest_run)
    settings$ample <- if (is_dear) 0L else as.integer(ample)
  }
  settings
}

# Whether the surrogate of the graphical Matern would stand for all of the posterior.
has_whole_surrogate <- function(fit) {
  fit$method == "approx" && all(
    backend_of(fit)$starts_from_mode, is.null(fit$learning), fit$pool == "none",
    shared_count(fit) == 0, !fit_options(fit)[["imputed"]]
  )
}

# For each variable, the variance that the surrogate's errors add to its parameters' means, as a
# share of the posterior's. Its `errors` are summed over several of them, and mostly cancel.
surrogate_variances <- function(fit) {
  fit$sampler$surrogate$errors / 40
}

trusts_surrogate <- function(fit) {
  variances <- surrogate_variances(fit)
  length(variances) > 0 && mean(accuracy_of(variances)) > surrogate_accuracy
}

accuracy_of <- function(variances) {
  2 * stats::pnorm(0.25 / sqrt(variances)) - 1
}

# The expected share of `means` that are that close, the parameters that are `worst`, and the share
# of the `pairs` of variables on whose edge the chains differ widely. A few hundred parameters
# stand for all.
judge_approximation <- function(fit) {
  always <- which(is_in_every_draw(fit$draws))
  some <- always[some_of(length(always), 400)]
  effective <- measure_draws(centre_angle(fit$draws), some, posterior::ess_bulk)[some]
  variances <- 1 / replace(effective, is.na(effective), 1)
  if (isTRUE(fit$sampler$trusts_surrogate)) {
    own <- surrogate_variances(fit)[fit$parameters$variable[some]]
    variances <- variances + replace(own, is.na(own), 0)
  }
  list(
    means = mean(accuracy_of(variances)), worst = some[order(-variances)][1:3],
    pairs = sum(edge_gaps(fit) > 0.4) / max(1, choose(nrow(fit$graph), 2))
  )
}

is_poor_approximation <- function(accuracy) {
  accuracy$means < least_accuracy || accuracy$pairs > 0.02
}

# The iterations that the run is now to have.
approximate_iterations <- function(fit) {
  settings <- fit$sampler$settings
  done <- fit$sampler$iteration
  is_met <- !is_poor_approximation(fit$accuracy) && fit$accuracy$means >= aimed_accuracy
  if (!settings$is_open || is_met) {
    return(done)
  }
  scores <- stats::qnorm((1 + c(aimed_accuracy, fit$accuracy$means)) / 2)
  growth <- min(max((scores[1] / scores[2])^2, 1.3), 3)
  wanted <- settings$warmup + 10L * as.integer((done - settings$warmup) * growth / 10)
  wanted <- min(wanted, max(settings$ample, 100L * (fit$accuracy$means < least_accuracy)))
  if (wanted < 1.1 * done) done else wanted
}

describe_accuracy <- function(accuracy) {
  paste0(
    "about ", min(99, floor(100 * accuracy$means)),
    "% of the means are within a quarter of an sd of the exact ones"
  )
}

warn_approximation <- function(fit) {
  accuracy <- if (is.null(fit$accuracy)) judge_approximation(fit) else fit$accuracy
  if (!is_poor_approximation(accuracy)) {
    return(invisible())
  }
  warn_ggp(
    "convergence", "The approximation is rough: ",
    if (accuracy$means < least_accuracy) {
      paste0(
        "only ", describe_accuracy(accuracy), " (worst in ",
        quote_names(stats::na.omit(fit$parameters$name[accuracy$worst])), "). "
      )
    } else {
      "two runs of it differ by over 0.4 in the probabilities of some edges. "
    },
    "Predictions are affected far less. For the parameters and the graph, use ",
    "`update(fit, method = \"mcmc\")`."
  )
}

# How many draws a prediction averages over, unless that is given. Those of Gaussian data differ
# little, and the less the more data there are.
usual_draws <- function(fit) {
  if (fit$method != "approx") {
    return(200)
  }
  min(if (has_uncertain_cells(fit)) 200 else 40, max(8, 8e6 %/% nrow(fit$data$cells)))
}
