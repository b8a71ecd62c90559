# Runs the chains in short segments, between which their state is plain R data.

# An approximation's lengths stay NULL until the cost of an iteration is known.
check_settings <- function(chains, iter, warmup, thin, seed, keep_latent, method = "mcmc") {
  is_open <- is.null(iter)
  is_known <- !is_open || method != "approx"
  iter <- if (is_open) default_iter else check_count(iter, "iter")
  if (is.null(warmup) && is_known) {
    warmup <- min(iter %/% 2, 100 + iter %/% 15)
  }
  warmup <- if (!is.null(warmup)) check_count(warmup, "warmup", min = 0, max = iter - 1)
  list(
    chains = check_count(chains, "chains", max = 1000), iter = if (is_known) iter,
    is_open = is_open, warmup = warmup,
    thin = check_count(thin, "thin", max = iter - sum(warmup)), seed = check_seed(seed),
    keep_latent = check_flag(keep_latent, "keep_latent")
  )
}

# The options that do not change the result.
check_run <- function(threads, checkpoint, verbose) {
  list(
    threads = check_threads(threads), checkpoint = check_checkpoint(checkpoint),
    verbose = check_flag(verbose, "verbose"),
    asked = if (is.null(threads)) getOption("stitchgp.threads") else threads
  )
}

fitting_spec <- function(fit) {
  spec <- c(model_spec(fit), list(layout = layout_spec(fit)))
  fitting <- if (fit$method == "mle") job("optimise") else sampling_job(fit)
  with_probes(spec, job_costs(spec, list(fitting), 1)[[1]])
}

sampling_spec <- function(fit) {
  c(fitting_spec(fit), fit$sampler[names(fit$sampler) != "states"])
}

fit_mcmc <- function(fit, settings, run) {
  fit$sampler <- list(
    settings = settings, iteration = 0L,
    states = lapply(seq_len(settings$chains), function(k) list(chain = k))
  )
  fit$sampler$learner <- if (!is.null(fit$learning)) list(rules = rules_spec(fit$learning))
  if (has_uncertain_cells(fit)) {
    fit$sampler$imputation_period <- imputation_period(fit, settings)
  }
  if (backend_of(fit)$starts_from_mode) {
    fit <- with_proposals(fit, run)
  }
  fit$draws <- array(
    0, c(0, settings$chains, nrow(fit$parameters)),
    list(NULL, NULL, fit$parameters$name)
  )
  continue_chains(fit, run)
}

# A run that `is_open` goes in stages, each of which sets the length of the next.
continue_chains <- function(fit, run) {
  repeat {
    before <- list(seconds = elapsed_seconds(), sampler = fit$sampler)
    fit <- run_stage(fit, run)
    is_judged <- !is.null(fit$diagnostics) || !is.null(fit$accuracy)
    if (!is_judged || fit$sampler$iteration == fit$sampler$settings$iter) {
      return(fit)
    }
    inform_further(fit, before, run)
  }
}

# Runs to `settings$iter`. After Ctrl-C the fit has the draws so far, and after a time
# limit that fit is the error's `result`.
run_stage <- function(fit, run) {
  settings <- fit$sampler$settings
  first <- fit$sampler$iteration
  progress <- progress_bar(
    if (first > 0 && settings$is_open) "Sampling further" else "Sampling",
    (settings$iter - first) * settings$chains, run$verbose
  )
  on.exit(progress$finish())
  saver <- checkpoint_saver(run$checkpoint)
  # One assignment per segment, so that an interrupt finds it consistent.
  done <- list(sampler = fit$sampler, segments = list())
  remote <- uses_workers()
  # A job that may wait in a queue runs until the next checkpoint.
  queued <- remote && !has_ready_workers()
  advance <- function(spec, from, until) {
    report <- progress$after((from - first) * settings$chains)
    results <- if (remote) {
      sample_on_workers(fit, done, spec, until, run, report)
    } else {
      call_core(
        "sample", c(spec, list(states = done$sampler$states, until = until)),
        run$threads, report, process_names(fit)
      )
    }
    done <<- add_segment(done, results, until)
    saver$save_if_due(collect_draws(fit, done))
  }
  outcome <- tryCatch(catch_time_limit({
    spec <- c(sampling_spec(fit), at_once = run$at_once)
    run_segments(first, settings$iter, function(...) advance(spec, ...), saver$interval, queued)
    progress$finish(complete = TRUE)
    whole <- collect_draws(fit, done)
    saver$save(whole)
    finish_chains(whole)
  }), interrupt = identity)
  if (!inherits(outcome, "condition")) {
    return(outcome)
  }
  progress$finish()
  fit <- collect_draws(fit, done)
  saver$save(fit)
  if (inherits(outcome, "error")) {
    outcome$result <- fit
    stop(outcome)
  }
  finish_interrupted(fit)
}

