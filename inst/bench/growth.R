# Time and memory of the exact sampler on a path, against the variables and the sites.
#
#   Rscript inst/bench/growth.R

one <- function(n, q) {
  callr::r(function(n, q) {
    source("inst/bench/common.R")
    fit <- fit_set(paper_set("3A", n = n, q = q), chains = 1, iter = 1, warmup = 0)
    c(n = n, q = q, seconds = iteration_seconds(fit, 6), megabytes = peak_megabytes())
  }, list(n, q))
}

for (sizes in list(Map(one, 100, c(10, 100, 1000)), Map(one, c(125, 250, 500, 1000), 4))) {
  table <- as.data.frame(do.call(rbind, sizes))
  print(signif(table, 3))
  last <- log(utils::tail(table, 2))
  cat("Power at the largest sizes:", signif(diff(last$seconds) / diff(last$n + last$q), 2), "\n\n")
}
