# Draws differ in a limited number of ways, so one variable's moments under any draw are nearly a
# fixed combination of those under a few, the basis. Pilot knots that have every draw show which.

pilot_knots <- 160
# The sizes of basis to try, as shares of the draws.
basis_shares <- c(0.2, 0.3, 0.4, 0.55)
# In predictive standard deviations: the largest error of an average over the draws, and the typical
# error of one draw, at knots that were held out.
basis_tolerance <- c(average = 0.00125, single = 0.015)

# The `draws` of the smallest basis that serves, and for each variable the `weights`, with a row for
# each of those and a column for every draw. Without weights every draw is in the basis.
choose_basis <- function(knots) {
  departures <- lapply(knots, knot_departures)
  count <- ncol(departures[[1]])
  ranked <- qr(Reduce(`+`, lapply(departures, crossprod)), LAPACK = TRUE)$pivot
  for (size in ceiling(basis_shares * count)) {
    draws <- sort(ranked[seq_len(size)])
    if (is.null(Find(function(own) !basis_serves(own, draws), departures))) {
      return(list(draws = draws, weights = lapply(departures, basis_weights, draws)))
    }
  }
  list(draws = seq_len(count))
}

# How each draw departs from the central draw, in standard deviations, with a row for each moment.
knot_departures <- function(knots) {
  central <- nrow(knots$means)
  variances <- pmax(colMeans(knots$variances), .Machine$double.eps)
  of <- function(x, scales) (t(x[-central, , drop = FALSE]) - x[central, ]) / scales
  width <- ncol(knots$slopes)
  structure(
    rbind(
      of(knots$means, sqrt(variances)), of(knots$variances, 2 * variances),
      of(knots$crosses, rep(variances, each = width))
    ),
    knot = c(rep(seq_along(variances), 2), rep(seq_along(variances), each = width))
  )
}

basis_weights <- function(departures, draws) {
  own <- departures[, draws, drop = FALSE]
  ridge <- 1e-8 * sum(own^2) / length(draws) + 1e-12
  solve(crossprod(own) + diag(ridge, length(draws)), crossprod(own, departures))
}

basis_serves <- function(departures, draws) {
  is_held <- attr(departures, "knot") %% 4 == 0
  held <- departures[is_held, , drop = FALSE]
  errors <- held[, draws, drop = FALSE] %*% basis_weights(departures[!is_held, ], draws) - held
  all(c(max(abs(rowMeans(errors))), sqrt(mean(errors^2))) <= basis_tolerance)
}

# The plan with only these of its draws.
with_only_draws <- function(plan, draws) {
  numbers <- structure(plan$parameters, imputations = plan$spec$imputations)
  with_numbers(plan, take_draws(numbers, draws))
}

# One variable's `knots` with every draw, from those with the basis.
from_basis <- function(knots, weights) {
  knots[by_knot] <- lapply(knots[by_knot], function(x) {
    central <- x[nrow(x), ]
    mixed <- (t(x[-nrow(x), , drop = FALSE]) - central) %*% weights + central
    t(cbind(mixed, central, deparse.level = 0))
  })
  knots
}
