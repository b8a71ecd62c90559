#' Cross-validation
#'
#' Measures how well a model predicts values that it has not seen. The observations are split into
#' groups, called folds. Each fold in turn is hidden, the model is fitted again with the same
#' settings, and the hidden values are predicted. So each fold takes about as long as the fit did,
#' and a fit with [`method = "approx"`][ggp_methods] is quick to validate.
#'
#' Hidden values stay in the data as missing ones, so their sites stay in the default reference
#' set. Chains that [update()] or [ggp_resume()] lengthened have their new length. Under a plan of
#' the future package, the folds are shared among its workers.
#'
#' @param fit A fit from [ggp()].
#' @param folds The number of folds, or a fold label for each row of the data.
#' @param by How numbered folds are made. `"cell"` scatters each variable's
#'   observations over the folds, which measures the filling of gaps. `"site"`
#'   keeps a site's observations together, which measures interpolation.
#'   `"block"` makes each fold one compact region, which measures extrapolation. After a fit with
#'   `time`, `"run"` holds out runs of times at each site, as when a monitor breaks down; and
#'   `"forecast"` predicts from as many origins as there are `folds`, spread over the second half of
#'   the times, each by a fit to what came before.
#' @param steps How many times a run or a forecast has. The default is half the square root of the
#'   number of times for a run, and 1 for a forecast.
#' @param level The probability of the intervals whose coverage is counted.
#' @param seed An integer that sets the folds and the chains. The default is
#'   drawn from R's generator.
#' @inheritParams ggp
#' @return A data frame with a row per variable, and these columns:
#' * `n`: the number of predictions.
#' * `rmse`: their root mean squared error.
#' * `crps`: the continuous ranked probability score, an error that judges the spread of a
#'   prediction as well as its centre. It is in the variable's units, and lower is better. For a
#'   Gaussian variable it is that of a normal with the predictive mean and standard deviation, and
#'   for any other that of 400 draws.
#' * `coverage`: the share of values inside their intervals, which should be near `level`.
#' * `log_score`, with other [families] or censoring: the mean log density or probability of the
#'   observations. Higher is better, and it is the one score that counts censored values.
#' * `brier`, in place of `coverage` for binomial variables, which are scored as proportions: the
#'   mean squared error of the predicted probability.
#'
#' The attribute `"predictions"` has the rows of [predict.ggp()] with each `fold` and `observed`
#' value.
#' @references Gneiting, T. and Raftery, A. E. (2007). Strictly proper scoring rules, prediction,
#'   and estimation. *Journal of the American Statistical Association* 102, 359-378.
#' @example inst/examples/fit.R
#' @examples
#' ggp_cv(fit, folds = 3, by = "site")
#' @export
ggp_cv <- function(fit, folds = 5, by = c("cell", "site", "block", "run", "forecast"),
                   level = 0.95, ..., seed = NULL, threads = NULL,
                   verbose = interactive(), steps = NULL) {
  check_no_dots(...)
  fit <- check_fit(fit)
  by <- check_choice(by, eval(formals(ggp_cv)$by), "by")
  steps <- check_steps(steps, by, folds, fit$data)
  level <- check_number(level, "level", 0, 1, open = TRUE)
  run <- check_run(threads, NULL, verbose)
  seed <- check_seed(seed)
  cells <- fit$data$cells
  fold <- replace(assign_folds(fit, folds, by, seed, steps), is.na(cells$y), NA)
  labels <- sort(unique(fold))
  # A forecast may not see what comes later either.
  is_held <- function(label) {
    if (by == "forecast") cells$time >= min(cells$time[fold %in% label]) else fold %in% label
  }
  # Every fold is checked before any is fitted.
  models <- lapply(labels, function(label) hold_out(fit, is_held(label), label))

  # The request has the settings that the run began with.
  is_fixed <- has_draws(fit) && !fit$sampler$settings$is_open
  settings <- if (is_fixed) fit$sampler$settings else fit$request$settings
  settings$seed <- seed
  jobs <- lapply(seq_along(models), function(k) {
    scored <- replace(cells$y, !fold %in% labels[k], NA)
    list(k, models[[k]], labels[k], scored, settings, level, run)
  })
  found <- catch_time_limit(if (uses_workers()) {
    run_folds_on_workers(jobs, labels, fit, run)
  } else {
    lapply(jobs, function(job) do.call(predict_fold, job[-1]))
  })
  if (inherits(found, "error")) {
    # The fit of one fold could be mistaken for one of all the data.
    found$result <- NULL
    stop(found)
  }
  unsettled <- !vapply(found, `[[`, NA, "converged")
  if (any(unsettled)) {
    warn_ggp(
      "convergence", "The fit did not converge without fold ",
      list_values(labels[unsettled]), ". Start from a fit with a higher `iter`."
    )
  }
  score_predictions(found, fit$data$variables)
}

