# Chains and folds on the workers of the future package.

uses_workers <- function() {
  isNamespaceLoaded("future") && !inherits(future::plan(), "uniprocess")
}

# Whether the plan's workers stand ready. Otherwise each job may wait in a scheduler's queue.
has_ready_workers <- function() {
  inherits(future::plan(), c("multicore", "multisession", "cluster"))
}

# A worker's count of its steps, which backends that can do so relay at once.
signal_progress <- function(job, steps) {
  condition <- structure(
    list(message = "", call = NULL, job = job, steps = steps),
    class = c("stitchgp_progress", "immediateCondition", "condition")
  )
  withRestarts(signalCondition(condition), muffleCondition = function() NULL)
}

count_deaths <- function(results) {
  sum(vapply(results, inherits, NA, "error"))
}

is_lost <- function(results) {
  vapply(results, function(x) is.null(x) || inherits(x, "error"), NA)
}

# The error for lost jobs, each a `noun` with one of `labels`. What the others gave is
# `kept`: it is saved to a file, and is the condition's `result`.
stop_workers <- function(results, noun, labels, kept, more = NULL) {
  lost <- is_lost(results)
  file <- tempfile("stitchgp-", fileext = ".rds")
  saved <- !is.null(kept) && is.null(save_whole(kept, file))
  finished <- count_of(sum(!lost), paste("finished", noun))
  cause <- Find(function(x) inherits(x, "error"), results)
  condition <- ggp_condition(
    "worker", "error", "A worker died, so ", noun, " ", list_values(labels[lost]),
    " did not finish. It may have run out of memory or time. ",
    if (saved) {
      paste0("The ", finished, " can be read with `readRDS(", encodeString(file, quote = "\""),
             ")`. ")
    } else if (!is.null(kept)) {
      paste0("No file could be written, but this error's `result` has the ", finished, ". ")
    },
    more, "Set the plan again before another run. The future package reported: ",
    conditionMessage(cause)
  )
  condition$result <- kept
  stop(condition)
}

# One chain as far as `until`, as one result of the task "sample".
advance_on_worker <- function(job, spec, state, from, until, threads, variables) {
  parts <- list()
  run_segments(from, until, function(before, at) {
    check_not_halted()
    part <- call_core(
      "sample", c(spec, list(states = list(state), until = at)), check_threads(threads),
      variables = variables
    )[[1]]
    state <<- part$state
    parts <<- c(parts, if (length(part$draws) > 0) list(part[-1]))
    signal_progress(job, at - from)
  })
  list(
    state = state, draws = do.call(cbind, lapply(parts, `[[`, "draws")),
    edges = bind_visits(parts)
  )
}

# As the task "sample", with a job for each chain.
sample_on_workers <- function(fit, done, spec, until, run, report) {
  advance <- function(states, from, until, ...) {
    run_on_workers(advance_on_worker, lapply(seq_along(states), function(k) {
      list(k, spec, states[[k]], from, until, run$asked, process_names(fit))
    }), ...)
  }
  results <- advance(done$sampler$states, done$sampler$iteration, until, report)
  finished <- !is_lost(results)
  if (all(finished)) {
    return(results)
  }
  saved <- !is.null(run$checkpoint) && done$sampler$iteration > 0
  done <- add_segment(only_chains(done, finished), results[finished], until)
  # With no checkpoint to go back to, the other chains go on to the end.
  iter <- done$sampler$settings$iter
  left <- future::nbrOfWorkers() - count_deaths(results)
  if (all(is.null(run$checkpoint), until < iter, any(finished), left > 0)) {
    rest <- advance(done$sampler$states, until, iter, workers = left)
    if (!all(is_lost(rest))) {
      results[finished] <- rest
      finished <- !is_lost(results)
      done <- add_segment(only_chains(done, !is_lost(rest)), results[finished], iter)
    }
  }
  fit$draws <- fit$draws[, finished, , drop = FALSE]
  fit$latent_draws <- fit$latent_draws[, finished, , drop = FALSE]
  stop_workers(
    results, "chain", seq_along(results), if (any(finished)) collect_draws(fit, done),
    if (saved) "`ggp_resume()` continues all chains from the checkpoint. "
  )
}

only_chains <- function(done, kept) {
  done$segments <- lapply(done$segments, `[`, kept)
  done$sampler$settings$chains <- sum(kept)
  done
}
