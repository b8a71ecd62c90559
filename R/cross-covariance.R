#' Fitted covariances as functions of distance
#'
#' How a variable covaries with itself, or with another, at sites a given distance apart. It leaves
#' out the nugget and any site effect. `plot(fit, "covariance")` draws these curves over the data.
#' For a variable's variogram, subtract its curve from the sill, `sigma2 + tau2`.
#'
#' For one variable, or two joined by an edge, the curve is the Matern formula of [cov_matern()].
#' In the separable model every pair has that formula. The interval comes from the draws, or after
#' maximum likelihood from the standard errors (by the delta method, holding parameters at a
#' boundary fixed).
#'
#' @section Pairs that have no formula:
#' Two variables without an edge are still related through the others. Their covariance depends on
#' where the sites lie as well as on how far apart they are. So it is computed exactly at the sites
#' of the reference set, and averaged over the pairs of sites at about each distance, in all
#' directions. In the response model its value at distance 0 includes the correlation that the
#' nuggets pass along the graph.
#'
#' * With `neighbors`, 300 well-spread sites stand for the reference set.
#' * In the inside-out model every pair of different variables is averaged in this way, nuggets
#'   included.
#' * With anisotropy, only pairs of sites within 22.5 degrees of `direction` are averaged.
#' * For areas all covariances are such averages, and the distance between two areas is the fewest
#'   borders that you must cross to go from one to the other.
#'
#' @param fit A fit from [ggp()].
#' @param pairs A table with two columns of variables, or one pair as a vector,
#'   by name or position. The default is each variable with itself, and each
#'   edge.
#' @param distance Distances in the units of the coordinates. The default is 30
#'   up to half of the region's diameter.
#' @param level The probability of the interval.
#' @param direction For an asymmetric or anisotropic fit, a vector that points from the second
#'   variable's site to the first's. The default is along the first coordinate.
#' @param ndraws How many evenly spaced draws to use; `NULL` is all.
#' @inheritParams ggp
#' @return A data frame with `variable`, `other`, `distance`, `mean`, `lower`
#'   and `upper`. A pair without an edge has `NA` beyond the largest distance in
#'   the reference set.
#' @example inst/examples/fit.R
#' @examples
#' cross_covariance(fit, c("a", "c"), distance = c(0, 0.1, 0.3))
#' @export
cross_covariance <- function(fit, pairs = NULL, distance = NULL, level = 0.95,
                             ..., direction = NULL, ndraws = 200,
                             threads = NULL) {
  check_no_dots(...)
  fit <- check_fit(fit)
  pairs <- read_pairs(pairs, fit)
  direction <- read_direction(direction, fit)
  if (is.null(distance)) {
    distance <- usual_distances(fit, direction)
  }
  distance <- check_each(distance, check_number, "distance", lower = 0)
  tails <- (1 + c(-1, 1) * check_number(level, "level", 0, 1, open = TRUE)) / 2
  lags <- scale_columns(outer(distance / fit$scaling$size, direction), fit$scaling[["aspect"]])
  threads <- check_threads(threads)
  numbers <- if (has_draws(fit)) thinned_parameters(fit, ndraws)
  names <- rownames(fit$graph)
  tables <- lapply(seq_len(nrow(pairs)), function(k) {
    ends <- pairs[k, ]
    direct <- fit$loaded == 0 && (ends[1] == ends[2] || fit$graph[ends[1], ends[2]])
    curves <- function(numbers) {
      own <- own_curves(numbers, ends, lags, fit, threads)
      prod(process_sd(fit)[ends]) * (own + factor_curves(numbers, ends, lags, fit, threads))
    }
    found <- if (has_draws(fit)) {
      values <- curves(numbers)
      bounds <- apply(values, 1, stats::quantile, tails, na.rm = TRUE)
      cbind(rowMeans(values), t(bounds))
    } else {
      table <- fit$parameters
      own <- table$variable %in% ends & table$other %in% c(ends, NA) |
        table$kind %in% anisotropy_kinds
      delta_method(curves, fit, is_covariance(table) & (own | !direct), tails)
    }
    data.frame(
      variable = names[ends[1]], other = names[ends[2]], distance,
      mean = found[, 1], lower = found[, 2], upper = found[, 3],
      row.names = NULL
    )
  })
  do.call(rbind, tables)
}

