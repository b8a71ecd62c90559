# Which sites are knots: those of the data, and then new sites, in rounds. Each round's knots
# are first predicted from the earlier ones, and more follow only where they were missed.

# The error at which a place gets no more knots, in predictive standard deviations. Those that
# tested it then improve it further.
knot_tolerance <- 0.0025
# A place is settled once this many tests nearest to it pass. Fewer overlook narrow peaks.
knot_judges <- 10
# Each round factorises every draw again, so it has at least this many tests.
least_tests <- 240

# The sites of the data that are near any of the `points`. They are moved a little, since a
# prediction at the site itself is not the limit of those beside it.
nearby_kinks <- function(plan, points) {
  known <- rbind(plan$sites[plan$used, , drop = FALSE], plan$spec$data$reference)
  known <- distinct_sites(round(known, 7))$sites + 3e-7
  some <- points[scattered(nrow(points), 20 * nrow(known) + 2000), , drop = FALSE]
  known[sort(unique(c(nearest_known(known, some, 8)))), , drop = FALSE]
}

# Up to `count` of `n` places, in no rhythm that the rows of a grid could share.
scattered <- function(n, count) {
  if (count >= n) seq_len(n) else unique(ceiling(n * (seq_len(count) * (sqrt(5) - 1) / 2) %% 1))
}

# The `knots` of each variable, which are at `most` so many, and the sites still `open`.
settle_knots <- function(region, kinks, most) {
  at <- function(sites) region$plan$sites[sites, , drop = FALSE]
  choose <- function(known, sites, count) {
    sites <- sites[scattered(length(sites), 30 * count + 5000)]
    sites[knot_places(at(sites), kinks, known, count)]
  }
  taken <- choose(kinks, region$sites, nrow(kinks) + 1.5 * pilot_knots)
  first <- rbind(kinks, at(taken))
  pilot <- scattered(nrow(first), pilot_knots)
  knots <- knot_measurer(region)(first[pilot, , drop = FALSE])
  measure <- knot_measurer(region, choose_basis(knots))
  knots <- Map(join_knots, knots, measure(first[-pilot, , drop = FALSE]))

  open <- setdiff(region$sites, taken)
  tests <- choose(first, open, 0.6 * nrow(first))
  while (nrow(knots[[1]]$points) + length(tests) <= most) {
    old <- knots
    knots <- Map(join_knots, old, measure(at(tests)))
    errors <- test_errors(region, tests, old, knots)
    open <- setdiff(open, tests)
    near <- nearest_known(at(tests), at(open), knot_judges)
    is_near <- colSums(matrix(errors[near] > knot_tolerance, nrow(near))) > 0
    open <- open[is_near]
    if (length(open) == 0) break
    probes <- probes_about(at(tests[errors > 2 * knot_tolerance]), old[[1]]$points)
    tests <- union(
      choose(knots[[1]]$points, open, max(least_tests, length(tests) * mean(is_near))),
      open[nearest_known(at(open), probes, 1)]
    )
  }
  list(knots = knots, open = open)
}

# The rows of up to `count` of the `known` points, with a column for each of the other `points`.
nearest_known <- function(known, points, count) {
  if (nrow(points) == 0) {
    return(matrix(0L, 1, 0))
  }
  given <- list(known = known, points = points, count = count)
  matrix(call_core("neighbours", given), ncol = nrow(points))
}

# About `count` of the `points`. Errors are largest beside the `kinks` and their close pairs, where
# half are put, and in the widest gaps between the `known` knots, which the rest fill.
knot_places <- function(points, kinks, known, count) {
  near <- nearest_known(kinks, points, 2)
  closeness <- function(k) {
    squares <- rowSums((points - kinks[near[k, ], , drop = FALSE])^2)
    proportions(1 / (squares + 0.01 * stats::median(squares) + 1e-20))
  }
  along <- order(near[1, ])
  shares <- cumsum((closeness(1) + closeness(nrow(near)))[along]) / 2
  half <- ceiling(count / 2)
  crowded <- unique(along[findInterval((seq_len(half) - 0.5) / half, shares) + 1])
  known <- rbind(known, points[crowded, , drop = FALSE])
  union(crowded, call_core("fill", list(known = known, points = points, count = half)))
}

# Where a site was badly `missed`, so may others be that are as far from its nearest `known` knot,
# as on a narrow peak there. These are on its other three sides.
probes_about <- function(missed, known) {
  centres <- known[nearest_known(known, missed, 1), , drop = FALSE]
  steps <- missed - centres
  turned <- steps
  if (ncol(steps) > 1) {
    turned[, 1:2] <- cbind(-steps[, 2], steps[, 1])
  }
  rbind(centres - steps, centres + turned, centres - turned)
}

# A function that gives each variable's knots at some points, from the draws of a `basis`.
knot_measurer <- function(region, basis = NULL) {
  plan <- if (is.null(basis)) region$plan else with_only_draws(region$plan, basis$draws)
  function(points) {
    report <- region$run$report(ncol(plan$parameters))
    found <- measure_knots(
      region$fit, plan, region$central, region$frames, points, region$run, report
    )
    if (is.null(basis$weights)) found else Map(from_basis, found, basis$weights)
  }
}

# At each of the `tests`, the largest error of a summary from the `old` knots. The `new` give the
# true ones. Counts and presences are judged by their Gaussian values.
test_errors <- function(region, tests, old, new) {
  do.call(pmax, Map(function(rows, frame, old, new) {
    rows <- rows[region$plan$cells$site[rows] %in% tests]
    if (length(rows) == 0) {
      return(numeric(length(tests)))
    }
    region$plan$is_observed <- region$plan$is_observed &&
      !is_discrete(region$fit$families[frame$variable])
    true <- from_knots(region, rows, frame, new)[, 1:4, drop = FALSE]
    errors <- abs(from_knots(region, rows, frame, old)[, 1:4, drop = FALSE] - true) / true[, "sd"]
    errors[is.na(errors)] <- Inf
    sites <- factor(match(region$plan$cells$site[rows], tests), seq_along(tests))
    as.vector(tapply(errors, rep(sites, 4), max, default = 0))
  }, region$rows, region$frames, old, new))
}
