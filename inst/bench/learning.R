# Learning the graph.
#
#   Rscript inst/bench/learning.R 2A 1 2 3 4 5   # a set, at default settings, by seed
#   Rscript inst/bench/learning.R 1A 1           # no nugget, two chains of 500
#   Rscript inst/bench/learning.R 3A             # against the graph known
#   Rscript inst/bench/learning.R jura           # seven metals, two chains

source("inst/bench/common.R")

report_recovery <- function(fit, set, time) {
  found <- edge_probabilities(fit)[upper.tri(set$graph)]
  true <- set$graph[upper.tri(set$graph)]
  report(
    "  true edges: lowest probability" = min(found[true]),
    "  true edges above 0.5" = sum(found[true] > 0.5),
    "  false edges: mean probability" = mean(found[!true]),
    "  false edges: highest" = max(found[!true]),
    "  false edges above 0.5" = sum(found[!true] > 0.5),
    "  largest difference between chains" = chain_disagreement(fit),
    "  seconds" = time
  )
}

name <- commandArgs(TRUE)[1]
if (name == "jura") {
  data("jura", package = "gstat")
  metals <- log(jura.pred[c("Cd", "Co", "Cr", "Cu", "Ni", "Pb", "Zn")])
  time <- seconds(fit <- ggp(
    cbind(Cd, Co, Cr, Cu, Ni, Pb, Zn) ~ 1, metals, jura.pred[1:2], graph_learn(),
    chains = 2, seed = 1
  ))
  print(round(edge_probabilities(fit), 2))
  report(
    "largest difference between chains" = chain_disagreement(fit),
    seconds = time
  )
} else if (name == "3A") {
  set <- paper_set("3A")
  run <- function(graph) fit_set(set, graph, chains = 2, iter = 200, seed = 1)
  known <- seconds(run(set$graph))
  time <- seconds(fit <- run(graph_learn()))
  report_recovery(fit, set, time)
  report(
    "  time over that with the graph known" = time / known,
    "  peak memory (MB)" = peak_megabytes()
  )
} else {
  for (seed in as.integer(commandArgs(TRUE)[-1])) {
    set <- paper_set(name, seed)
    options <- if (name == "1A") {
      list(covariance = cov_matern(nugget = "none"), chains = 2, iter = 500)
    }
    cat("Set", name, "with seed", seed, "\n")
    time <- seconds(
      fit <- do.call(fit_set, c(list(set, graph_learn(), seed = seed), options))
    )
    report_recovery(fit, set, time)
  }
}
