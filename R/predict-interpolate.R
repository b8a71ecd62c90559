# Many new sites under many draws. One central draw is computed at every site, and the others only
# at some knots.

# Interpolation needs this many new sites and draws, and at most this many covariates that vary.
least_interpolated <- c(sites = 2500, draws = 10)
most_framed <- 80
# How many numbers the knots of one region may hold.
knot_numbers <- 1e7

# A list of the `rows` of the plan's cells that were interpolated, with what was `found`.
interpolate_targets <- function(fit, plan, level, run) {
  cells <- plan$cells
  rows <- if (can_interpolate(fit, plan)) which(is.na(cells$slot) & !cells$site %in% plan$used)
  if (length(unique(cells$site[rows])) < least_interpolated[["sites"]] ||
        !is_long_job(fit, as.double(length(rows)) * ncol(plan$parameters))) {
    return(list())
  }
  central <- c(central_draw(fit, plan, run), list(joins = any(cells$joins[rows])))
  progress <- progress_counter("Interpolating", run$verbose)
  on.exit(progress$finish())
  done <- 0
  run$report <- function(count) {
    before <- done
    done <<- done + count
    if (!is.null(progress$update)) function(steps) progress$update(before + steps)
  }
  interpolate_region(fit, plan, rows, central, level, run)
}

# The shifts of an asymmetric covariance put each draw's kinks in other places.
can_interpolate <- function(fit, plan) {
  isTRUE(plan$may_interpolate) && !has_areas(fit$data) && !is_timed(fit$data) &&
    !isTRUE(fit$covariance$asymmetric) && ncol(plan$parameters) >= least_interpolated[["draws"]]
}

# Whether so many predictions, each under one draw, take longer than interpolation does to set up.
# The seconds are a rough count of operations, and the option is for tests.
is_long_job <- function(fit, count) {
  reach <- if (is.null(fit$neighbors)) nrow(fit$data$sites) else 10 * fit$neighbors
  count * (0.5 + reach^2 / 4000) / 1e6 > getOption("stitchgp.exact_seconds", 8)
}

# What was found for some `rows`, which are halved until their knots fit in memory.
interpolate_region <- function(fit, plan, rows, central, level, run) {
  sites <- which(tabulate(plan$cells$site[rows]) > 0)
  points <- plan$sites[sites, , drop = FALSE]
  by_variable <- unname(split(rows, plan$cells$variable[rows]))
  frames <- lapply(by_variable, varying_frame, plan = plan)
  widths <- lengths(lapply(frames, `[[`, "vary"))
  kinks <- nearby_kinks(plan, points)
  expected <- 3.2 * nrow(kinks) + 2.4 * pilot_knots
  affordable <- length(sites) / 2 / (1 + mean(widths) / 4)
  if (expected > affordable || max(widths) > most_framed) {
    return(list())
  }
  each <- sum(2 + 2 * widths) * ncol(plan$parameters)
  if (expected * each > knot_numbers) {
    along <- plan$sites[plan$cells$site[rows], which.max(diff(apply(points, 2, range)))]
    halves <- split(rows, along > mean(range(along)))
    return(do.call(c, lapply(unname(halves), function(own) {
      interpolate_region(fit, plan, own, central, level, run)
    })))
  }
  region <- list(
    fit = fit, plan = plan, central = central, frames = frames, rows = by_variable, sites = sites,
    at_centre = central_moments(fit, plan, central, rows, run), level = level, run = run
  )
  settled <- settle_knots(region, kinks, min(affordable, 3 * knot_numbers / each))
  Map(function(own, frame, knots) {
    own <- own[!plan$cells$site[own] %in% settled$open]
    list(rows = own, found = if (length(own) > 0) from_knots(region, own, frame, knots))
  }, by_variable, frames, settled$knots)
}

# The central draw's means and standard deviations, with a column for each of the plan's cells.
central_moments <- function(fit, plan, central, rows, run) {
  found <- matrix(NA_real_, 2, nrow(plan$cells))
  at_centre <- with_central(plan, central[c("spec", "parameters")])
  for (own in chunks_of(rows, plan$cells, 1e6)) {
    found[, own] <- cell_moments(fit, at_centre, own, run)
  }
  found
}

from_knots <- function(region, rows, frame, knots) {
  plan <- region$plan
  given <- c(plan$spec[names(plan$spec) != "data"], list(
    parameters = region$central$parameters, variable = frame$variable, knots = knots,
    points = plan$sites[plan$cells$site[rows], , drop = FALSE],
    covariates = framed_covariates(frame, plan, rows),
    central = region$at_centre[, rows, drop = FALSE]
  ))
  given$imputations <- NULL
  core_summaries("interpolate", given, rows, region$fit, plan, region$level, region$run)
}
