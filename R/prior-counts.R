# What keeps the variance of clumped counts from inflating their mean.
#
# A Poisson count whose log mean is normal has the mean exp(m + v / 2). Many zeros beside a few
# large counts are fitted best by so large a v that this is ruled by counts far beyond any that were
# seen. The *restraint* is the slope of a penalty on v that stops it short of that.

# The most that the fitted mean of the counts may be, over their own.
most_inflation <- 1.5

# For each variable.
count_restraints <- function(fit) {
  is_poisson <- family_has(fit$families, "has_exposure")
  if (!any(is_poisson)) {
    return(numeric(length(is_poisson)))
  }
  fit$scaling <- without_penalised_columns(fit$scaling, fit$data)
  fit$data <- without_penalised(fit$data)
  cells <- with_limits(fit$data$cells)
  rows <- split_by_variable(seq_len(nrow(cells)), cells$variable, fit$data$variables)
  vapply(seq_along(rows), function(i) {
    own <- cells[rows[[i]], ]
    if (is_poisson[i] && any(own$y > 0, na.rm = TRUE)) count_restraint(own, fit, i) else 0
  }, 0)
}

# The counts are regressed as if independent, at ever larger variances. Either their likelihood
# peaks first, and needs no restraint; or their mean is inflated, and its slope there is the answer.
count_restraint <- function(cells, fit, i) {
  x <- fit$data$design[[i]]
  cells$level <- cells$offset + drop(x %*% fit$scaling$coefficients[[i]])
  x <- x[!is.na(cells$y), , drop = FALSE] %*% fit$scaling$basis[[i]]
  cells <- cells[!is.na(cells$y), ]
  state <- list(coefficients = numeric(ncol(x)))
  last <- NULL
  for (variance in 2 * 1.25^(0:16)) {
    state <- regress_counts(cells, x, fit, variance, state$coefficients)
    excess <- log(state$total / sum(cells$y) / most_inflation)
    if (state$slope <= 0 || excess > 0) break
    last <- c(slope = state$slope, excess = excess)
  }
  share <- if (!is.null(last) && excess > 0) excess / (excess - last[["excess"]]) else 0
  max(0, state$slope + share * (c(last, 0)[[1]] - state$slope))
}

# Newton's steps from some `coefficients`, under their default prior. The result also has the
# `total` of the fitted means, and the `slope` of the log likelihood in the `variance`.
regress_counts <- function(cells, x, fit, variance, coefficients) {
  # A field of long range can stand in for the level, so the first coefficient is all but free.
  precision <- ifelse(seq_len(ncol(x)) == 1, 20, family_records$poisson$spread)^-2
  for (step in 1:20) {
    mean <- cells$level + drop(x %*% coefficients)
    given <- tilt_cells(cells, fit, mean, sqrt(variance))
    weights <- pmax(1 - given$variance / variance, 0) / variance
    score <- crossprod(x, given$mean - mean) / variance - precision * coefficients
    move <- if (ncol(x) > 0) solve(crossprod(x, weights * x) + diag(precision, ncol(x)), score)
    if (max(0, abs(c(move, 0))) < 0.01) break
    coefficients <- coefficients + drop(move) / max(1, abs(move))
  }
  list(
    coefficients = coefficients, total = sum(exp(mean + variance / 2)),
    slope = sum((given$mean - mean)^2 + given$variance - variance) / (2 * variance^2)
  )
}

# A strong restraint is a sign that no lognormal mean fits the counts.
inform_clumped <- function(fit) {
  if (any(fit$restraint > 1)) {
    inform_ggp(
      "clumped", "The counts of ", quote_names(fit$data$variables[fit$restraint > 1]), " are so ",
      "clumped that their variance is held down, to keep predicted means near those of the data. ",
      "The largest counts may then lie above their intervals. See `?families`."
    )
  }
}

# What the core takes from the log density for each unit of a process's variance. Chains that are
# not pooled have it in their priors instead. A later step of a forecast has none.
process_restraints <- function(fit) {
  own <- if (fit$method == "mle") fit$restraint else fit$priors[["restraint"]]
  c(own, numeric(length(process_names(fit))))[seq_along(process_names(fit))]
}
