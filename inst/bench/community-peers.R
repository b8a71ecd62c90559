# The peers of community.R. Each runs one chain with four spatial factors, and returns its
# `seconds`; draws of the `coefficients` and of the species' `correlations`, a row each; and
# `predictions` of the held-out cells, a column each. Those are counts, or probabilities.

pair_correlations <- function(loadings) {
  correlation <- stats::cov2cor(tcrossprod(loadings))
  correlation[lower.tri(correlation)]
}

# Its default grid of ranges is too coarse for clustered plots, so this one is evenly spaced in
# the log.
run_hmsc <- function(set, iter) {
  sites <- factor(sprintf("s%04d", seq_len(nrow(set$y))))
  level <- Hmsc::HmscRandomLevel(sData = data.frame(set$coords, row.names = sites))
  ends <- log(range(stats::dist(set$coords)))
  ranges <- c(0, exp(seq(ends[1], ends[2], length.out = 100)))
  level <- Hmsc::setPriors(
    level, nfMin = 4, nfMax = 4, alphapw = cbind(ranges, c(0.5, rep(0.005, 100)))
  )
  model <- Hmsc::Hmsc(
    set$y, XFormula = ~., XData = as.data.frame(set$x), studyDesign = data.frame(site = sites),
    ranLevels = list(site = level), distr = if (set$is_count) "lognormal poisson" else "probit"
  )
  time <- seconds(
    fit <- Hmsc::sampleMcmc(model, samples = 0.8 * iter, transient = 0.2 * iter, verbose = 0)
  )
  draws <- fit$postList[[1]]
  some <- draws[round(seq(1, length(draws), length.out = 200))]
  found <- stats::predict(fit, post = some, expected = !set$is_count)
  list(
    seconds = time, coefficients = t(sapply(draws, `[[`, "Beta")),
    correlations = t(sapply(draws, function(own) pair_correlations(t(own$Lambda[[1]])))),
    predictions = sapply(found, `[`, is.na(set$y))
  )
}

run_meshed <- function(set, iter) {
  size <- max(stats::dist(set$coords))
  coords <- data.frame(Var1 = set$coords[, 1], Var2 = set$coords[, 2]) / size
  thin <- 0.8 * iter / 200
  time <- seconds(fit <- meshed::spmeshed(
    set$y, cbind(1, set$x), as.matrix(coords), k = 4,
    family = if (set$is_count) "poisson" else "binomial", n_samples = 200, n_thin = thin,
    n_burnin = 0.2 * iter, n_threads = 1, prior = list(phi = c(1, 200), nu = c(0.5, 0.5)),
    settings = list(forced_grid = FALSE)
  ))
  # It sorts the sites.
  rows <- match(do.call(paste, coords), do.call(paste, fit$coordsdata[c("Var1", "Var2")]))
  drawn <- if (set$is_count) fit$yhat_mcmc else lapply(fit$lp_mcmc, stats::plogis)
  list(
    seconds = time, coefficients = t(apply(fit$beta_mcmc, 3, c)),
    correlations = t(apply(fit$lambda_mcmc, 3, pair_correlations)),
    predictions = sapply(drawn, function(own) own[rows, ][is.na(set$y)])
  )
}
