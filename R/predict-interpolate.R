# Many new sites under many draws. Every draw is computed only at some anchors: the sites of the
# data, and then new sites, in rounds. Each round's anchors are first predicted from the earlier
# ones, and more follow only where they were missed.

# The error at which a place gets no more anchors, in predictive standard deviations. Those that
# tested it then improve it further.
anchor_tolerance <- 0.005
# Interpolation needs this many new sites and draws, and at most this many covariates that vary.
least_interpolated <- c(sites = 2500, draws = 10)
most_framed <- 80
# How many numbers the anchors of one region may hold.
anchor_numbers <- 1e7

# A list of the `rows` of the plan's cells that were interpolated, with what was `found`.
interpolate_targets <- function(fit, plan, level, run) {
  cells <- plan$cells
  if (!isTRUE(plan$may_interpolate) || has_areas(fit$data) ||
        ncol(plan$parameters) < least_interpolated[["draws"]]) {
    return(list())
  }
  rows <- which(is.na(cells$slot) & !cells$site %in% plan$used)
  if (sum(tabulate(cells$site[rows]) > 0) < least_interpolated[["sites"]]) {
    return(list())
  }
  guide <- c(guide_of(fit, plan, run), list(joins = any(cells$joins[rows])))
  progress <- progress_counter("Interpolating", run$verbose)
  on.exit(progress$finish())
  done <- 0
  run$report <- function(count) {
    before <- done
    done <<- done + count
    if (!is.null(progress$update)) function(steps) progress$update(before + steps)
  }
  interpolate_region(fit, plan, rows, guide, level, run)
}

# The same for some `rows`, which are halved until their anchors fit in memory.
interpolate_region <- function(fit, plan, rows, guide, level, run) {
  sites <- which(tabulate(plan$cells$site[rows]) > 0)
  points <- plan$sites[sites, , drop = FALSE]
  by_variable <- unname(split(rows, plan$cells$variable[rows]))
  frames <- lapply(by_variable, varying_frame, plan = plan)
  widths <- lengths(lapply(frames, `[[`, "vary"))
  kinks <- nearby_kinks(plan, points)
  expected <- 3.2 * nrow(kinks) + 2.4 * pilot_anchors
  affordable <- length(sites) / 2 / (1 + mean(widths) / 4)
  if (expected > affordable || max(widths) > most_framed) {
    return(list())
  }
  each <- sum(2 + 2 * widths) * ncol(plan$parameters)
  if (expected * each > anchor_numbers) {
    along <- plan$sites[plan$cells$site[rows], which.max(diff(apply(points, 2, range)))]
    halves <- split(rows, along > mean(range(along)))
    return(do.call(c, lapply(unname(halves), function(own) {
      interpolate_region(fit, plan, own, guide, level, run)
    })))
  }
  region <- list(
    fit = fit, plan = plan, guide = guide, frames = frames, rows = by_variable, sites = sites,
    guided = guided_moments(fit, plan, guide, rows, run), level = level, run = run
  )
  settled <- settle_anchors(region, kinks, min(affordable, 3 * anchor_numbers / each))
  Map(function(own, frame, anchors) {
    own <- own[!plan$cells$site[own] %in% settled$open]
    list(rows = own, found = if (length(own) > 0) from_anchors(region, own, frame, anchors))
  }, by_variable, frames, settled$anchors)
}

# The sites of the data that are near any of the `points`. They are moved a little, since a
# prediction at the site itself is not the limit of those beside it.
nearby_kinks <- function(plan, points) {
  known <- rbind(plan$sites[plan$used, , drop = FALSE], plan$spec$data$reference)
  known <- distinct_sites(round(known, 7))$sites + 3e-7
  some <- points[scattered(nrow(points), 20 * nrow(known) + 2000), , drop = FALSE]
  near <- call_core("neighbours", list(known = known, points = some, count = 8))
  known[sort(unique(near)), , drop = FALSE]
}

# Up to `count` of `n` places, in no rhythm that the rows of a grid could share.
scattered <- function(n, count) {
  if (count >= n) seq_len(n) else unique(ceiling(n * (seq_len(count) * (sqrt(5) - 1) / 2) %% 1))
}

# About `count` of the `points`. Errors are largest beside pairs of close `kinks`, where some are
# put, and in the widest gaps between the `known` anchors, which the rest fill.
anchor_places <- function(points, kinks, known, count) {
  near <- call_core("neighbours", list(known = kinks, points = points, count = 2))
  second <- matrix(near, ncol = nrow(points))[min(2, nrow(kinks)), ]
  squares <- rowSums((points - kinks[second, , drop = FALSE])^2)
  along <- order(second)
  shares <- cumsum(1 / (squares[along] + 0.01 * stats::median(squares)))
  steps <- ceiling(0.4 * count)
  crowded <- along[findInterval((seq_len(steps) - 0.5) / steps * max(shares), shares) + 1]
  known <- rbind(known, points[unique(crowded), , drop = FALSE])
  given <- list(known = known, points = points, count = ceiling(count) - steps)
  union(crowded, call_core("fill", given))
}

