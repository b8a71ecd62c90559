# Chains and folds on the workers of the future package.

uses_workers <- function() {
  isNamespaceLoaded("future") && !inherits(future::plan(), "uniprocess")
}

# On a worker, the threads that were asked for or else its own share of the cores.
worker_threads <- function(asked) {
  if (is.null(asked)) min(future::availableCores(), 16L) else asked
}

# A worker's count of its steps, which backends that can do so relay at once.
signal_progress <- function(job, steps) {
  condition <- structure(
    list(message = "", call = NULL, job = job, steps = steps),
    class = c("stitchgp_progress", "immediateCondition", "condition")
  )
  withRestarts(signalCondition(condition), muffleCondition = function() NULL)
}

# Calls `work` with each of `jobs`, which are lists of arguments. A job whose worker
# died gives its error, and one that was not started because of that gives NULL.
# `report` is called with the steps that all jobs have signalled.
run_on_workers <- function(work, jobs, report = NULL) {
  old <- options(future.globals.maxSize = Inf)
  on.exit(options(old))
  steps <- numeric(length(jobs))
  count_steps <- function(condition) {
    steps[condition$job] <<- max(steps[condition$job], condition$steps)
  }
  guarded <- function(expr) {
    tryCatch(withCallingHandlers(expr, stitchgp_progress = count_steps), FutureError = identity)
  }
  results <- futures <- vector("list", length(jobs))
  waiting <- seq_along(jobs)
  running <- integer()
  started <- elapsed_seconds()
  while (length(c(waiting, running)) > 0) {
    if (length(waiting) > 0 && length(running) < future::nbrOfWorkers()) {
      k <- waiting[1]
      futures[[k]] <- guarded(future::futureCall(
        work, jobs[[k]], globals = FALSE, packages = "stitchgp"
      ))
      waiting <- waiting[-1]
      running <- c(running, k)
      next
    }
    results[running] <- lapply(futures[running], function(one) guarded(collect_future(one)))
    running <- running[vapply(results[running], is.null, NA)]
    # The plan still counts a dead worker, and would wait for it.
    if (any(vapply(results, inherits, NA, "error"))) {
      waiting <- integer()
    }
    if (!is.null(report)) report(sum(steps))
    # Asking a scheduler is not free, so a long run asks less often.
    Sys.sleep(min(0.02 + (elapsed_seconds() - started) / 100, 10) * (length(running) > 0))
  }
  results
}

# Its value, or NULL while it runs.
collect_future <- function(one) {
  if (inherits(one, "error")) one else if (future::resolved(one)) future::value(one)
}

is_lost <- function(results) {
  vapply(results, function(x) is.null(x) || inherits(x, "error"), NA)
}

# The error for lost jobs, each a `noun` with one of `labels`. What the others gave is
# `kept`: it is saved to a file, and is the condition's `result`.
stop_workers <- function(results, noun, labels, kept, more = NULL) {
  lost <- is_lost(results)
  file <- if (!is.null(kept)) tempfile("stitchgp-", fileext = ".rds")
  if (!is.null(kept)) saveRDS(kept, file)
  cause <- Find(function(x) inherits(x, "error"), results)
  condition <- ggp_condition(
    "worker", "error", "A worker died, so ", noun, " ", list_values(labels[lost]),
    " did not finish. It may have run out of memory or time. ",
    if (!is.null(kept)) {
      paste0("The ", count_of(sum(!lost), paste("finished", noun)), " can be read with `readRDS(",
             encodeString(file, quote = "\""), ")`. ")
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
  at <- from
  span <- 1
  while (at < until) {
    at <- min(at + span, until)
    started <- elapsed_seconds()
    part <- call_core(
      "sample", c(spec, list(states = list(state), until = at)), worker_threads(threads),
      variables = variables
    )[[1]]
    state <- part$state
    parts <- c(parts, if (length(part$draws) > 0) list(part[-1]))
    signal_progress(job, at - from)
    span <- next_span(span, elapsed_seconds() - started, Inf)
  }
  list(
    state = state, draws = do.call(cbind, lapply(parts, `[[`, "draws")),
    links = bind_links(parts)
  )
}

# As the task "sample", with a job for each chain.
sample_on_workers <- function(fit, done, spec, until, run, report) {
  states <- done$sampler$states
  results <- run_on_workers(advance_on_worker, lapply(seq_along(states), function(k) {
    list(k, spec, states[[k]], done$sampler$iteration, until, run$asked, process_names(fit))
  }), report)
  finished <- !is_lost(results)
  if (all(finished)) {
    return(results)
  }
  kept <- NULL
  if (any(finished)) {
    fit$draws <- fit$draws[, finished, , drop = FALSE]
    fit$latent_draws <- fit$latent_draws[, finished, , drop = FALSE]
    done$segments <- lapply(done$segments, `[`, finished)
    done$sampler$settings$chains <- sum(finished)
    kept <- collect_draws(fit, add_segment(done, results[finished], until))
  }
  saved <- !is.null(run$checkpoint) && done$sampler$iteration > 0
  stop_workers(
    results, "chain", seq_along(states), kept,
    if (saved) "`ggp_resume()` continues all chains from the checkpoint. "
  )
}
