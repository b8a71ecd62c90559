# Maximum likelihood of the families' exponents: a search on their profile likelihood.

# Up to this many have their whole Hessian, and more only its diagonal at fixed parameters.
most_profiled <- 12

# Up to a constant, the log likelihood at each column of `exponents`, with all else as in `search`.
exponent_likelihoods <- function(search, exponents, run) {
  fit <- search$fit
  numbers <- search$found$estimate[seq_len(number_count(fit))]
  spec <- with_room(model_spec(fit), job("density"), run$threads, ncol(exponents))
  spec$data$probes <- fitting_spec(fit)$data$probes
  spec$parameters <- matrix(numbers, length(numbers), ncol(exponents))
  spec$completions <- list(exponents = exponents)
  cells <- training_cells(fit)
  open <- cells[uncertain_rows(cells), ]
  exact <- cells[!is.na(cells$y) & !cells$uncertain & fit$families[cells$variable] != "gaussian", ]
  of_observations <- apply(exponents, 2, function(own) {
    moved <- with_exponents(fit, own)
    sum(tilt_cells(exact, moved, exact$trend, 1)$log_mass) +
      if (nrow(open) > 0) sum(tilt_standard(open, moved, search$cavity)$log_mass) else 0
  })
  call_core("density", spec, run$threads, variables = process_names(fit))[1, ] + of_observations
}

# The `search` at the best exponents, with their `covariance`. `settle(search)` is propagate().
maximise_exponents <- function(search, settle, run) {
  start <- current_exponents(search$fit)
  table <- family_table(search$fit)
  ranges <- vapply(
    family_records[table$name[match(seq_along(start), table$place)]], `[[`, c(0, 0), "range"
  )
  count <- length(start)
  at <- function(x) {
    if (is.null(search$found) || any(x != current_exponents(search$fit))) {
      moved <- with_exponents(search$fit, x)
      search <<- settle(list(fit = moved, found = search$found, iterations = search$iterations))
    }
    search
  }
  slopes <- function(x) {
    found <- exponent_likelihoods(at(x), cbind(x, x + diag(1e-5, count)), run)
    (found[-1] - found[1]) / 1e-5
  }
  sizes <- tabulate(table$place[search$fit$data$cells$variable], count)
  best <- stats::optim(
    start, function(x) at(x)$log_likelihood, slopes,
    method = "L-BFGS-B", lower = ranges[1, ], upper = ranges[2, ],
    control = list(
      fnscale = -1, parscale = (ranges[2, ] - ranges[1, ]) / sqrt(sizes), pgtol = 5e-3, factr = 1e5
    )
  )$par
  centre <- slopes(best)
  settled <- search
  curvature <- if (count <= most_profiled) {
    vapply(seq_len(count), function(k) (centre - slopes(best + 0.03 * (1:count == k))) / 0.03, best)
  } else {
    found <- exponent_likelihoods(
      settled, cbind(best, best + diag(1e-3, count), best - diag(1e-3, count)), run
    )
    diag((2 * found[1] - found[1 + 1:count] - found[1 + count + 1:count]) / 1e-6)
  }
  inside <- best > ranges[1, ] & best < ranges[2, ]
  curvature <- matrix(curvature, count)[inside, inside, drop = FALSE]
  settled$covariance <- matrix(NA_real_, count, count)
  settled$covariance[inside, inside] <- unless_error(
    chol2inv(chol((curvature + t(curvature)) / 2)), function(e) NA_real_
  )
  errors <- sqrt(diag(settled$covariance))
  settled$is_settled <- settled$is_settled && !any(abs(centre * errors) > 0.2, na.rm = TRUE)
  settled
}
