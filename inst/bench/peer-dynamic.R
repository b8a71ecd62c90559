# spBayes's dynamic model on a long series. Its priors are those of its help
# page, scaled to the data. A pilot run sets its starting values, and tunes its
# one Metropolis step to an acceptance rate near 0.44.

# The `predictions` of every row and the covariance `parameters`, with a row per
# draw after warm-up; and the `seconds` and `acceptance` of the main run.
run_dynamic <- function(series, iterations = 2000, warmup = iterations / 4) {
  days <- max(series$day)
  covariates <- all.vars(series_formula(series))[-1]
  series[covariates] <- scale(series[covariates])
  wide <- do.call(cbind, lapply(c("value", covariates), function(name) {
    matrix(series[[name]], ncol = days, dimnames = list(NULL, paste0(name, 1:days)))
  }))
  formulas <- lapply(seq_len(days), function(day) {
    terms <- c("1", paste0(covariates, day, recycle0 = TRUE))
    stats::reformulate(terms, paste0("value", day))
  })
  coords <- as.matrix(series[series$day == 1, c("x", "y")])
  p <- length(covariates) + 1
  reach <- max(stats::dist(coords))
  within <- mean(tapply(series$value, series$day, stats::var, na.rm = TRUE))
  means <- tapply(series$value, series$day, mean, na.rm = TRUE)
  drift <- c(stats::var(diff(means)), rep(within / 50, p - 1))
  daily <- function(...) lapply(list(...), rep, days)
  priors <- list(
    beta.0.Norm = list(c(mean(means), rep(0, p - 1)), diag(100 * within, p)),
    phi.Unif = daily(3 / (2 * reach), 3 / (0.05 * reach)),
    sigma.sq.IG = daily(2, within / 2), tau.sq.IG = daily(2, within / 10),
    sigma.eta.IW = list(p + 1, diag(drift, p))
  )
  start <- list(
    beta = as.vector(rbind(means, matrix(0, p - 1, days))),
    phi = rep(3 / (0.5 * reach), days), sigma.sq = rep(within / 2, days),
    tau.sq = rep(within / 10, days), sigma.eta = diag(drift, p)
  )
  run <- function(start, step, count) {
    spBayes::spDynLM(
      formulas, data.frame(wide), coords,
      starting = start, tuning = list(phi = rep(step, days)), priors = priors,
      get.fitted = TRUE, cov.model = "exponential", n.samples = count,
      verbose = FALSE
    )
  }
  draws_of <- function(fit, name) {
    fit$p.theta.samples[, startsWith(colnames(fit$p.theta.samples), name)]
  }
  acceptance <- function(fit) mean(diff(draws_of(fit, "phi")) != 0)

  step <- 6 / sqrt(nrow(coords))
  pilot <- run(start, step, 100)
  step <- step * tanpi(acceptance(pilot) / 2) / tanpi(0.22)
  for (name in c("phi", "sigma.sq", "tau.sq")) {
    start[[name]] <- unname(colMeans(draws_of(pilot, name)[81:100, ]))
  }
  time <- seconds(fit <- run(start, step, iterations))
  kept <- seq(warmup + 1, iterations)
  list(
    predictions = t(fit$p.y.samples[, kept]), seconds = time,
    parameters = fit$p.theta.samples[kept, ], acceptance = acceptance(fit)
  )
}
