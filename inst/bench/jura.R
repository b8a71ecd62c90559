# Cadmium at the 100 validation sites of gstat's Jura data, from log Cd at the
# other 259 and log Ni and log Zn at all. The point prediction is the predictive
# median, which is what minimises absolute error.
#
#   Rscript inst/bench/jura.R

source("inst/bench/common.R")

set <- jura_set()
truth <- set$complete[is.na(set$y)]

for (method in c("mle", "mcmc")) {
  time <- seconds(fit <- fit_set(set, method = method, seed = 1))
  found <- predict(fit)
  cat(method, "\n")
  report(
    "  mean absolute error" = mean(abs(exp(found$mean) - exp(truth))),
    "  coverage of 95% intervals" = mean(found$lower < truth & truth < found$upper),
    "  seconds" = time
  )
}
