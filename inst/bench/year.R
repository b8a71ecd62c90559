# The cost of a site effect and pooling: against the plain AR(1) fit, and by the number of days.
#
#   Rscript inst/bench/year.R

source("inst/bench/common.R")
source("inst/bench/series-data.R")

iterating <- function(fitter, series) {
  fit <- fitter(series, chains = 2, iter = 9, warmup = 8, seed = 1)
  function() iteration_seconds(fit, 24)
}

year <- read_series("DE_RB_2005")
for (days in c(91, 182, 365)) {
  some <- year[year$day <= days, ]
  time <- seconds(fit_pooled(some, chains = 2, iter = 150, seed = 1))
  cat(days, "days\n")
  report("  seconds for 150 iterations, with the start" = time, "  peak MB" = peak_megabytes())
}
for (name in c("DE_RB_2005", "air", "ozone2")) {
  series <- hold_out_cells(read_series(name))$data
  times <- race(iterating(fit_pooled, series), iterating(fit_plain, series), rounds = 5)
  ratio <- times[1] / times[2]
  report(stats::setNames(ratio, paste("an iteration over a plain one:", name)))
}
