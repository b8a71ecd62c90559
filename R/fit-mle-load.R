# How much of the data maximum likelihood spends on each variable's parameters. A regression with k
# of them on n values fits too well: new errors have about (n + k) / (n - k) times the variance
# that it finds.

# The most edges for each observation. Where gaps leave the likelihood without a maximum, each back
# end has a lower limit.
most_load <- 0.6

# For each variable: its `count` of observations; the `own` parameters and the `edges` that they
# must determine; how many `others` are usually seen beside it; and whether its likelihood
# `is_unbounded`. It is if too few sites have it with all of several neighbours.
parameter_load <- function(fit) {
  own <- seq_along(fit$data$variables)
  graph <- fit$graph[own, own, drop = FALSE]
  cells <- fit$data$cells[!is.na(fit$data$cells$y), ]
  widest <- rep(1, length(own))
  for (clique in decompose_graph(graph)$cliques) {
    widest[clique] <- pmax(widest[clique], length(clique))
  }
  edges <- pmin(rowSums(graph), 2 * (widest - 1))
  sites <- split_by_variable(spots_of(cells), cells$variable, own)
  distinct <- lapply(sites, unique)
  is_unbounded <- vapply(own, function(i) {
    if (widest[i] < 5 || edges[i] < 4) {
      return(FALSE)
    }
    around <- distinct[c(i, which(graph[i, ]))]
    complete <- sum(tabulate(unlist(around)) == length(around))
    complete < length(distinct[[i]]) && complete <= 3 * edges[i]
  }, NA)
  beside <- tabulate(spots_of(cells))[spots_of(cells)] - 1
  data.frame(
    count = lengths(sites), own = 4 + lengths(fit$scaling$coefficients)[own] / 2,
    edges = edges + factor_count(fit), is_unbounded = is_unbounded & !is_discrete(fit$families),
    others = vapply(split_by_variable(beside, cells$variable, own), mean, 0), row.names = NULL
  )
}

check_determined <- function(fit) {
  load <- fit$load
  most <- ifelse(load$is_unbounded, backend_of(fit)$most_load, most_load)
  poor <- which(load$edges >= 4 & load$edges > most * load$count & !is_discrete(fit$families))
  if (length(poor) > 0) {
    worst <- poor[which.max((load$edges / load$count)[poor])]
    stop_ggp(
      "data", "These data are too few for maximum likelihood on this graph: ",
      quote_names(fit$data$variables[worst]), " has ", count_of(load$count[worst], "observation"),
      " for ", count_of(load$edges[worst], "edge"),
      if (load$is_unbounded[worst]) ", and gaps leave too few sites with all of those variables",
      ". The correlations would fit the data far better than new values. Use ",
      "`method = \"approx\"`, best with `graph_learn()`; or a sparser graph."
    )
  }
}

# What the standard deviation of each of some `cells` is multiplied by, if those are `given`. Edges
# count as far as other variables are seen at the site. Counts and presences have a penalty instead.
widening <- function(fit, cells, given) {
  if (is.null(fit[["load"]])) {
    return(rep(1, nrow(cells)))
  }
  load <- fit$load[cells$variable, ]
  spots <- spots_of(cells)
  seen <- tabulate(spots_of(given)[!is.na(given$y)], max(0, spots))[spots]
  spent <- pmin(load$own + load$edges * pmin(1, seen / pmax(load$others, 1)), 0.7 * load$count)
  found <- sqrt((load$count + spent) / (load$count - spent))
  replace(found, is.na(found) | is_discrete(fit$families)[cells$variable], 1)
}
