# StatDA's `ohorizon` under the inside-out cross-covariance. real-data.R says where it is read from.
#
#   Rscript inst/bench/survey.R sites       # coverage at held-out sites, by variable
#   Rscript inst/bench/survey.R spiox       # effective draws per second, against that package,
#                                           # with OPENBLAS_NUM_THREADS set to 1

source("inst/bench/common.R")
source("inst/bench/real-data.R")
source("inst/bench/survey-peers.R")

arguments <- script_arguments("sites")

fit_survey <- function(set, graph, ...) {
  announcing(ggp(
    set$formula, set$data, ~ x + y, graph, covariance = cov_matern(cross = "inside_out"),
    neighbors = 15, seed = 1, ...
  ))
}

held_out_sites <- function() {
  set <- ohorizon_set()
  held <- sample(nrow(set$y), nrow(set$y) / 5)
  new <- set$data[held, c("x", "y")]
  set$data <- set$data[-held, ]
  found <- predict(fit_survey(set, graph_learn(), chains = 2, iter = 300), new)
  truth <- c(set$complete[held, ])
  coverage <- tapply(found$lower < truth & truth < found$upper, found$variable, mean)
  report(
    coverage = mean(coverage), "by variable" = stats::quantile(coverage, c(0, 0.1, 0.5, 0.9, 1))
  )
  print(round(utils::head(sort(coverage), 4), 3))
}

against_spiox <- function(missing, iter) {
  set <- ohorizon_set(missing, columns = seq(1, 57, by = 5))
  time <- seconds(fit <- fit_survey(set, graph_complete()))
  own <- report_rate("stitchgp", effective_draws(fit), time)
  if (has_peer("spiox")) {
    peer <- run_spiox(set, iter)
    report("our rate over its" = own / report_rate("spiox", peer$draws, peer$seconds))
    if (missing > 0) report(RMSE = holdout_rmse(fit, set), "spiox's" = peer$rmse)
  }
}

switch(arguments[1],
  sites = held_out_sites(),
  spiox = invisible(Map(against_spiox, c(0.2, 0), c(600, 1000))),
  stop("Unknown job.")
)
