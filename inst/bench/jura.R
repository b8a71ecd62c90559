# Cadmium at the 100 validation sites of gstat's Jura data, from log Cd at the
# other 259 and log Ni and log Zn at all. The point prediction is the predictive
# median, which is what minimises absolute error.
#
#   Rscript inst/bench/jura.R

source("inst/bench/common.R")

data("jura", package = "gstat")
soil <- rbind(jura.pred, jura.val)
validation <- nrow(jura.pred) + seq_len(nrow(jura.val))
soil$Cd[validation] <- NA

for (method in c("mle", "mcmc")) {
  time <- seconds(fit <- ggp(
    cbind(log(Cd), log(Ni), log(Zn)) ~ 1, soil, ~ Xloc + Yloc, graph_complete(),
    method = method, seed = 1
  ))
  found <- predict(fit)
  error <- exp(found$mean) - jura.val$Cd
  inside <- abs(found$mean - log(jura.val$Cd)) < (found$upper - found$lower) / 2
  cat(method, "\n")
  report(
    "  mean absolute error" = mean(abs(error)),
    "  coverage of 95% intervals" = mean(inside), "  seconds" = time
  )
}