usual_distances <- function(fit, direction) {
  if (has_areas(fit$data)) {
    return(0:6)
  }
  stretch <- sqrt(sum(scale_columns(t(direction), fit$scaling[["aspect"]])^2))
  seq(0, fit$scaling$size / 2 / stretch, length.out = 30)
}

read_pairs <- function(pairs, fit) {
  variables <- rownames(fit$graph)
  if (is.null(pairs)) {
    own <- seq_along(variables)
    return(rbind(cbind(own, own), edge_matrix(best_graph(fit))))
  }
  if (is.atomic(pairs) && is.null(dim(pairs))) {
    pairs <- t(pairs)
  }
  if (!identical(ncol(pairs), 2L) || nrow(pairs) == 0 || anyNA(pairs)) {
    stop_ggp("argument", "`pairs` must be two variables, or two columns of them.")
  }
  ends <- split_columns(pairs, "pairs")
  do.call(cbind, lapply(unname(ends), variable_positions, variables, "pairs"))
}

# A unit vector in three dimensions.
read_direction <- function(direction, fit) {
  if (is.null(direction)) {
    return(c(1, 0, 0))
  }
  direction <- check_each(direction, check_number, "direction")
  if (length(direction) != ncol(fit$data$sites) || all(direction == 0)) {
    stop_ggp(
      "argument", "`direction` must have a value per coordinate, not all zero."
    )
  }
  c(direction, 0, 0)[1:3] / sqrt(sum(direction^2))
}

# The functions below return a row per lag and a column per column of `numbers`. This one is for the
# variables' own fields.
own_curves <- function(numbers, ends, lags, fit, threads) {
  has_formula <- covariance_of(fit$covariance)$has_edge_formula
  is_matern <- !has_areas(fit$data) && !is_timed(fit$data)
  is_direct <- if (ends[1] == ends[2]) is_matern else has_formula && fit$graph[t(ends)]
  # The formula gives NA in a draw that lacks a learnt edge.
  values <- matrix(NA_real_, nrow(lags), ncol(numbers))
  if (is_direct) {
    values <- edge_curves(numbers, ends, lags, fit)
  }
  apart <- is.na(values[1, ])
  if (any(apart)) {
    is_exact <- has_formula && has_partial_correlations(fit)
    stitched <- if (is_exact) separable_curves else averaged_curves
    values[, apart] <- stitched(numbers[, apart, drop = FALSE], ends, lags, fit, threads)
  }
  values
}

# What factors with loadings add. In areas, a factor's curve is that of a variable with its numbers.
factor_curves <- function(numbers, ends, lags, fit, threads) {
  counts <- holder_counts(fit)
  loadings <- matrix(number_rows(counts, "loading"), nrow(fit$graph))
  total <- 0
  for (k in seq_len(fit$loaded)) {
    own <- rep(nrow(fit$graph) + k, 2)
    if (has_areas(fit$data)) {
      rows <- function(k) number_rows(counts, "process", k)
      numbers[rows(1), ] <- numbers[rows(own[1]), ]
      own <- c(1, 1)
    }
    weights <- numbers[loadings[ends[1], k], ] * numbers[loadings[ends[2], k], ]
    total <- total + t(weights * t(own_curves(numbers, own, lags, fit, threads)))
  }
  total
}

