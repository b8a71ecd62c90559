# Folds that are runs of time, and forecasts from rolling origins.

# How many times a run or a forecast has, or NULL for other folds.
check_steps <- function(steps, by, folds, md) {
  if (!by %in% c("run", "forecast")) {
    return(if (!is.null(steps)) stop_ggp("argument", "`steps` is for runs and forecasts."))
  }
  if (!is_timed(md) || length(folds) != 1) {
    stop_ggp("argument", "`by = \"", by, "\"` needs a fit with `time`, and a number of `folds`.")
  }
  count <- length(unique(md$cells$time[!is.na(md$cells$y)]))
  if (is.null(steps)) {
    return(if (by == "forecast") 1 else ceiling(sqrt(count) / 2))
  }
  check_count(steps, "steps", max = count %/% 2)
}

folds_in_time <- function(cells, folds, by, seed, steps) {
  times <- sort(unique(cells$time[!is.na(cells$y)]))
  step <- match(cells$time, times)
  if (by == "forecast") {
    # The origins are spread evenly over the second half.
    runs <- (length(times) %/% 2) %/% steps
    folds <- check_count(folds, "folds", max = runs)
    chosen <- runs - evenly_spaced(runs, folds)
    return(match((length(times) - step) %/% steps, chosen))
  }
  folds <- check_count(folds, "folds", min = 2, max = length(times) %/% steps)
  # Each site's runs take the folds in turn, from a start of its own.
  starts <- call_core("uniform", list(count = max(cells$site), seed = seed)) * steps * folds
  as.integer((step + starts[cells$site]) %/% steps %% folds + 1)
}
