# Effective draws per second against spBayes, with two chains each on two cores.
#
#   OPENBLAS_NUM_THREADS=1 Rscript inst/bench/speed.R gem    # set 1A with a nugget: spMvLM()
#   OPENBLAS_NUM_THREADS=1 Rscript inst/bench/speed.R jura   # Cd, Ni and Zn: spMisalignLM()
#
# series.R has the comparison with spDynLM(). A second argument is spBayes's iterations,
# which should give it 100 effective draws or more, and a third is the sites of the gem set.

source("inst/bench/common.R")
source("inst/bench/peer-multivariate.R")

arguments <- script_arguments("jura", "8000", "60")
set <- switch(arguments[1],
  gem = paper_set("1A", n = as.integer(arguments[3]), nugget = 0.05),
  jura = jura_set(),
  stop("Choose gem or jura.")
)
time <- seconds(fit <- fit_set(set, chains = 2, seed = 1))
rate <- report_rate("stitchgp", effective_draws(fit), time)

if (has_peer("spBayes")) {
  chains <- two_chains(function() run_coregional(set$y, set$coords, as.integer(arguments[2])))
  report(`stitchgp over spBayes` = rate / report_peer("spBayes", chains))
  if (arguments[1] == "jura") {
    draws <- do.call(rbind, lapply(chains, function(chain) {
      krige_coregional(chain$parameters[1:10 * nrow(chain$parameters) / 10, ], set$y, set$coords)
    }))
    error <- function(means) mean(abs(exp(means) - exp(set$complete[is.na(set$y)])))
    report(
      "mean absolute error of cadmium: stitchgp" = error(predict(fit)$mean),
      "mean absolute error of cadmium: spBayes" = error(colMeans(draws))
    )
  }
}
