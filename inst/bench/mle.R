# Maximum likelihood on set 3A (100 variables, 250 sites), standard errors
# included, in units of one call of dggp() on the same data.
#
#   Rscript inst/bench/mle.R

source("inst/bench/common.R")

for (missing in c(0, 0.2)) {
  set <- paper_set("3A", missing = missing)
  density <- race(function() dggp(set$y, set$process, set$coords))[[1]]
  time <- seconds(fit <- fit_set(set, method = "mle"))
  report(
    "share of cells missing" = missing, "  seconds" = time,
    "  calls of dggp()" = time / density, "  iterations" = fit$mle$iterations,
    "  converged" = fit$mle$converged
  )
}
report("peak memory (MB)" = peak_megabytes())