# The guide's means and standard deviations, with a column for each of the plan's cells.
guided_moments <- function(fit, plan, guide, rows, run) {
  found <- matrix(NA_real_, 2, nrow(plan$cells))
  guided <- with_guide(plan, guide[c("spec", "parameters")])
  for (own in chunks_of(rows, plan$cells, 1e6)) {
    found[, own] <- cell_moments(fit, guided, own, run)
  }
  found
}

# The `anchors` of each variable, which are at `most` so many, and the sites still `open`.
settle_anchors <- function(region, kinks, most) {
  plan <- region$plan
  at <- function(sites) plan$sites[sites, , drop = FALSE]
  choose <- function(known, sites, count) {
    sites <- sites[scattered(length(sites), 30 * count + 5000)]
    sites[anchor_places(at(sites), kinks, known, count)]
  }
  taken <- choose(kinks, region$sites, nrow(kinks) + 1.5 * pilot_anchors)
  first <- rbind(kinks, at(taken))
  pilot <- scattered(nrow(first), pilot_anchors)
  anchors <- anchor_measurer(region)(first[pilot, , drop = FALSE])
  measure <- anchor_measurer(region, choose_basis(anchors))
  if (nrow(first) > length(pilot)) {
    anchors <- Map(join_anchors, anchors, measure(first[-pilot, , drop = FALSE]))
  }
  open <- setdiff(region$sites, taken)
  count <- 0.6 * nrow(first)
  # A place is settled once its nearest tests pass. A prediction from nearest neighbours jumps where
  # those change, which fewer tests could overlook.
  judges <- if (is.null(region$fit$neighbors)) 3 else 12
  while (length(open) > 0 && nrow(anchors[[1]]$points) + min(count, length(open)) <= most) {
    tests <- choose(anchors[[1]]$points, open, count)
    better <- Map(join_anchors, anchors, measure(at(tests)))
    is_missed <- tests %in% missed_sites(region, tests, anchors, better)
    anchors <- better
    open <- setdiff(open, tests)
    near <- call_core("neighbours", list(known = at(tests), points = at(open), count = judges))
    is_near <- colSums(matrix(is_missed[near], ncol = length(open))) > 0
    count <- max(80, 1.2 * length(tests) * mean(is_near))
    open <- open[is_near]
  }
  list(anchors = anchors, open = open)
}

# A function that gives each variable's anchors at some points, from the draws of a `basis`.
anchor_measurer <- function(region, basis = NULL) {
  plan <- if (is.null(basis)) region$plan else with_only_draws(region$plan, basis$draws)
  function(points) {
    report <- region$run$report(ncol(plan$parameters))
    found <- measure_anchors(
      region$fit, plan, region$guide, region$frames, points, region$run, report
    )
    if (is.null(basis$weights)) found else Map(from_basis, found, basis$weights)
  }
}

# Those of the `tests` at which the summaries from the `old` anchors are too far from the true ones,
# which the `new` give. Counts and presences are judged by their Gaussian values.
missed_sites <- function(region, tests, old, new) {
  unlist(Map(function(rows, frame, old, new) {
    rows <- rows[region$plan$cells$site[rows] %in% tests]
    if (length(rows) == 0) {
      return(NULL)
    }
    region$plan$is_observed <- region$plan$is_observed &&
      !is_discrete(region$fit$families[frame$variable])
    true <- from_anchors(region, rows, frame, new)[, 1:4, drop = FALSE]
    errors <- abs(from_anchors(region, rows, frame, old)[, 1:4, drop = FALSE] - true)
    is_close <- errors <= anchor_tolerance * true[, "sd"]
    region$plan$cells$site[rows][rowSums(is_close, na.rm = TRUE) < 4]
  }, region$rows, region$frames, old, new))
}

from_anchors <- function(region, rows, frame, anchors) {
  plan <- region$plan
  given <- c(plan$spec[names(plan$spec) != "data"], list(
    parameters = region$guide$parameters, variable = frame$variable, anchors = anchors,
    points = plan$sites[plan$cells$site[rows], , drop = FALSE],
    covariates = framed_covariates(frame, plan, rows), guided = region$guided[, rows, drop = FALSE]
  ))
  given$completions <- NULL
  core_summaries("interpolate", given, rows, region$fit, plan, region$level, region$run)
}
