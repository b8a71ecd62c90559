# The model with `time`, by the approximation. Seconds are of the processor, with the predictions.
#
#   Rscript inst/bench/time.R networks air      # or ozone2, or NYOzone: against the pooled model
#   Rscript inst/bench/time.R records aqi       # or new_york, or bikes: the public splits
#   Rscript inst/bench/time.R annual            # annual means of held-out stations
#   Rscript inst/bench/time.R forecasts         # one day ahead
#   Rscript inst/bench/time.R size 3650         # 10 variables at 100 sites, over so many days

source("inst/bench/common.R")
source("inst/bench/real-data.R")
source("inst/bench/series-data.R")
source("inst/bench/time-data.R")

fit_in_time <- function(formula, data, ...) {
  announcing(ggp(formula, data, ~ x + y, ..., time = "t", method = "approx", seed = 1))
}

# `run` gives the predictions of the `truth`.
score <- function(label, truth, run) {
  took <- system.time(found <- run())
  centre <- if (is.null(found$median)) found$mean else found$median
  cat(label, "\n")
  report(
    "  values" = length(truth), "  RMSE" = sqrt(mean((found$mean - truth)^2)),
    "  mean absolute error" = mean(abs(centre - truth)),
    "  coverage" = mean(found$lower < truth & truth < found$upper),
    "  seconds" = sum(took[1:2]), "  on the clock" = took[[3]]
  )
}

networks <- function(name) {
  set <- series_set(name)
  score("time", set$truth, function() predict(fit_in_time(set$formula, set$data), set$new))
  daily <- set$data[names(set$data) != "t"]
  score("pooled", set$truth, function() predict(fit_pooled(daily, seed = 1), set$new))
}

records <- function(name) {
  set <- get(paste0(name, "_set"))()
  own <- list(
    aqi = list(family = family_boxcox(0.5), period = 86400),
    new_york = list(family = family_boxcox()), bikes = list(period = 7)
  )
  score(name, set$truth, function() {
    predict(do.call(fit_in_time, c(list(set$formula, set$data), own[[name]])), set$new)
  })
}

german_year <- function() {
  year <- stats::na.omit(read_series("DE_RB_2005"))
  data.frame(year[c("x", "y")], t = year$day, value = year$value^2)
}

# In ten folds. A station's mean is over the days on which it has readings.
annual <- function(unused) {
  year <- german_year()
  station <- match(year$x, unique(year$x))
  is_covered <- unlist(lapply(0:9, function(fold) {
    is_held <- station %% 10 == fold
    fit <- fit_in_time(sqrt(value) ~ 1, year[!is_held, ])
    draws <- posterior_predict(fit, year[is_held, c("x", "y", "t")], ndraws = 100, seed = 1)
    sums <- rowsum(cbind(year$value[is_held], t(draws)^2), station[is_held])
    bounds <- apply(sums[, -1], 1, stats::quantile, c(0.025, 0.975), type = 6)
    bounds[1, ] < sums[, 1] & sums[, 1] < bounds[2, ]
  }))
  report(stations = length(is_covered), coverage = mean(is_covered))
}

# The parameters are those of the first half of the year. Later readings come as `newdata`.
forecasts <- function(unused) {
  year <- transform(german_year(), value = sqrt(value))
  fit <- fit_in_time(value ~ 1, year[year$t <= 182, ])
  found <- do.call(rbind, lapply(seq(185, 365, by = 5), function(day) {
    known <- year[year$t > 182 & year$t <= day, ]
    today <- known[known$t == day, ]
    before <- known[known$t == day - 1, ]
    known$value[known$t == day] <- NA
    yesterday <- before$value[match(today$x, before$x)]
    cbind(predict(fit, known), truth = today$value, yesterday)[!is.na(yesterday), ]
  }))
  score("37 origins, in square roots", found$truth, function() found)
  report("  RMSE of yesterday's value" = sqrt(mean((found$yesterday - found$truth)^2)))
}

# The variables form a path, and a fifth of the cells are missing.
size <- function(steps) {
  set.seed(1)
  steps <- as.integer(steps)
  sites <- cbind(x = stats::runif(100), y = stats::runif(100))
  root <- t(chol(exp(-as.matrix(stats::dist(sites)) / 0.3)))
  fading <- function(count, r) {
    t(stats::filter(matrix(stats::rnorm(steps * count, sd = sqrt(1 - r^2)), steps), r, "recursive"))
  }
  y <- replicate(10, rep(0.7 * fading(1, 0.9), each = 100) + c(
    root %*% (fading(100, 0.6) + 0.5 * stats::rnorm(100)) + 0.5 * fading(100, 0.3) +
      0.3 * stats::rnorm(100)
  ))
  for (j in 2:10) y[, j] <- 0.6 * y[, j - 1] + 0.8 * y[, j]
  colnames(y) <- letters[1:10]
  set <- as_set(sites[rep(1:100, steps), ], y, 0.2)
  set$data$t <- rep(seq_len(steps), each = 100)
  score(paste(steps, "days"), y[is.na(set$y)], function() {
    took <- seconds(fit <- fit_in_time(set$formula, set$data, graph_learn()))
    report("the fit's seconds on the clock" = took, "its megabytes" = peak_megabytes())
    predict(fit)
  })
  report("  megabytes" = peak_megabytes())
}

arguments <- script_arguments("networks", "air")
get(arguments[1])(arguments[2])
