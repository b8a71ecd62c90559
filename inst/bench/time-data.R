# The public splits of data in space and time. Each has a `formula`, the `data` to fit, with `x`,
# `y` and the time `t`, the `new` rows to predict, and the `truth` there. The files are read from
# the folder that STITCHGP_DATA names; README.md says where they are from.

held_rows <- function(formula, table, is_held, truth = table$value) {
  new <- table[is_held, names(table) != "value"]
  truth <- truth[is_held]
  table$value[is_held] <- NA
  list(formula = formula, data = table, new = new, truth = truth)
}

# Hourly PM2.5 in Beijing. The fit has all twelve months, less the cells that the split hides.
aqi_set <- function() {
  read <- function(name) utils::read.csv(data_file(paste0("pm25_", name, ".txt")))
  given <- read("missing")
  table <- long_series(t(given[-1]), to_km(read("latlng")[c("longitude", "latitude")]))
  table$t <- as.POSIXct(given$datetime, "UTC", format = "%Y/%m/%d %H:%M:%S")[table$day]
  truth <- as.vector(t(read("ground")[-1]))
  is_scored <- as.integer(format(table$t, "%m")) %% 3 == 0
  held_rows(value ~ 1, table, is.na(table$value) & !is.na(truth) & is_scored, truth)
}

new_york_set <- function() {
  ozone <- get(load(data_file("nysptime.rda")))
  table <- data.frame(
    x = ozone$utmx / 1000, y = ozone$utmy / 1000, value = ozone$y8hrmax,
    t = as.Date(ISOdate(2006, ozone$Month, ozone$Day)), ozone[c("xmaxtemp", "xwdsp", "xrh")]
  )
  is_held <- ozone$s.index %in% c(8, 11, 12, 14, 18, 21, 24, 28) & !is.na(table$value)
  held_rows(value ~ xmaxtemp + xwdsp + xrh, table, is_held)
}

# Daily hires of bicycles in Montreal, over their maximum. Three stations and two days are held out.
bikes_set <- function() {
  read <- function(name) utils::read.csv(data_file(paste0("bixi_", name, ".csv")))
  hires <- read("station_departures")
  of_station <- function(name) read(name)[match(hires$location, read(name)$location), -1]
  days <- read("temporal_features")
  table <- long_series(
    as.matrix(hires[-1]) / max(hires[-1], na.rm = TRUE),
    to_km(of_station("spatial_locations")[c("longitude", "latitude")]),
    area_park = of_station("spatial_features")$area_park
  )
  table <- data.frame(table, t = as.Date(days$time)[table$day], days[table$day, -1])
  is_held <- rep(grepl("^(4002|7079|6236) ", hires$location), nrow(days)) |
    table$t %in% as.Date(c("2019-05-01", "2019-05-02"))
  held_rows(value ~ mean_temp_c + area_park + total_precip_mm, table, is_held & !is.na(table$value))
}

# A fifth of the readings of one of those in series-data.R.
series_set <- function(name, seed = 1) {
  table <- read_series(name)
  is_held <- seq_len(nrow(table)) %in% hold_out_cells(table, seed)$rows
  held_rows(series_formula(table), transform(table, t = table$day), is_held)
}
