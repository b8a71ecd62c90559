# Daily series from real monitors, each as a long table with the coordinates `x`
# and `y` in km, the `day` from 1, the `value`, and any covariates.

# `values` has a row per site and a column per day.
long_series <- function(values, coords, ...) {
  data.frame(
    x = coords[, 1], y = coords[, 2], day = as.vector(col(values)),
    value = as.vector(values), ..., row.names = NULL
  )
}

to_km <- function(degrees) {
  111.2 * cbind(degrees[, 1] * cospi(mean(degrees[, 2]) / 180), degrees[, 2])
}

read_series <- function(name) {
  switch(name,
    ozone2 = with(
      load_data("ozone2", "fields")$ozone2, long_series(t(y), to_km(lon.lat))
    ),
    air = with(load_data("air", "spacetime"), {
      values <- air[, which(format(dates, "%Y") == "2006")[1:90]]
      active <- rowSums(!is.na(values)) > 0
      long_series(log(values[active, ]), to_km(stations@coords[active, ]))
    }),
    NYOzone = {
      table <- load_data("NYOzone.dat", "spBayes")$NYOzone.dat
      daily <- function(name) as.matrix(table[paste0(name, ".", 1:62)])
      long_series(
        daily("O3.8HRMAX"), table[c("X.UTM", "Y.UTM")] / 1000,
        temperature = as.vector(daily("cMAXTMP")),
        wind = as.vector(daily("WDSP")), humidity = as.vector(daily("RH"))
      )
    },
    DE_RB_2005 = {
      loadNamespace("spacetime")
      year <- load_data("DE_RB_2005", "gstat")$DE_RB_2005
      values <- matrix(NA_real_, length(year@sp), 365)
      values[year@index] <- year@data$PM10
      long_series(sqrt(values), year@sp@coords / 1000)
    },
    stop("Unknown series: ", name)
  )
}

series_formula <- function(series) {
  covariates <- setdiff(names(series), c("x", "y", "day", "value"))
  stats::reformulate(c("1", covariates), "value")
}

# The `data` with a fifth of its readings hidden, their `rows` and the `truth`.
hold_out_cells <- function(series, seed = 1) {
  set.seed(seed)
  measured <- which(!is.na(series$value))
  rows <- sort(sample(measured, round(length(measured) / 5)))
  truth <- series$value[rows]
  series$value[rows] <- NA
  list(data = series, rows = rows, truth = truth)
}

fit_plain <- function(series, ...) {
  suppressWarnings(
    ggp(series_formula(series), series, ~ x + y, graph_ar(1), "day", ...)
  )
}

fit_pooled <- function(series, ...) {
  fit_plain(series, site_effect = TRUE, priors = ggp_priors(pool = "ar1"), ...)
}

# From predictive draws, with a row per draw and a column per cell.
score_draws <- function(draws, truth) {
  sorted <- apply(draws, 2, sort)
  count <- nrow(draws)
  # Half of the mean distance between two different draws.
  spread <- colSums(sorted * (2 * seq_len(count) - count - 1)) / (count * (count - 1))
  bounds <- apply(draws, 2, stats::quantile, c(0.025, 0.975), type = 6)
  c(
    rmse = sqrt(mean((colMeans(draws) - truth)^2)),
    crps = mean(rowMeans(abs(t(draws) - truth)) - spread),
    coverage = mean(bounds[1, ] < truth & truth < bounds[2, ])
  )
}
