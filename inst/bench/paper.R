# The simulation study of Dey, Datta and Banerjee.
#
#   Rscript inst/bench/paper.R 2A 20 graphical,independent mle
#
# The arguments are the set (1A to 3B), the number of replicates, the models and the fits.
# Models: graphical, multivariate, parsimonious, independent. Fits: mle, and MCMC of the
# response or latent model. A fifth of the cells are held out in every set.

source("inst/bench/common.R")

arguments <- strsplit(script_arguments("1A", "10", "graphical", "mle"), ",")
name <- arguments[[1]]

fit_model <- function(set, model, fit, seed) {
  graph <- switch(model, graphical = set$graph, independent = graph_empty(), graph_complete())
  covariance <- cov_matern(
    nugget = if (startsWith(name, "1")) "none" else "independent",
    shared = if (model == "parsimonious") "phi"
  )
  fit_set(
    set, graph, covariance = covariance, model = if (fit == "latent") fit else "response",
    method = if (fit == "mle") fit else "mcmc", chains = 1, seed = seed, threads = 1,
    iter = if (fit == "mle") 750 else 260, warmup = 60
  )
}

# The edges' correlations, which with the marginals give the paper's cross-covariances.
measure <- function(seed, model, fit) {
  set <- paper_set(name, seed, missing = 0.2, model = if (fit == "latent") fit else "response")
  time <- seconds(found <- fit_model(set, model, fit, seed))
  scores <- c(bias = NA, error = NA, covered = NA, no_interval = NA)
  if (model != "independent") {
    truth <- edge_values(set)
    error <- coef(found)[names(truth)] - truth
    bounds <- confint(found, names(truth))
    scores[] <- c(
      mean(error * sign(truth)), mean(error^2),
      mean((bounds[, 1] < truth & truth < bounds[, 2]) %in% TRUE), mean(is.na(bounds[, 1]))
    )
  }
  c(scores, rmse = holdout_rmse(found, set, ndraws = 10, threads = 1), seconds = time)
}

cases <- expand.grid(model = arguments[[3]], fit = arguments[[4]], stringsAsFactors = FALSE)
table <- do.call(rbind, Map(function(model, fit) {
  runs <- parallel::mclapply(seq_len(as.integer(arguments[[2]])), measure, model, fit, mc.cores = 2)
  means <- rowMeans(simplify2array(runs))
  replace(means, "error", sqrt(means[["error"]]))
}, cases$model, cases$fit))
print(data.frame(set = name, cases, signif(table, 3), row.names = NULL), row.names = FALSE)
