# Forecasts of ozone2 one day ahead, against yesterday's value. The pooled model is fitted
# afresh at each of 12 origins, to the 28 days before it.
#
#   Rscript inst/bench/forecast.R

source("inst/bench/common.R")
source("inst/bench/series-data.R")

series <- read_series("ozone2")
found <- do.call(rbind, lapply(seq(34, 89, by = 5), function(day) {
  past <- series[series$day < day & series$day >= day - 28, ]
  fit <- fit_pooled(past, chains = 2, iter = 130, seed = day)
  today <- series[series$day == day, ]
  forecast <- predict(fit, today[c("x", "y", "day")], ndraws = 130)
  cbind(forecast, truth = today$value, yesterday = past$value[past$day == day - 1])
}))
found <- stats::na.omit(found)
with(found, report(
  "forecasts" = length(truth), "RMSE" = sqrt(mean((mean - truth)^2)),
  "RMSE of yesterday's value" = sqrt(mean((yesterday - truth)^2)),
  "coverage of 95% intervals" = mean(lower < truth & truth < upper)
))
