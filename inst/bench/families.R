# Studies of responses that are not Gaussian.
#
#   Rscript inst/bench/families.R censoring           # the lower 40% of three of Jura's metals
#   Rscript inst/bench/families.R calibration [150]   # ranks of true values among their draws

source("inst/bench/common.R")

arguments <- script_arguments("censoring", 150)

censoring <- function(metals) {
  place <- load_data("jura", "gstat")
  whole <- soil <- rbind(place$jura.pred, place$jura.val)
  limits <- vapply(whole[metals], stats::quantile, 0, 0.4)
  soil[metals] <- Map(function(x, limit) censored(pmax(x, limit), x < limit), whole[metals], limits)
  fit <- function(data, ...) {
    announcing(ggp(
      cbind(Cd, Co, Cr, Cu, Ni, Pb, Zn) ~ 1, data, ~ Xloc + Yloc, graph_complete(),
      covariance = cov_matern(cross = "inside_out"), neighbors = 15, family = family_lognormal(),
      ...
    ))
  }
  plain <- fit(whole, seed = 1)
  for (method in c("mcmc", "mle")) {
    time <- seconds(found <- fit(soil, method = method, seed = 1))
    z <- abs(coef(found) - coef(plain)) / sqrt(diag(vcov(plain)))
    hidden <- predict(found, type = "link")
    truth <- log(as.matrix(whole[metals]))[cbind(hidden$row, match(hidden$variable, metals))]
    rmse <- function(x) sqrt(mean((x - truth)^2))
    cat(metals, method, "\n")
    report(
      "  seconds" = time,
      "  largest change in the uncensored fit's sd" = tapply(z, found$parameters$kind, max),
      "  log RMSE" = rmse(hidden$mean),
      "  of half the limit" = rmse(log(limits[hidden$variable] / 2)),
      "  coverage" = mean(hidden$lower < truth & truth < hidden$upper)
    )
  }
}

# A path of five families at 30 sites, with a tenth missing. The ranks are among 19 draws.
ranks <- function(seed, cross, thin) {
  set.seed(seed)
  n <- 30
  truth <- list(
    beta = stats::rnorm(5, 0.3, 0.5), sigma2 = stats::rlnorm(5, 0, 0.5),
    phi = stats::rlnorm(5, 1.5, 0.6),
    tau2 = stats::rlnorm(5, -1.5, 0.7), r = stats::runif(4, -1, 1)
  )
  truth$tau2[3] <- stats::rbeta(1, 3, 5)
  truth$sigma2[3] <- 1 - truth$tau2[3]
  edges <- cbind(1:4, 2:5)
  own <- if (cross == "matern") list(r_nugget = 0)
  p <- do.call(ggp_process, c(
    list(edges, r = replace(diag(5), rbind(edges, edges[, 2:1]), truth$r), cross = cross),
    truth[c("sigma2", "phi", "tau2")], own
  ))
  sites <- data.frame(x = stats::runif(n), y = stats::runif(n))
  v <- rggp(p, sites, threads = 1) + rep(truth$beta, each = n)
  v[sample(5 * n, 0.5 * n)] <- NA
  sites[letters[1:5]] <- list(
    censored(pmax(exp(v[, 1]), 0.5), exp(v[, 1]) < 0.5), stats::qpois(stats::runif(n), exp(v[, 2])),
    1 * (v[, 3] > 0), stats::qbinom(stats::runif(n), 4, stats::plogis(v[, 4])), pmax(v[, 5], 0)^2
  )
  covariance <- cov_matern(cross = cross)
  if (cross == "matern") covariance <- cov_matern(nugget = "independent")
  others <- function(prior) stats::setNames(rep(list(prior), 4), letters[c(1:2, 4:5)])
  fit <- suppressMessages(suppressWarnings(ggp(
    cbind(a, b, c, d, e) ~ 1, sites, ~ x + y, edges, trials = list(d = 4),
    covariance = covariance,
    family = list(
      a = family_lognormal(), b = poisson(), c = binomial("probit"), d = binomial(),
      e = family_nonnegative(2)
    ),
    priors = ggp_priors(
      beta = prior_normal(0.3, 0.5), sigma2 = others(prior_lognormal(0, 0.5)),
      phi = prior_lognormal(1.5, 0.6),
      tau2 = others(prior_lognormal(-1.5, 0.7)), nugget_share = prior_beta(3, 5)
    ),
    chains = 1, iter = 60 + 19 * thin, warmup = 60, thin = thin, threads = 1
  )))
  colSums(as.matrix(fit) < rep(unlist(truth), each = 19))
}

# Data that are refused, such as a variable censored throughout, are left out. That keeps ranks
# uniform.
calibration <- function(replicates) {
  for (cross in c("inside_out", "matern")) {
    found <- do.call(cbind, parallel::mclapply(seq_len(replicates), function(seed) {
      tryCatch(
        ranks(seed, cross, if (cross == "matern") 12 else 6), stitchgp_data = function(e) NULL
      )
    }))
    p <- apply(found, 1, function(rank) stats::chisq.test(tabulate(rank %/% 2 + 1, 10))$p.value)
    cat(cross, "with", ncol(found), "replicates, chi-squared on 10 bins\n")
    report(
      "  quantities" = length(p), "  with p under 0.05" = sum(p < 0.05), "  smallest p" = min(p)
    )
  }
}

switch(arguments[1],
  censoring = invisible(lapply(list(c("Cd", "Cu", "Zn"), c("Cd", "Cu", "Pb")), censoring)),
  calibration = calibration(as.integer(arguments[2])),
  stop("Unknown job.")
)
