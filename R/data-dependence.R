# Variables of which one is a linear function of the others, as parts of 100 are.
# The likelihood then grows without bound as their correlations become singular.

# Tells whether there are any.
warn_dependent_variables <- function(md) {
  cells <- md$cells[!is.na(md$cells$y), ]
  place <- spot_keys(cells, max(spots_of(cells), 0))
  sets <- list()
  if (!is.null(md$time$series)) {
    grid <- time_grid(md$variables, md$time)
    moment <- grid$step_of[cells$variable] + length(grid$steps) * place
    sets <- dependent_sets(side_by_side(cells$y, moment, grid$series_of[cells$variable]))
    labels <- grid$series
  }
  if (length(sets) == 0) {
    sets <- dependent_sets(side_by_side(cells$y, place, cells$variable))
    labels <- md$variables
  }
  if (length(sets) > 0) {
    named <- vapply(sets, function(set) quote_names(labels[set], 10), "")
    warn_ggp(
      "dependent", "The variables ", paste(named, collapse = ", and also "),
      " are linearly dependent: up to rounding, one follows from the rest, as with parts of ",
      "100, a total beside its parts, or one quantity in two units. Their correlations are then ",
      "singular, which slows a fit and can stop it. Leave one of them out, unless they are to ",
      "fill each other's gaps. For parts of a whole, you can instead model the logs of their ",
      "ratios to one part."
    )
  }
  length(sets) > 0
}

# The `advice` for a fit that has not converged, unless this is the cause.
convergence_advice <- function(fit, advice) {
  if (isTRUE(fit$data$dependent)) {
    return("Some variables are linearly dependent: leave one of them out.")
  }
  advice
}

# A matrix with a column per variable, and a row for each of the `most` fullest places.
side_by_side <- function(y, place, variable, most = 1000) {
  place <- match(place, unique(place))
  count <- tabulate(place)
  # Multiples of the golden ratio spread the choice among equally full places.
  chosen <- utils::head(order(-count, (seq_along(count) * 0.618034) %% 1), most)
  row <- match(place, chosen)
  at <- which(!is.na(row))
  table <- matrix(NA_real_, length(chosen), max(variable, 0))
  replace(table, cbind(row[at], variable[at]), y[at])
}

# Up to three sets of columns of `y` that are dependent.
dependent_sets <- function(y) {
  if (ncol(y) < 2) {
    return(list())
  }
  rounding <- apply(y, 2, rounding_variance)
  sets <- list()
  for (columns in candidate_sets(y)) {
    while (length(sets) < 3) {
      columns <- setdiff(columns, unlist(sets))
      set <- confirm_relation(y, find_relation(y, columns, rounding), rounding)
      if (length(set) < 2) break
      sets <- c(sets, list(sort(set)))
    }
  }
  sets
}

# The `suspects` have more complete rows when alone, and the relation must hold on
# those too.
confirm_relation <- function(y, suspects, rounding) {
  set <- find_relation(y, suspects, rounding, strict = TRUE)
  if (length(set) == length(suspects)) set else confirm_relation(y, set, rounding)
}

# Sets of columns with enough complete rows to be tested. If all of them together
# have too few, the likely sets are neighbours in the table and columns that are alike.
candidate_sets <- function(y) {
  seen <- !is.na(y)
  all <- seq_len(ncol(y))
  if (ncol(y) <= 300 && sum(rowSums(seen) == ncol(y)) >= ncol(y) + 10) {
    return(list(all))
  }
  alike <- if (ncol(y) <= 300) {
    correlation <- suppressWarnings(stats::cor(y, use = "pairwise.complete.obs"))
    lapply(all, function(j) testable_start(unique(c(j, order(-abs(correlation[, j])))), seen))
  } else {
    # Columns that differ only in their units have the same projection.
    projection <- abs(colSums(scale(y) * sin(seq_len(nrow(y))), na.rm = TRUE))
    overlapping_runs(order(projection), seen)
  }
  unique(c(if (ncol(y) <= 300) list(all), overlapping_runs(all, seen), alike))
}

# As many of the first `columns` as leave 10 spare complete rows; at least 3.
testable_start <- function(columns, seen) {
  columns <- utils::head(columns, 30)
  rows <- seq_len(nrow(seen))
  for (k in seq_along(columns)) {
    rows <- rows[seen[rows, columns[k]]]
    if (k > 3 && length(rows) < k + 10) {
      return(columns[seq_len(k - 1)])
    }
  }
  columns
}

