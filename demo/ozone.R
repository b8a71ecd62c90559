# Daily ozone at 153 monitors in the US Midwest in the summer of 1987, from the
# fields package. Each of the first 30 days is a variable, joined to the day before.
# A site effect holds what is always high or low at a monitor, and the days' parameters
# are pooled. A fifth of the readings are held out and predicted.

library(stitchgp)

data("ozone2", package = "fields")
km_per_degree <- 111.2 * c(cos(mean(ozone2$lon.lat[, 2]) * pi / 180), 1)
daily <- data.frame(
  x = rep(ozone2$lon.lat[, 1] * km_per_degree[1], each = 89),
  y = rep(ozone2$lon.lat[, 2] * km_per_degree[2], each = 89),
  day = 1:89, ozone = as.vector(ozone2$y)
)
daily <- subset(daily, day <= 30)

set.seed(1)
measured <- which(!is.na(daily$ozone))
held_out <- sample(measured, round(length(measured) / 5))
truth <- daily$ozone[held_out]
daily$ozone[held_out] <- NA

score <- function(fit) {
  predicted <- predict(fit)
  predicted <- predicted[match(held_out, predicted$row), ]
  c(
    rmse = sqrt(mean((predicted$mean - truth)^2)),
    coverage = mean(predicted$lower < truth & truth < predicted$upper)
  )
}

time <- system.time(
  fit <- ggp(
    ozone ~ 1, daily, ~ x + y, graph_ar(1), "day",
    site_effect = TRUE, priors = ggp_priors(pool = "ar1"), verbose = TRUE
  )
)
table <- summary(fit)
print(table)

# Each day by itself.
alone <- ggp(ozone ~ 1, daily, ~ x + y, graph_empty(), "day", verbose = TRUE)

scores <- rbind("AR(1) graph" = score(fit), "no graph" = score(alone))
print(round(scores, 3))
cat(sprintf(
  "RMSE ratio %.3f; R-hat under 1.05 for %.1f%% of parameters; fit in %.0f s\n",
  scores[1, "rmse"] / scores[2, "rmse"], 100 * mean(table$rhat < 1.05),
  time[["elapsed"]]
))
