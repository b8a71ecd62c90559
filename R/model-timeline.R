# What a model in time adds to the specification.

# How many neighbours a cell has by default.
neighbors_in_time <- 30L
# The covariance of so many areas is computed whole.
most_timed_areas <- 3500
# Where the observations fill this share of all their sites at all their times, the rest are gaps.
# Cells then lie alike at each time, and share their weights.
least_fill <- 0.4
# From so many cells at a site, on average, the sites' terms have hidden values of their own. With
# fewer, the cells would say too little of those for their parameters to move, and a cell's
# neighbours can tell nearly as much. The option is for tests.
least_visits <- function() {
  getOption("stitchgp.least_visits", 12)
}

# The fit with its default `neighbors`, and with whether it `has_effects`, which those values are.
with_timeline <- function(fit) {
  md <- fit$data
  if (has_areas(md) && nrow(md$sites) > most_timed_areas) {
    stop_ggp(
      "size", "The map has ", count_of(nrow(md$sites), "area"), ", and with `time` the limit is ",
      most_timed_areas, ". Give their centroids as points instead."
    )
  }
  count <- function(name) length(unique(md$cells[[name]][!is.na(md$cells$y)]))
  fit$has_effects <- count("spot") >= least_visits() * count("site")
  replace(fit, "neighbors", c(fit$neighbors, neighbors_in_time)[1])
}

# As place_cells(). Only sites and times at which something is observed are in the reference set, so
# it makes no difference whether a missing value has a row. The `site` and `replicate` are those of
# its *columns*, in their order. Each of its `nodes` is one of those at one of its `times`.
place_in_time <- function(fit, cells, sites) {
  seen <- cells[!is.na(cells$y), c("site", "replicate", "time")]
  order <- fit[["order"]]
  if (has_areas(fit$data)) {
    order <- list(site = seq_len(nrow(sites)), replicate = 1)
  }
  columns <- place_cells(seen, sites, NULL, TRUE, order, fit$scaling[["aspect"]])
  placed <- c(columns[c("site", "replicate")], list(times = sort(unique(seen$time))))
  count <- length(placed$site) * as.double(length(placed$times))
  nodes <- sort(unique(node_keys(seen, placed, nrow(sites))))
  placed$nodes <- if (length(nodes) >= least_fill * count) seq_len(count) else nodes
  column <- (placed$nodes - 1) %% length(placed$site) + 1
  c(placed, list(
    points = sites[placed$site[column], , drop = FALSE], node_site = placed$site[column],
    node_time = placed$times[(placed$nodes - column) / length(placed$site) + 1],
    slot = match(node_keys(cells, placed, nrow(sites)), placed$nodes)
  ))
}

# NA for a cell whose column or time is not among those that are `placed`. There are `count` sites.
node_keys <- function(cells, placed, count) {
  column <- match(replicate_keys(cells, count), replicate_keys(placed, count))
  cell_keys(column, match(cells$time, placed$times), length(placed$site))
}

# The core's times count `step`s from an `origin`, and the data `span` so many. Where each time has
# few sites, a step is long enough to hold several.
learn_time_scaling <- function(md) {
  seen <- md$cells[!is.na(md$cells$y), c("spot", "time")]
  times <- sort(unique(seen$time))
  if (length(times) < 2) {
    stop_ggp("data", "All observations have the same `", md$clock$column, "`. Leave out `time`.")
  }
  span <- diff(range(times))
  step <- max(
    stats::median(diff(times)), span * min(nrow(md$sites), 8) / length(unique(seen$spot)) / 2
  )
  list(origin = times[1], step = step, span = span / step)
}

standard_times <- function(time, scaling) {
  (time - scaling$clock$origin) / scaling$clock$step
}

# The default prior is centred between a step and the span of the data, and reaches to both.
timescale_prior <- function(scaling) {
  span <- max(scaling$clock$span, 1)
  prior_lognormal(log(scaling$clock$step * sqrt(span) / 2), max(1.25, log(span) / 4))
}

timeline_spec <- function(fit, placed, sites) {
  used <- if (has_areas(fit$data)) seq_len(nrow(sites)) else unique(placed$site)
  cycles <- site_cycles(fit$data$clock)
  list(
    sites = standard_points(sites[used, , drop = FALSE], fit$scaling),
    site = match(placed$node_site, used), time = standard_times(placed$node_time, fit$scaling),
    periods = cycles$period / fit$scaling$clock$step, harmonics = cycles$harmonic,
    has_effects = fit$has_effects
  )
}

# The kinds of parameter that each variable has in time.
dynamic_kinds <- function(fit) {
  md <- fit$data
  schema <- parameter_schema()
  lacking <- c(
    if (fit$covariance$nugget == "none") "timescale_nugget",
    if (all(md$cells$replicate[!is.na(md$cells$y)] == 1)) "tau2_replicate",
    if (nrow(md$clock$cycles) == 0) c("sigma2_cycle", "tau2_cycle")
  )
  setdiff(schema$kind[schema$holder == "time"], lacking)
}
