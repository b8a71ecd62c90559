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

# The paper's cross-covariance parameters: r times the root of both ends' sigma2 * phi.
cross_parameters <- function(values, edges) {
  ends <- do.call(rbind, strsplit(gsub("^r\\[|\\]$", "", edges), ","))
  product <- function(i) values[paste0("sigma2[", i, "]")] * values[paste0("phi[", i, "]")]
  unname(values[edges] * sqrt(product(ends[, 1]) * product(ends[, 2])))
}

# Their estimates and 95% intervals, by the delta method after maximum likelihood.
cross_intervals <- function(fit, edges) {
  if (fit$method == "mcmc") {
    draws <- apply(as.matrix(fit), 1, cross_parameters, edges)
    return(cbind(rowMeans(draws), t(apply(draws, 1, stats::quantile, c(0.025, 0.975)))))
  }
  estimate <- cross_parameters(coef(fit), edges)
  slopes <- vapply(seq_along(coef(fit)), function(k) {
    moved <- replace(coef(fit), k, coef(fit)[k] * (1 + 1e-6))
    (cross_parameters(moved, edges) - estimate) / (1e-6 * coef(fit)[k])
  }, estimate)
  # Parameters at a boundary are held there.
  sd <- sqrt(rowSums(slopes %*% replace(vcov(fit), is.na(vcov(fit)), 0) * slopes))
  cbind(estimate, estimate - 1.96 * sd, estimate + 1.96 * sd)
}

# Biases are away from zero; that of a cross-covariance is relative to its ends' scale.
# An edge with no interval counts as not covered.
measure <- function(seed, model, fit) {
  set <- paper_set(name, seed, missing = 0.2, model = if (fit == "latent") fit else "response")
  time <- seconds(found <- fit_model(set, model, fit, seed))
  scores <- c(bias_r = NA, covered_r = NA, bias_cross = NA, covered_cross = NA)
  if (model != "independent") {
    r <- edge_values(set)
    own <- function(kind) {
      stats::setNames(set$process[[kind]], paste0(kind, "[", rownames(set$graph), "]"))
    }
    cross <- cross_parameters(c(r, own("sigma2"), own("phi")), names(r))
    score <- function(found, truth) {
      inside <- found[, 2] < truth & truth < found[, 3]
      c(mean((found[, 1] - truth) * abs(r) / truth), mean(inside %in% TRUE))
    }
    scores[] <- c(
      score(cbind(coef(found)[names(r)], confint(found, names(r))), r),
      score(cross_intervals(found, names(r)), cross)
    )
  }
  c(scores, rmse = holdout_rmse(found, set, ndraws = 10, threads = 1), seconds = time)
}

cases <- expand.grid(model = arguments[[3]], fit = arguments[[4]], stringsAsFactors = FALSE)
table <- do.call(rbind, Map(function(model, fit) {
  runs <- parallel::mclapply(seq_len(as.integer(arguments[[2]])), measure, model, fit, mc.cores = 2)
  rowMeans(simplify2array(runs))
}, cases$model, cases$fit))
print(data.frame(set = name, cases, signif(table, 3), row.names = NULL), row.names = FALSE)
