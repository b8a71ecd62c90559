# The recipe for monitors against spBayes's spDynLM(), on the same held-out fifth of
# the readings. Each method runs two chains, one on each core. The second argument is
# the number of random hold-outs, whose scores are pooled.
#
#   OPENBLAS_NUM_THREADS=1 Rscript inst/bench/series.R ozone2 1
#
# The series are ozone2, air and NYOzone. Without spBayes only the recipe is scored.

source("inst/bench/common.R")
source("inst/bench/series-data.R")
source("inst/bench/peer-dynamic.R")

arguments <- script_arguments("ozone2", "1")
series <- read_series(arguments[1])

one_split <- function(seed) {
  held <- hold_out_cells(series, seed)
  recipe_time <- seconds(fit <- fit_recipe(held$data, chains = 2, seed = seed))
  order <- match(held$rows, predict(fit, ndraws = 1)$row)
  draws <- posterior_predict(fit, ndraws = 600, seed = seed)[, order]
  scores <- rbind(recipe = score_draws(draws, held$truth))
  if (seed == 1) {
    report_rate("recipe", effective_draws(fit), recipe_time)
    plain_time <- seconds(plain <- fit_plain(held$data, chains = 2, seed = seed))
    rate <- report_rate("plain AR(1)", effective_draws(plain), plain_time)
  }
  if (has_peer("spBayes")) {
    chains <- two_chains(function() run_dynamic(held$data), seed)
    draws <- do.call(rbind, lapply(chains, function(chain) chain$predictions[, held$rows]))
    scores <- rbind(scores, spDynLM = score_draws(draws, held$truth))
    if (seed == 1) {
      report(`plain AR(1) over spDynLM` = rate / report_peer("spDynLM", chains))
    }
  }
  print(signif(scores, 4))
  scores
}

splits <- simplify2array(lapply(seq_len(as.integer(arguments[2])), one_split))
splits[, "rmse", ] <- splits[, "rmse", ]^2
pooled <- apply(splits, 1:2, mean)
pooled[, "rmse"] <- sqrt(pooled[, "rmse"])
cat("Over all hold-outs\n")
print(signif(rbind(pooled, ratio = if (nrow(pooled) > 1) pooled[1, ] / pooled[2, ]), 4))
