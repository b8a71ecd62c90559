# Runs jobs on the workers of the future package, and stops them if the caller stops.

# Calls `work` with each of `jobs`, which are lists of arguments. A job whose worker
# died gives its error, and one for which no worker was left gives NULL.
# `report` is called with the steps that all jobs have signalled. However this function
# is left, the jobs end with it.
run_on_workers <- function(work, jobs, report = NULL, workers = future::nbrOfWorkers()) {
  old <- options(future.globals.maxSize = Inf)
  on.exit(options(old))
  steps <- numeric(length(jobs))
  count_steps <- function(condition) {
    steps[condition$job] <<- max(steps[condition$job], condition$steps)
  }
  results <- futures <- vector("list", length(jobs))
  waiting <- seq_along(jobs)
  running <- integer()
  alive <- workers
  flag <- tempfile("stitchgp-stop-", tempdir(check = TRUE))
  in_step <- TRUE
  on.exit(halt_jobs(futures[running], flag, in_step), add = TRUE)
  guarded <- function(expr) {
    tryCatch(withCallingHandlers(expr, stitchgp_progress = count_steps), FutureError = function(e) {
      if (!is_time_limit(e)) {
        return(e)
      }
      in_step <<- FALSE
      stop(simpleError(time_limit_text(e)))
    })
  }
  started <- elapsed_seconds()
  while (length(c(waiting, running)) > 0) {
    check_not_halted()
    if (length(waiting) > 0 && length(running) < alive) {
      k <- waiting[1]
      waiting <- waiting[-1]
      given <- list(work, jobs[[k]], flag, Sys.getpid())
      finish_first({
        running <- c(running, k)
        futures[[k]] <- guarded(
          future::futureCall(run_job, given, globals = FALSE, packages = "stitchgp")
        )
      })
      next
    }
    results[running] <- lapply(futures[running], function(one) guarded(collect_future(one)))
    running <- running[vapply(results[running], is.null, NA)]
    # The plan still counts a dead worker, and would wait for it.
    alive <- workers - count_deaths(results)
    if (alive <= 0) {
      waiting <- integer()
    }
    if (!is.null(report)) report(sum(steps))
    # Asking a scheduler is not free, so a long run asks less often.
    pause(min(0.02 + (elapsed_seconds() - started) / 100, 10) * (length(running) > 0))
  }
  results
}

# R looks at a time limit only at every few sleeps, and never during one.
pause <- function(seconds) {
  slices <- max(6, ceiling(seconds / 0.1))
  for (k in seq_len(slices)) Sys.sleep(seconds / slices)
}

# Puts off a time limit and one Ctrl-C until `expr` is done. Half a message would confuse a
# worker, and a new fork that met either would go on to run the user's script.
finish_first <- function(expr) {
  pending <- FALSE
  value <- withCallingHandlers(suspendInterrupts(expr), interrupt = function(condition) {
    if (!pending) {
      pending <<- TRUE
      tryInvokeRestart("resume")
    }
  })
  if (pending) signal_interrupt()
  value
}

# Its value, or NULL while it runs.
collect_future <- function(one) {
  if (inherits(one, "error")) {
    return(one)
  }
  value <- finish_first(if (future::resolved(one)) future::value(one))
  if (inherits(value, "interrupt")) signal_interrupt()
  value
}

# Asks the jobs to stop by creating the file `flag`, and waits for their workers to be free.
# One on another machine cannot see the file, and finishes its job.
halt_jobs <- function(futures, flag, in_step, patience = 5) {
  if (length(futures) == 0) {
    return(invisible())
  }
  file.create(flag, showWarnings = FALSE)
  # At a socket a time limit cannot be put off. Only new workers mend a message that it cut.
  if (!in_step) {
    before <- future::plan(future::sequential)
    return(future::plan(before))
  }
  has_ended <- function(one) {
    !inherits(one, "Future") || tryCatch(
      future::resolved(one) && !is.null(future::result(one)),
      FutureError = function(e) TRUE
    )
  }
  deadline <- elapsed_seconds() + patience
  while (length(futures) > 0 && elapsed_seconds() < deadline) {
    pause(0.05)
    # A fork whose result was being read when the caller stopped warns that it has none.
    futures <- suppressWarnings(Filter(Negate(has_ended), futures))
  }
  if (length(futures) == 0) unlink(flag)
}

# Ctrl-C at a terminal reaches the workers too, and one that it escaped from would never answer.
run_job <- function(work, arguments, flag, caller) {
  # A fork inherits the caller's time limit, which is the caller's to report.
  if (Sys.getpid() != caller) setTimeLimit()
  outer <- this_job$flag
  on.exit(this_job$flag <- outer)
  this_job$flag <- flag
  tryCatch(allowInterrupts(do.call(work, arguments)), interrupt = identity)
}
