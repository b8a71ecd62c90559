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

separable <- cov_matern(shared = c("phi", "nu", "nugget"))
time <- seconds(
  wide <- fit_set(set, graph_learn(10), covariance = separable, chains = 2, iter = 200, seed = 1)
)
each <- iteration_seconds(wide, 40)
report(
  "separable: seconds for 200 iterations" = time, "  seconds per iteration" = each,
  "  edges" = sum(edge_probabilities(wide)) / 2,
  "  hold-out RMSE" = holdout_rmse(wide, set, ndraws = 10)
)

# With separate parameters the search for the mode alone takes over six minutes. So
# sweeps are timed from a plain start, on one graph with cliques of 3. That leaves out
# the jumps and the repeated moves, and so understates their cost.
narrow <- local(envir = list2env(list(set = set), parent = asNamespace("stitchgp")), {
  choices <- list(model = "response", method = "mcmc", site_effect = FALSE)
  md <- model_data(set$formula, set$data, ~ x + y)
  fit <- new_fit(md, graph_ar(2), cov_matern(), ggp_priors(), choices)
  fit <- measure_sites(fit, model_spec(fit))
  size <- sum(fit$parameters$kind != "beta")
  curvature <- rbind(1:size, 1:size, 300)
  fit$sampler <- list(
    settings = check_settings(2, 10, 0, 1, 1, FALSE), iteration = 0,
    laplace = list(mode = numeric(size), curvature = curvature, information = curvature)
  )
  started <- list(states = list(list(chain = 1), list(chain = 2)), until = 0)
  fit$sampler$states <- lapply(call_core("sample", c(sampling_spec(fit), started), 2), `[[`, 1)
  fit
})
general <- iteration_seconds(narrow, 2)
report("separate parameters: seconds per iteration" = general, "  ratio" = general / each)
