# graph_spectral() for 30 variables on a grid of 64 x 64, with a trend and 2% of the cells empty.
#
#   Rscript inst/bench/spectral.R 10
#
# Its time is beside that of our quickest fit by maximum likelihood, on the graph that it found.
# Then come ten variables in fields with the faults of real rasters.

source("inst/bench/common.R")

q <- 30
coords <- as.matrix(expand.grid(x = 1:64, y = 1:64)) / 64
blank <- matrix(0, q, q, dimnames = rep(list(paste0("v", seq_len(q))), 2))
signed <- function(count, ...) stats::runif(count, ...) * sample(c(-1, 1), count, TRUE)
own <- function(graph, ...) {
  ggp_process(graph, 1, stats::runif(q, 3, 30), tau2 = stats::runif(q, 0.05, 0.5), ...)
}

processes <- list(
  # The graphical Matern, whose nuggets are independent.
  tree = function() {
    parents <- vapply(seq_len(q - 1), sample, 0, size = 1)
    r <- replace(blank, cbind(parents, 2:q), signed(q - 1, 0.5, 0.8))
    own(r + t(r) != 0, r = r + t(r) + diag(q))
  },
  # The inside-out model on 45 edges, with cycles.
  cycles = function() {
    precision <- replace(blank, sample(which(upper.tri(blank)), 45), signed(45, 0.2, 0.4))
    precision <- precision + t(precision)
    whole <- precision + diag(0.15 - min(eigen(precision)$values), q)
    own(precision != 0, r = stats::cov2cor(solve(whole)), cross = "inside_out")
  }
)

measure <- function(seed, process) {
  set.seed(seed)
  p <- process()
  set <- as_set(coords, rggp(p, coords, neighbors = 30) + outer(coords[, 1], signed(q, 0, 5)), 0.02)
  time <- seconds(graph <- graph_spectral(set$formula, set$data, ~ x + y))
  found <- as.matrix(graph)[upper.tri(blank)]
  truth <- p$graph[upper.tri(blank)]
  fit <- seconds(fit_set(
    set, graph, covariance = cov_matern(cross = "inside_out"), method = "mle", neighbors = 15
  ))
  c(edges = mean(found[truth]), others = mean(found[!truth]), seconds = time, fit = fit)
}

seeds <- seq_len(as.integer(script_arguments("10")))
for (name in names(processes)) {
  found <- vapply(seeds, measure, numeric(4), processes[[name]])
  cat(name, "\n")
  print(signif(apply(found, 1, function(x) c(mean = mean(x), least = min(x), most = max(x))), 3))
}

both_ways <- function(weights) {
  function() c(weights %*% matrix(stats::rnorm(ncol(weights)^2), ncol(weights)) %*% t(weights))
}
white <- function() stats::rnorm(64^2)
coarse <- outer(1:64 / 2 + 1.3, 1:35, `-`)
fields <- list(
  white = white, stripes = function() white() + rep(stats::rnorm(64, 0, 0.5), 64),
  slanting = function() white() + stats::rnorm(80)[round(64 * coords %*% c(0.2, 1))],
  separable = both_ways(t(chol(exp(-as.matrix(stats::dist(1:64)) / 4)))), bright = white,
  nearest = both_ways(coarse >= 0 & coarse < 1), bilinear = both_ways(pmax(1 - abs(coarse), 0))
)

# The edges that are found on a path whose correlations are `r`, and off it.
edges_of <- function(seed, name, r) {
  set.seed(seed)
  lags <- abs(outer(1:10, 1:10, `-`))
  values <- replicate(10, fields[[name]]()) %*% chol(r^lags)
  if (name == "bright") values[2080, ] <- 40
  set <- as_set(coords, `colnames<-`(values, letters[1:10]))
  found <- as.matrix(graph_spectral(set$formula, set$data, ~ x + y))
  c(path = sum(found[lags == 1]), others = sum(found[lags > 1])) / 2
}

print(t(vapply(names(fields), function(name) {
  mean_edges <- function(r) rowMeans(vapply(seeds, edges_of, numeric(2), name, r))
  c(unrelated = sum(mean_edges(0)), `r = 0.4` = mean_edges(0.4), `r = 0.15` = mean_edges(0.15))
}, numeric(5))))
