# The memory and time of the core's work, as its back ends estimate them.

# A kind of work: see `Job` in the core.
job <- function(name, ...) {
  list(name = name, ...)
}

# For each of `jobs`: the bytes that are `shared` and for `each` copy that runs at once, the
# `seconds` of one on one core, any `neighbors` that its draws must use, and its `probes`, which
# are not zero if it is to solve for the gaps iteratively. Two options let tests choose those.
job_costs <- function(spec, jobs, threads) {
  given <- list(jobs = jobs, threads = threads, iterative = getOption("stitchgp.iterative"))
  costs <- call_core("cost", c(spec[c("data", "parts")], given))
  for (cost in costs) {
    if (!is.null(cost[["limit"]])) stop_limit(cost)
  }
  costs
}

stop_limit <- function(cost) {
  switch(cost$limit,
    variables = stop_ggp(
      "size", "The model has ", cost$count, " variables, and the inside-out cross-covariance ",
      "takes up to ", cost$most, "."
    ),
    estimates = stop_ggp(
      "size", "The model has about ", cost$count, " parameters, and maximum likelihood takes up ",
      "to ", cost$most, ". Use `method = \"approx\"`, or a sparser graph."
    ),
    away = stop_ggp(
      "size", "Joint draws are limited to ", cost$most, " new sites per ",
      "variable, not ", cost$count, ". Use `predict()`, `neighbors`, or fewer sites."
    ),
    stop_ggp(
      "size", c(
        reference = "The reference set", shared = "A shared field",
        remote = "Away from the reference set, a variable"
      )[[cost$limit]], " has ", count_of(cost$count, "site"), ", and the limit is ", cost$most,
      ": one covariance block alone would take ", format_bytes(8 * cost$count^2), ". ",
      exact_backend$remedy
    )
  )
}

# How many of `copies` of a job fit in memory at once, beside `extra` bytes. It is an error,
# with the `remedy`, if not even one does.
copies_at_once <- function(cost, copies, remedy, extra = 0) {
  room <- check_memory(cost$shared + extra + copies * cost$each, remedy, (copies - 1) * cost$each)
  if (room >= 0) copies else copies - ceiling(-room / cost$each)
}

# The `spec` with a job's `cost`, and how many of its `count` evaluations may run `at_once`.
with_room <- function(spec, job, threads, count = 1, extra = 0,
                      remedy = backend_of(spec$data)$remedy) {
  spec$cost <- job_costs(spec, list(c(job, count = count)), threads)[[1]]
  spec$at_once <- copies_at_once(spec$cost, min(threads, count), remedy, extra)
  with_probes(spec, spec$cost)
}

with_probes <- function(spec, cost) {
  spec$data$probes <- if (cost$probes > 0) getOption("stitchgp.probes", cost$probes)
  spec
}

# The probes for the variances of the uncertain values in expectation propagation, or zero.
propagation_probes <- function(spec) {
  cost <- job_costs(spec, list(job("predict", joins = FALSE, count = 30, working = TRUE)), 1)[[1]]
  if (cost$probes > 0) max(getOption("stitchgp.probes", cost$probes), 70) else 0
}

# The `spec` for work with any of a fit's draws.
with_draws <- function(spec, fit) {
  spec$parts <- decompose_graph(largest_graph(fit))
  spec
}

sampling_job <- function(fit) {
  job(
    "sample", shares = length(fit$covariance$shared) > 0, pools = isTRUE(fit$pool != "none"),
    learns = !is.null(fit$learning)
  )
}

# The most draws with the same parameters that share their algebra.
most_together <- 50
