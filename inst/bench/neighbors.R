# The nearest-neighbour likelihood.
#
#   Rscript inst/bench/neighbors.R accuracy   # set 2A, against the exact fit
#   Rscript inst/bench/neighbors.R million    # 100 variables at 10,000 sites
#   Rscript inst/bench/neighbors.R gaps       # 10 variables at 10,000 sites, 20% missing
#   Rscript inst/bench/neighbors.R missing    # 30 variables at 5,000 sites, with and without gaps
#   Rscript inst/bench/neighbors.R hidden     # a site effect, and the latent model, at 5,000 sites
#   Rscript inst/bench/neighbors.R growth     # ten times the sites, or the variables
#   OMP_NUM_THREADS=2 Rscript inst/bench/neighbors.R gpgp   # one variable, against GpGp

source("inst/bench/common.R")

accuracy <- function() {
  found <- vapply(1:3, function(seed) {
    set <- paper_set("2A", seed)
    exact <- fit_set(set, method = "mle")
    near <- fit_set(set, method = "mle", neighbors = 15)
    gaps <- abs(coef(near) - coef(exact)) / sqrt(diag(vcov(exact)))
    c(mean(gaps, na.rm = TRUE), holdout_rmse(near, set) / holdout_rmse(exact, set))
  }, c(0, 0))
  report("mean gap in standard errors, by seed" = found[1, ], "RMSE over the exact" = found[2, ])
}

fit_large <- function(n, q, missing, ...) {
  set <- paper_set("3A", n = n, q = q, missing = missing, neighbors = 20)
  time <- seconds(fit <- fit_set(set, method = "mle", neighbors = 10, ...))
  r <- coef(fit)[startsWith(names(coef(fit)), "r[")]
  report(
    seconds = time, "peak MB" = peak_megabytes(), iterations = fit$mle$iterations,
    converged = fit$mle$converged, "RMSE of r" = sqrt(mean((r - edge_values(set))^2))
  )
  invisible(time)
}

# Each size runs in a process of its own, so that its peak memory is its own.
growth <- function() {
  one <- function(n, q) {
    callr::r(function(n, q) {
      source("inst/bench/common.R")
      set <- paper_set("3A", n = n, q = q, missing = 0, neighbors = 10)
      fit <- fit_set(set, method = "mle", neighbors = 10, iter = 1)
      spec <- stitchgp:::fitting_spec(fit)
      spec$coordinates <- rep(0.3, fit$mle$df - q)
      before <- peak_megabytes()
      time <- race(function() stitchgp:::call_core("score", spec, 2), rounds = 3)
      c(seconds = time, "peak MB" = max(before, peak_megabytes()))
    }, list(n, q))
  }
  base <- one(3000, 6)
  print(rbind(base, sites = one(30000, 6) / base, variables = one(3000, 60) / base))
}

against_gpgp <- function() {
  set.seed(1)
  coords <- cbind(x = stats::runif(1e4), y = stats::runif(1e4))
  p <- ggp_process(graph_empty(), sigma2 = 2, phi = 10, tau2 = 0.2)
  data <- data.frame(coords, value = drop(rggp(p, coords, neighbors = 60)))
  own <- function() ggp(value ~ 1, data, ~ x + y, graph_empty(), method = "mle", neighbors = 15)
  report("stitchgp: seconds" = race(own, rounds = 3), "stitchgp: log likelihood" = logLik(own()))
  if (!has_peer("GpGp")) {
    return(invisible())
  }
  for (group in c(TRUE, FALSE)) {
    peer <- function() {
      GpGp::fit_model(
        data$value, coords, covfun_name = "exponential_isotropic", m_seq = 15, group = group,
        silent = TRUE
      )
    }
    times <- race(own, peer, rounds = 3)
    theirs <- peer()$loglik
    cat("GpGp with group =", group, "\n")
    report(
      "  seconds" = times[2], "  its time over ours" = times[2] / times[1],
      "  our log likelihood less its own, in percent" = 100 * (logLik(own()) - theirs) / abs(theirs)
    )
  }
}

switch(script_arguments("accuracy"),
  accuracy = accuracy(),
  million = fit_large(1e4, 100, 0),
  gaps = fit_large(1e4, 10, 0.2),
  missing = report("with gaps over without" = fit_large(5000, 30, 0.2) / fit_large(5000, 30, 0)),
  hidden = invisible(c(
    fit_large(5000, 5, 0.2, site_effect = TRUE), fit_large(5000, 5, 0.2, model = "latent")
  )),
  growth = growth(),
  gpgp = against_gpgp(),
  stop("Unknown job.")
)
