# The rate of dggp() against that of a matrix product, its gain from a second
# thread against what the machine gives to two products, and the cost of a general smoothness.
#
#   Rscript inst/bench/density.R

source("inst/bench/common.R")

set <- paper_set("3A", missing = 0)
n <- nrow(set$y)
general <- set$process
general$nu[] <- 0.8
density <- function(threads, p = set$process) {
  function() dggp(set$y, p, set$coords, threads = threads)
}
products <- 130
multiply <- function(times) stitchgp:::call_core("multiply", list(size = n, times = times))
times <- race(
  product = function() multiply(products),
  one = density(1), two = density(2), general = density(1, general),
  rounds = 21
)
# After a fork every page of memory faults when it is next written, so this comes last. It is long
# enough for the forks to take no part of the time.
forked <- race(
  single = function() multiply(5 * products),
  pair = function() parallel::mclapply(rep(5 * products, 2), multiply, mc.cores = 2),
  rounds = 21
)
product_rate <- products * 2 * n^3 / times[["product"]] / 1e9
density_rate <- sum(set$graph) / 2 * 8 / 3 * n^3 / times[["one"]] / 1e9
report(
  "matrix product, one thread (GFLOP/s)" = product_rate,
  "dggp(), one thread (GFLOP/s)" = density_rate,
  "share of the product's rate" = density_rate / product_rate,
  "speed of two threads over one" = times[["one"]] / times[["two"]],
  "and of two products at once" = 2 * forked[["single"]] / forked[["pair"]],
  "time at nu = 0.8 over nu = 0.5" = times[["general"]] / times[["one"]]
)