# Calls `advance(from, until)` for segments that cover the iterations from `from` to `last`.
# A segment starts by building and factorising everything again, so it lasts 3 seconds, 20
# iterations or a twentieth of the run so far, unless the `interval` of a checkpoint is shorter.
# If `queued`, it lasts all of that interval.
run_segments <- function(from, last, advance, interval = Inf, queued = FALSE) {
  span <- if (queued && is.infinite(interval)) Inf else 1
  begun <- elapsed_seconds()
  while (from < last) {
    until <- as.integer(min(from + span, last))
    started <- elapsed_seconds()
    advance(from, until)
    each <- max(elapsed_seconds() - started, 1e-3) / (until - from)
    usual <- if (queued) Inf else max(3, (started - begun) / 20)
    span <- max(1, floor(min(max(usual / each, 20), interval / each, 8 * span)))
    from <- until
  }
}

add_segment <- function(done, results, until) {
  done$sampler$states <- lapply(results, `[[`, "state")
  done$sampler$iteration <- until
  if (length(results) > 0 && length(results[[1]]$draws) > 0) {
    done$segments <- c(done$segments, list(lapply(results, `[`, -1)))
  }
  done
}

collect_draws <- function(fit, done) {
  fit$sampler <- done$sampler
  fit[c("diagnostics", "accuracy")] <- NULL
  if (length(done$segments) == 0) {
    return(fit)
  }
  results <- lapply(seq_along(done$sampler$states), function(k) {
    lapply(done$segments, `[[`, k)
  })
  chains <- lapply(results, function(x) do.call(cbind, lapply(x, `[[`, "draws")))
  if (!is.null(fit$learning)) {
    visits <- lapply(results, bind_visits)
    fit <- add_visited_edges(fit, visits)
    chains <- Map(insert_visits, chains, visits, list(fit))
  }
  fit$draws <- append_draws(fit$draws, lapply(chains, to_user_units, fit))
  values <- lapply(results, function(x) do.call(cbind, Filter(length, lapply(x, `[[`, "values"))))
  if (length(values[[1]]) > 0) {
    fit$value_draws <- append_draws(fit[["value_draws"]], lapply(values, t))
  }
  if (fit$sampler$settings$keep_latent) {
    listed <- number_count(fit) + sum(!is_covariance(fit$parameters))
    cells <- lapply(chains, function(x) t(x[-seq_len(listed), , drop = FALSE]))
    fit$latent_draws <- append_draws(fit$latent_draws, cells)
  }
  fit
}

# Adds a matrix per chain to an array of iterations, chains and quantities.
append_draws <- function(draws, chains) {
  before <- NROW(draws)
  added <- before + seq_len(nrow(chains[[1]]))
  size <- c(max(added), length(chains), ncol(chains[[1]]))
  all <- array(0, size, dimnames(draws))
  if (before > 0) {
    all[seq_len(before), , ] <- draws
  }
  for (k in seq_along(chains)) {
    all[added, k, ] <- chains[[k]]
  }
  all
}

finish_chains <- function(fit) {
  is_exact <- fit$method == "mcmc"
  if (is_exact) {
    fit$diagnostics <- chain_diagnostics(fit$draws)
  } else {
    fit$accuracy <- judge_approximation(fit)
  }
  fit$sampler$settings$iter <- if (is_exact) wanted_iterations(fit) else approximate_iterations(fit)
  if (fit$sampler$settings$iter == fit$sampler$iteration) {
    warn_unconverged(fit)
  } else if (is_exact) {
    fit$sampler$rounds <- wanted_rounds(fit)
  }
  fit
}

# During warm-up there is nothing to return, so the interrupt takes its course.
finish_interrupted <- function(fit) {
  if (nrow(fit$draws) == 0) {
    signal_interrupt()
  }
  warn_ggp(
    "interrupted", "Interrupted after ", fit$sampler$iteration, " of ",
    fit$sampler$settings$iter, " iterations. The fit has the draws so far; ",
    "continue it with `update(fit, iter = )`."
  )
  fit
}
