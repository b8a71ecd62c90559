# An iteration of graph learning at 600 sites and 30 closely related variables with 20%
# missing: separable with cliques of up to 10, against separate parameters and up to 3.
#
#   Rscript inst/bench/separable.R

source("inst/bench/common.R")

set.seed(1)
q <- 30
graph <- abs(outer(1:q, 1:q, "-")) < 10 & !diag(q)
r <- stats::cov2cor(tcrossprod(matrix(stats::rnorm(q * 9), q)) + diag(q))
coords <- cbind(x = stats::runif(600), y = stats::runif(600))
complete <- rggp(ggp_process(graph, rep(1, q), 5, tau2 = 0.2, r = r, r_nugget = r), coords)
colnames(complete) <- paste0("v", 1:q)
set <- as_set(coords, complete, 0.2)

measure <- function(label, iterations, ...) {
  time <- seconds(fit <- fit_set(set, chains = 2, seed = 1, ...))
  each <- iteration_seconds(fit, iterations)
  cat(label, "\n")
  report(
    "  seconds for the fit" = time, "  seconds per iteration" = each,
    "  edges" = sum(edge_probabilities(fit)) / 2,
    "  hold-out RMSE" = holdout_rmse(fit, set, ndraws = 10)
  )
  each
}

wide <- measure(
  "separable, 200 iterations", 40, graph_learn(10), iter = 200,
  covariance = cov_matern(shared = c("phi", "nu", "nugget"))
)
narrow <- measure("separate parameters, 2 iterations", 2, graph_learn(3), iter = 2)
report("the second's iteration over the first's" = narrow / wide)