overlapping_runs <- function(columns, seen) {
  runs <- list()
  start <- 1
  while (start < length(columns)) {
    run <- testable_start(columns[start:min(start + 29, length(columns))], seen)
    runs[[length(runs) + 1]] <- run
    start <- start + length(run) %/% 2
  }
  runs
}

# Those of `columns` that take part in a relation, if regressing one on the others
# leaves no more than rounding would. If `strict`, equal rows count once, so
# that shared zeros or limits are no evidence.
find_relation <- function(y, columns, rounding, strict = FALSE) {
  if (length(columns) < 2) {
    return(NULL)
  }
  tries <- ncol(y)
  y <- y[stats::complete.cases(y[, columns, drop = FALSE]), columns, drop = FALSE]
  if (strict) {
    y <- distinct_sites(y)$sites
  }
  spare <- nrow(y) - length(columns)
  if (spare < 3) {
    return(NULL)
  }
  covariance <- stats::cov(y)
  varies <- which(diag(covariance) > 1e-200 & diag(covariance) < 1e200)
  if (length(varies) < 2) {
    return(NULL)
  }
  columns <- columns[varies]
  correlation <- stats::cov2cor(covariance[varies, varies])
  precision <- chol2inv(chol(correlation + diag(1e-11, length(columns))))
  # Column j holds the standardised slopes of variable j on the others, negated.
  slopes <- scale_columns(precision, 1 / diag(precision))
  unexplained <- (nrow(y) - 1) / spare / diag(precision)
  variance <- diag(covariance)[varies]
  by_rounding <- colSums(slopes^2 * rounding[columns] / variance)
  is_sum <- colSums(abs(abs(slopes) * sqrt(outer(1 / variance, variance)) - 1) > 0.2) == 0
  coarse <- !strict | (is_sum & length(columns) > 2)
  limit <- unexplained_limit(by_rounding, spare, coarse)
  # A few rounded values of variables that are much alike can agree by chance, in one of many tries.
  chance <- tries * pmin(0.7, sqrt(pmax(unexplained, by_rounding) / 0.02))^spare
  limit <- limit * !(strict & chance > 0.003)
  if (all(unexplained >= limit)) {
    return(NULL)
  }
  j <- which.min(unexplained / limit)
  partial <- stats::cov2cor(precision)[, j]^2
  least <- if (strict) 20 else 9
  columns[spare * partial > least * (1 - partial) | slopes[, j]^2 > 1e4 * unexplained[j]]
}

# The share of a variable's variance that a relation may leave unexplained. Rounding
# that is `coarse` passes for high correlation, unless the relation is a plain sum.
unexplained_limit <- function(by_rounding, spare, coarse) {
  if (spare < 5) {
    return(1e-9)
  }
  if (spare < 10) {
    return(pmax(1e-9, pmin(2 * by_rounding, 1e-3)))
  }
  pmax(1e-7, pmin(2 * by_rounding, ifelse(coarse, 0.02, 1e-3)))
}

# The variance of the error from rounding `x` to its decimals or significant digits.
rounding_variance <- function(x) {
  x <- utils::head(x[!is.na(x) & x != 0], 100)
  if (length(x) == 0 || !is_rounded(x)) {
    return(0)
  }
  magnitude <- 10^floor(log10(abs(x)) + 1e-12)
  shifted <- outer(x / magnitude, 10^(0:6))
  digits <- rowSums(abs(shifted - round(shifted)) > 1e-7)
  mean(pmax(min(magnitude / 10^digits), magnitude / 10^max(digits))^2) / 12
}

is_rounded <- function(x) {
  all(abs(signif(x, 7) - x) <= 1e-13 * abs(x), na.rm = TRUE)
}

#' @name ggp_data
#' @section Parts of a whole:
#' Sand, silt and clay add up to 100, so any one follows from the other two and their correlations
#' are singular. The same holds for a total beside its parts, centred log ratios, and one quantity
#' in two units. A warning names such variables. When few sites have every variable, only variables
#' that are adjacent or strongly correlated are compared.
#'
#' Leave one out, or model ratios to one part, as in `cbind(log(sand / clay), log(silt / clay))`. If
#' you need them all, use the inside-out model by MCMC or its approximation, as [ggp_auto()] does.
#' That takes the relation to hold within about a thousandth of a standard deviation, and fills each
#' variable's gaps from the others. Any Box-Cox exponents of theirs then converge slowly.
NULL
