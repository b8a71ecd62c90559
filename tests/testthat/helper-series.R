# Long data in time.

# A row per site and day, from a matrix with a column per day.
as_series <- function(y, sites, days = seq_len(ncol(y))) {
  data.frame(sites, day = rep(days, each = nrow(y)), value = as.vector(y), row.names = NULL)
}

simulate_series <- function(n = 8, steps = 5, days = seq_len(steps), gaps = 0.1) {
  sites <- random_sites(n)
  p <- ggp_process(graph_ar(1), rep(1.5, steps), 3, tau2 = 0.3, r = 0.6, r_nugget = 0.3)
  y <- rggp(p, sites) + rnorm(n, 10, 0.5) + rep(rnorm(steps), each = n)
  as_series(with_gaps(y, gaps), sites, days)
}

fit_series <- function(series, graph = graph_ar(1), pool = "ar1", ..., formula = value ~ 1,
                       variable = "day", priors = ggp_priors(pool = pool), iter = 30) {
  quietly(ggp(
    formula, series, ~ x + y, graph, variable, priors = priors, chains = 2, iter = iter,
    seed = 1, ...
  ))
}