# The `predictions` of the cells that `model` lacks and `observed` has, and whether
# its fit `converged`.
predict_fold <- function(model, label, observed, settings, level, run) {
  converged <- TRUE
  refit <- withCallingHandlers(
    estimate(model, settings, run),
    stitchgp_interrupted = function(w) signal_interrupt(),
    stitchgp_convergence = function(w) {
      converged <<- FALSE
      invokeRestart("muffleWarning")
    },
    stitchgp_boundary = function(w) invokeRestart("muffleWarning")
  )
  found <- predict_held(refit, observed, level, settings$seed, run)
  list(predictions = cbind(found, fold = rep(label, nrow(found))), converged = converged)
}

predict_fold_on_worker <- function(job, model, label, observed, settings, level, run) {
  run <- check_run(run$asked, NULL, FALSE)
  found <- predict_fold(model, label, observed, settings, level, run)
  signal_progress(job, 1)
  found
}

run_folds_on_workers <- function(jobs, labels, fit, run) {
  progress <- progress_bar("Fitting folds", length(jobs), run$verbose)
  on.exit(progress$finish())
  found <- run_on_workers(predict_fold_on_worker, jobs, progress$after(0))
  lost <- is_lost(found)
  if (any(lost)) {
    kept <- if (!all(lost)) score_predictions(found[!lost], fit$data$variables)
    stop_workers(found, "fold", labels, kept)
  }
  progress$finish(complete = TRUE)
  found
}

# A fold for each of the data's cells.
assign_folds <- function(fit, folds, by, seed, steps = NULL) {
  md <- fit$data
  cells <- md$cells
  if (length(folds) != 1) {
    if (!is.atomic(folds) || length(folds) != fit$request$rows ||
          length(unique(stats::na.omit(folds[cells$row]))) < 2) {
      stop_ggp(
        "argument", "`folds` must be a number, or one of two or more labels ",
        "for each of the ", fit$request$rows, " rows of the data."
      )
    }
    return(as.vector(folds)[cells$row])
  }
  if (!is.null(steps)) {
    return(folds_in_time(cells, folds, by, seed, steps))
  }
  count <- if (by == "cell") nobs.ggp(fit) else nrow(md$sites)
  folds <- check_count(folds, "folds", min = 2, max = count)
  noise <- function(n) call_core("uniform", list(count = n, seed = seed))
  deal <- function(order) replace(order, order, rep_len(1:folds, length(order)))
  switch(by,
    cell = deal(order(is.na(cells$y), cells$variable, noise(nrow(cells)))),
    site = deal(order(noise(count)))[cells$site],
    block = split_region(site_centres(md), folds)[cells$site]
  )
}

site_centres <- function(md) {
  if (has_areas(md) && is.null(md$areas$centres)) {
    stop_ggp("argument", "Blocks of areas need their polygons. Give `folds` a label for each row.")
  }
  if (has_areas(md)) md$areas$centres else md$sites
}

# Cuts the sites across their longest extent, again and again, into `count`
# regions with nearly equal numbers of them.
split_region <- function(sites, count) {
  if (count == 1) {
    return(rep(1L, nrow(sites)))
  }
  axis <- which.max(apply(sites, 2, function(x) diff(range(x))))
  half <- count %/% 2L
  first <- rank(sites[, axis], ties.method = "first") <=
    round(nrow(sites) * half / count)
  region <- integer(nrow(sites))
  region[first] <- split_region(sites[first, , drop = FALSE], half)
  region[!first] <- half +
    split_region(sites[!first, , drop = FALSE], count - half)
  region
}

# The model of `fit` without the `held` cells, ready to be fitted.
hold_out <- function(fit, held, label) {
  md <- fit$data
  md$cells$y[held] <- NA
  series <- pooled_series(md, fit$pool)
  alone <- without_penalised(md)
  if (!is.null(series)) alone <- merge_series(alone, series)
  y <- split_by_variable(alone$cells$y, alone$cells$variable, alone$variables)
  enough <- mapply(function(x, y, is_counted) {
    x <- x[!is.na(y), , drop = FALSE]
    nrow(x) > max(2, ncol(x)) && (is_counted || stats::var(y, na.rm = TRUE) > 0) &&
      centred_qr(x, colnames(x))$rank == ncol(x)
  }, alone$design, y, is_discrete(alone$families$name))
  if (!all(enough)) {
    stop_ggp(
      "data", "Without fold ", label, ", too little of ",
      quote_names(alone$variables[!enough]), " is left to estimate its ",
      "coefficients and variance. Use more folds, or merge rare factor levels."
    )
  }
  request <- fit$request
  graph <- Find(Negate(is.null), list(fit$learning, request$graph, fit$graph))
  choices <- fit[c("model", "method", "site_effect", "neighbors", "reference")]
  new_fit(md, graph, request$covariance, request$priors, choices)
}