# Any pair has the formula of an edge, with the correlation that the graph implies.
separable_curves <- function(numbers, ends, lags, fit, threads) {
  implied <- implied_correlations(numbers, fit$graph, t(ends), threads, fit = fit)
  fit$graph <- set_edges(fit$graph & FALSE, t(ends), TRUE)
  pair <- matrix(0, number_count(fit), ncol(numbers))
  leading <- seq_len(leading_count(fit))
  pair[leading, ] <- numbers[leading, ]
  pair[edge_rows(fit, "r")[t(ends)], ] <- implied
  edge_curves(pair, ends, lags, fit)
}

edge_curves <- function(numbers, ends, lags, fit) {
  given <- list(parameters = numbers, ends = ends, lags = lags)
  call_core("curves", c(graph_spec(fit$graph), contents_spec(fit), given))
}

# The stitched covariance on the reference set, averaged at the length of each lag.
averaged_curves <- function(numbers, ends, lags, fit, threads) {
  averaging <- backend_of(fit)$averaging
  cells <- training_cells(fit)
  if (!is.null(averaging$reference)) {
    cells$y <- NA_real_
    fit$reference <- resolve_reference(averaging$reference, fit$data$sites)
    fit$neighbors <- NULL
    fit <- choose_backend(fit, fit_options(fit))
  }
  spec <- if (is_timed(fit$data)) early_spec(fit, cells) else model_spec(fit, cells)
  spec$data$shared <- list()
  spec <- with_room(with_draws(spec, fit), job("covariance"), threads, ncol(numbers))
  points <- spec$data$reference
  some <- some_of(nrow(points), min(averaging$most, nrow(points)))
  gaps <- pair_distances(points, some, lags, fit, spec$data$timeline)
  farthest <- max(gaps[is.finite(gaps)])
  # Distance 0, then classes that are narrow where the covariance changes fast.
  class <- if (has_areas(fit$data)) gaps else ceiling(40 * sqrt(gaps / max(farthest, 1e-12)))
  class <- match(class, sort(unique(class)))
  size <- tabulate(class)
  sums <- call_core("cross_covariance", c(spec, list(
    parameters = numbers, ends = ends, sites = some, classes = class,
    count = length(size)
  )), threads, variables = process_names(fit))
  centres <- as.vector(rowsum(gaps, class)) / size
  curves <- apply((sums / size)[is.finite(centres), , drop = FALSE], 2, function(means) {
    stats::approx(
      c(centres[is.finite(centres)], farthest + 1e-9), c(means, means[length(means)]),
      sqrt(rowSums(lags^2))
    )$y
  })
  matrix(curves, nrow(lags))
}

# The model of the first times, with nothing observed.
early_spec <- function(fit, cells) {
  times <- sort(unique(cells$time))
  cells <- cells[cells$time <= times[min(length(times), max(16, 500 %/% nrow(fit$data$sites)))], ]
  model_spec(fit, replace(cells, "y", NA_real_), placed = place_all_cells(fit, cells))
}

# In standard units, from all `points` to `some`. It is Inf for a pair that does not count: areas
# that nothing joins, values at two times of a `timeline`, or under anisotropy sites in another
# direction than that of the `lags`.
pair_distances <- function(points, some, lags, fit, timeline = NULL) {
  if (!is.null(timeline)) {
    gaps <- pair_distances(timeline$sites, timeline$site[some], lags, fit)
    gaps <- matrix(gaps, ncol = length(some))[timeline$site, ]
    return(as.vector(replace(gaps, outer(timeline$time, timeline$time[some], "!="), Inf)))
  }
  if (has_areas(fit$data)) {
    return(as.vector(steps_between(fit$data$areas$earlier, some)) / fit$scaling$size)
  }
  between <- lags_between(points, points[some, , drop = FALSE])
  gaps <- sqrt(rowSums(between^2))
  direction <- colSums(lags) / max(sqrt(sum(colSums(lags)^2)), 1e-300)
  if (fit$covariance$anisotropy) replace(gaps, !is_along(between, direction), Inf) else gaps
}
