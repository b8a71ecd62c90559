# The scores of predictions of held-out cells.

# The predictions of the cells that `fit` lacks and `observed` has, each with its `crps` and, unless
# all is Gaussian, its `log_score`.
predict_held <- function(fit, observed, level, seed, run) {
  plan <- plan_predictions(fit, NULL, NULL, "response")
  cells <- plan$cells[is.na(plan$cells$y) & !is.na(observed[plan$cells$index]), ]
  cells$y <- observed[cells$index]
  if (is.null(fit$data$cells$lower)) cells[c("lower", "upper")] <- list(cells$y, cells$y)
  plan$cells <- cells
  plan$is_scored <- has_families(fit) || !is.null(fit$data$cells$lower)
  parameters <- thinned_draws(fit, usual_draws(fit))
  found <- data.frame(cell_labels(cells, fit), summarise_targets(fit, plan, parameters, level, run))
  found$observed <- observed_values(fit, cells)
  found$crps <- normal_crps(found$observed - found$mean, found$sd)
  other <- fit$families[cells$variable] != "gaussian"
  if (any(other)) {
    plan$cells <- cells[other, ]
    draws <- draw_recycled(fit, plan, parameters, 400, seed, run)
    found$crps[other] <- sample_crps(draws / cells$trials[other], found$observed[other])
  }
  found$is_probability <- family_has(fit$families, "is_binomial")[cells$variable]
  found
}

normal_crps <- function(error, sd) {
  z <- error / pmax(sd, .Machine$double.xmin)
  error * (2 * stats::pnorm(z) - 1) + sd * (2 * stats::dnorm(z) - 1 / sqrt(pi))
}

# Without bias, from `draws` with a row for each observation.
sample_crps <- function(draws, observed) {
  count <- ncol(draws)
  sorted <- matrix(draws[order(row(draws), draws)], ncol = count, byrow = TRUE)
  weights <- (2 * seq_len(count) - count - 1) / count / (count - 1)
  rowMeans(abs(draws - observed)) - drop(sorted %*% weights)
}

score_predictions <- function(folds, variables) {
  found <- do.call(rbind, lapply(folds, `[[`, "predictions"))
  variable <- factor(found$variable, variables)
  found <- found[order(variable, found$row), ]
  rownames(found) <- NULL
  average <- function(x) {
    means <- as.vector(tapply(x, sort(variable), mean, na.rm = TRUE))
    replace(means, is.nan(means), NA)
  }
  squares <- (found$observed - found$mean)^2
  inside <- found$lower <= found$observed & found$observed <= found$upper
  scores <- data.frame(
    variable = variables, n = tabulate(variable, length(variables)), rmse = sqrt(average(squares)),
    crps = average(found$crps), coverage = average(replace(inside, found$is_probability, NA))
  )
  if (!is.null(found$log_score)) scores$log_score <- average(found$log_score)
  if (any(found$is_probability)) {
    scores$brier <- average(replace(squares, !found$is_probability, NA))
  }
  last <- c("fold", "observed")
  structure(
    scores, predictions = found[c(setdiff(names(found), c(last, "crps", "is_probability")), last)]
  )
}
