# Calls into the Rust core, and its failures as R conditions.

# `variables` are the names that a failure may refer to.
call_core <- function(task, arguments = list(), threads = 1L, progress = NULL,
                      variables = NULL) {
  # The core checks a sparse factor against each evaluation's share, and iterates if it can.
  if (!is.null(arguments[["data"]][["neighbors"]]) && task != "cost") {
    count <- max(1, NCOL(arguments[["parameters"]]), length(arguments[["states"]]))
    arguments$data$memory <- available_memory() / min(threads, count, arguments[["at_once"]])
  }
  arguments$vectors <- getOption("stitchgp.vectors")
  result <- run_task(task, arguments, as.integer(threads), watch_for_halt(progress))
  if (is.null(result$failure)) {
    return(result$value)
  }
  switch(result$failure,
    interrupted = signal_interrupt(),
    error = stop(result$detail),
    singular = stop_singular(variables[unique(result$detail)]),
    not_converged = stop_ggp(
      "not_converged", "Iterative proportional scaling did not converge: a ",
      "relative error of ", signif(result$detail, 2), " remains. Raise ",
      "`max_iter` or `tol`. If the error does not fall, no positive definite ",
      "matrix has these blocks, and the correlations must be weaker."
    ),
    no_completion = stop_ggp(
      "argument", "No positive definite matrix has these values of `r` on the edges: around a ",
      "cycle they contradict each other. Use weaker correlations."
    ),
    too_large = stop_ggp(
      "size", "Integrating out the missing cells needs ",
      if (is.finite(result$detail)) paste("about", format_bytes(result$detail)) else "more",
      " of memory for each evaluation at once, which is not available. Lower ",
      "`neighbors` or `threads`, or leave out the sites or variables with the most gaps."
    ),
    threads = stop_ggp(
      "size", "Could not start ", count_of(threads, "thread"),
      ". Lower `threads`."
    ),
    stop_internal(task, result$detail)
  )
}

# The panic's text means nothing to a user, so it is in the condition and not its message.
stop_internal <- function(task, panic) {
  condition <- ggp_condition(
    "internal", "error", "An internal error occurred in the task `", task, "`. If a fit was ",
    "changed by hand or damaged, fit it again. Otherwise this is a bug in stitchgp: please ",
    "report it, with the result of `tryCatch(<your call>, error = function(e) e$panic)`."
  )
  condition$panic <- panic
  stop(condition)
}

stop_singular <- function(variables) {
  condition <- ggp_condition(
    "numerical", "error", "The covariance",
    if (length(variables) > 0) paste0(" of ", quote_names(variables)),
    " is not positive definite to working precision. Repeated or very close ",
    "sites, a smooth `nu` and correlations near 1 cause this. A nugget ",
    "usually cures it. If one variable follows from others, leave it out."
  )
  condition$variables <- variables
  stop(condition)
}

# What R itself does on Ctrl-C, once the workers have stopped.
signal_interrupt <- function() {
  signalCondition(structure(list(), class = c("interrupt", "condition")))
  invokeRestart("abort")
}

check_seed <- function(seed) {
  if (is.null(seed)) {
    return(sample.int(.Machine$integer.max, 1))
  }
  check_count(seed, "seed", min = -.Machine$integer.max)
}

# On a worker, the `flag` of the job that it is running.
this_job <- new.env()

check_not_halted <- function() {
  if (!is.null(this_job$flag) && file.exists(this_job$flag)) {
    stop_ggp("worker", "The job was stopped, because the run that it belongs to has ended.")
  }
}

# The core's `progress` callback, which on a worker also ends a job that is no longer wanted.
watch_for_halt <- function(progress) {
  if (is.null(this_job$flag)) {
    return(progress)
  }
  check_not_halted()
  function(steps) {
    check_not_halted()
    if (!is.null(progress)) progress(steps)
  }
}

core_schema <- local({
  known <- NULL
  function() {
    if (is.null(known)) {
      found <- call_core("schema")
      kinds <- lapply(found[c("kind", "holder", "transform", "unit", "axis")], unlist)
      kinds$holder <- factor(unlist(found$holders)[kinds$holder], unlist(found$holders))
      known <<- list(kinds = data.frame(kinds), families = found$families)
    }
    known
  }
})
