# Prediction at new sites on real data: every fifth monitor of ozone2 is held out for 85
# days, and the plain `graph_ar(1)` is fitted to the others by maximum likelihood. The
# target is each held-out monitor's mean over five days.
#
#   Rscript inst/bench/new-sites.R

source("inst/bench/common.R")
source("inst/bench/series-data.R")

series <- read_series("ozone2")
series <- series[series$day <= 85, ]
held <- rep(1:153, 85) %% 5 == 0
fit <- fit_plain(series[!held, ], method = "mle")
# From values by monitor and then day, to means by monitor and then period.
period_means <- function(values) apply(array(values, c(30, 5, 17)), c(1, 3), mean)
truth <- period_means(series$value[held])

for (method in c("join", "extend")) {
  new <- series[held, c("x", "y", "day")]
  draws <- posterior_predict(fit, new, seed = 1, new_sites = method)
  means <- t(apply(draws, 1, period_means))
  cat(method, "\n")
  report(score_draws(means[, !is.na(truth)], truth[!is.na(truth)]))
}
