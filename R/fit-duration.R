# What the user is told of the time that a fit will take.

long_seconds <- 600

inform_duration <- function(plan, fit, advice = NULL) {
  inform_ggp(
    "duration", "The fit should take ", rough_duration(plan$seconds),
    if (has_draws(fit) && plan$settings$is_open) ", and longer if its chains then need to go on",
    ".", advice
  )
}

# Before a further stage, from the `seconds` and the `sampler` as they were `before` the last.
inform_further <- function(fit, before, run) {
  work <- function(sampler, iterations) {
    rounds <- if (backend_of(fit)$starts_from_mode) sampler$rounds
    iterations * (1 + sum(rounds$variables) / nrow(fit$graph) + sum(rounds$common) / 2)
  }
  done <- fit$sampler$iteration
  seconds <- (elapsed_seconds() - before$seconds) *
    work(fit$sampler, fit$sampler$settings$iter - done) /
    work(before$sampler, max(1, done - before$sampler$iteration))
  if (isTRUE(run$is_announced) || seconds > if (run$verbose) 30 else long_seconds) {
    inform_ggp(
      "duration", "The chains go on from ", done, " to ", fit$sampler$settings$iter,
      " iterations, which should take ", rough_duration(seconds), ". They are then judged again."
    )
  }
}

rough_duration <- function(seconds) {
  if (seconds < 60) {
    return("under a minute")
  }
  units <- c(minute = 60, hour = 3600, day = 86400)
  unit <- units[findInterval(seconds, c(0, 5400, 2e5))]
  paste("roughly", count_of(signif(seconds / unit, 1), names(unit)))
}
