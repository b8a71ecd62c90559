# Effective draws per second on set 2A, warm-up included, of the latent model
# against the response model. Each is fitted with its default nugget.
#
#   Rscript inst/bench/latent.R

source("inst/bench/common.R")

rate <- function(model) {
  set <- paper_set("2A", model = model)
  time <- seconds(
    fit <- fit_set(set, model = model, chains = 2, seed = 1)
  )
  draws <- effective_draws(fit)
  report(stats::setNames(
    c(time, stats::quantile(draws, c(0.5, 0.05)) / time),
    paste0(model, ": ", c("seconds", "median per second", "5th percentile"))
  ))
  stats::median(draws) / time
}
report("latent over response" = rate("latent") / rate("response"))
