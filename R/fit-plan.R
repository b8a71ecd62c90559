# Whether a fit has room, and how long it will take.

# The `settings` of a fit's chains, how many may run `at_once`, and about how many `seconds` it will
# take. With `uses`, there must also be room to predict from it, plot it and cross-validate it in
# five folds.
plan_fit <- function(fit, spec, settings, threads, uses = FALSE) {
  spec <- with_draws(spec, fit)
  is_sampled <- has_draws(fit)
  jobs <- list(job("optimise"))
  if (is_sampled) {
    iteration <- if (has_whole_surrogate(fit)) job("approximate") else sampling_job(fit)
    jobs <- list(job("prepare", surrogate = is.null(fit$learning)), iteration)
  }
  costs <- job_costs(spec, c(jobs, if (uses) later_jobs(fit, jobs)), threads)
  remedy <- backend_of(fit)$remedy
  count <- nrow(fit$parameters)
  copies_at_once(costs[[1]], 1, remedy, extra = 8 * 5 * count^2 * !is_sampled)
  plan <- list(
    settings = settings, at_once = 1, seconds = costs[[1]]$seconds / min(threads, nrow(fit$graph))
  )
  if (!is_sampled && fit_options(fit)[["imputed"]]) {
    plan$seconds <- 8 * plan$seconds
  }
  if (is_sampled) {
    each <- costs[[2]]$seconds
    plan$settings <- settings <- approximate_settings(settings, each)
    plan$at_once <- copies_at_once(costs[[2]], min(threads, settings$chains), remedy)
    waves <- ceiling(settings$chains / plan$at_once)
    plan$seconds <- plan$seconds + each * settings$iter * waves
    cells <- settings$keep_latent * nrow(spec$data$reference) * nrow(fit$graph)
    kept <- (settings$iter - settings$warmup) / settings$thin * settings$chains
    check_memory(
      8 * 4 * (
        kept * (count + cells) + least_imputations * length(uncertain_rows(training_cells(fit)))
      ),
      "The draws take most of it: raise `thin`, or lower `iter` or `chains`."
    )
  }
  for (cost in costs[-seq_along(jobs)]) {
    copies_at_once(cost, 1, paste("That is to predict from the fit or cross-validate it.", remedy))
  }
  plan
}

later_jobs <- function(fit, fitting) {
  count <- if (has_draws(fit)) usual_draws(fit)
  predicting <- function(joins) job("predict", joins = joins, count = count)
  folds <- lapply(c(fitting, list(predicting(FALSE))), c, held_out = 0.2)
  c(folds, list(predicting(is.null(fit$reference)), job("covariance")))
}
