# Daily ozone at 153 monitors in the US Midwest in the summer of 1987, from the
# fields package. Each of the first 30 days is a variable. A fifth of the readings are
# held out and predicted.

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

fit <- ggp_auto(ozone ~ 1, daily, ~ x + y, variable = "day", seed = 1)
print(fit)

# Each day by itself.
alone <- update(fit, graph = graph_empty(), site_effect = FALSE, priors = NULL)

print(round(rbind("days joined" = score(fit), "each alone" = score(alone)), 3))
