# `graph_ar(1)`, plain and with a site effect and pooling, against spBayes's spDynLM() on
# the same held-out fifth of the readings. Each runs two chains, one on each core, and each
# fit gives both its accuracy and its speed. The second argument is the number of random
# hold-outs, which are pooled.
#
#   OPENBLAS_NUM_THREADS=1 Rscript inst/bench/series.R ozone2 1
#
# The series are ozone2, air and NYOzone. Without spBayes only our models are scored.

source("inst/bench/common.R")
source("inst/bench/series-data.R")
source("inst/bench/peer-dynamic.R")

arguments <- script_arguments("ozone2", "1")
series <- read_series(arguments[1])

measures <- function(draws, truth, effective, seconds) {
  effective <- stats::quantile(effective, c(0.5, 0.05), names = FALSE)
  c(score_draws(draws, truth), median = effective[1], fifth = effective[2], seconds = seconds)
}

one_split <- function(seed) {
  held <- hold_out_cells(series, seed)
  ours <- function(fit_model) {
    time <- seconds(fit <- fit_model(held$data, chains = 2, seed = seed))
    order <- match(held$rows, predict(fit, ndraws = 1)$row)
    draws <- posterior_predict(fit, ndraws = 600, seed = seed)[, order]
    measures(draws, held$truth, effective_draws(fit), time)
  }
  scores <- rbind(plain = ours(fit_plain), `site effect, pooled` = ours(fit_pooled))
  if (has_peer("spBayes")) {
    chains <- two_chains(function() run_dynamic(held$data), seed)
    of <- function(name) lapply(chains, `[[`, name)
    scores <- rbind(scores, spDynLM = measures(
      do.call(rbind, of("predictions"))[, held$rows], held$truth, peer_draws(chains),
      mean(unlist(of("seconds")))
    ))
  }
  print(signif(scores, 4))
  scores
}

splits <- simplify2array(lapply(seq_len(as.integer(arguments[2])), one_split))
splits[, "rmse", ] <- splits[, "rmse", ]^2
pooled <- apply(splits, 1:2, mean)
pooled[, "rmse"] <- sqrt(pooled[, "rmse"])
rates <- pooled[, c("median", "fifth")] / pooled[, "seconds"]
colnames(rates) <- paste(colnames(rates), "per second")
pooled <- cbind(pooled, rates)
cat("Over all hold-outs\n")
print(signif(pooled, 4))
if (nrow(pooled) > 2) {
  cat("Over spDynLM's\n")
  print(signif(t(t(pooled[1:2, ]) / pooled[3, ])[, c("rmse", "crps", colnames(rates))], 3))
}
