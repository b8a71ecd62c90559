# Hours that the clocks repeat or skip, in times that have lost their offsets from UTC.

# A repeated hour would be taken for replicates, and a skipped one for a gap.
check_summer_time <- function(md) {
  clock <- md$clock
  times <- sort(unique(md$cells$time))
  if (clock$kind != "instant" || stats::median(diff(times)) > 3600) {
    return(invisible())
  }
  shown <- function(time) quote_names(format(user_times(time, clock), "%Y-%m-%d %H:%M"))
  twice <- repeated_hours(md$cells[!is.na(md$cells$y), c("time", "replicate")], clock)
  if (length(twice) > 0) {
    stop_ggp(
      "data", "`", clock$column, "` has ", shown(twice), " twice, as when the clocks change. ",
      "Give the times in UTC, in standard time, or as text with their offsets, as in ",
      "\"2024-10-27 02:00+01:00\"."
    )
  }
  gaps <- diff(times)
  after <- times[-1][gaps == min(gaps) + 3600]
  if (clock$is_local && length(after) > 0 && all(could_change(after - 3600, clock))) {
    stop_ggp(
      "data", "`", clock$column, "` skips ", shown(after - 3600), ", as when the clocks change. ",
      "Give the times their zone, as with as.POSIXct(x, tz = \"Europe/Paris\"). If the readings ",
      "of that hour are only missing, the zone is \"UTC\"."
    )
  }
}

# Clocks change in the first hours of a Sunday, in spring or autumn.
could_change <- function(time, clock) {
  date <- as.POSIXlt(user_times(time, clock))
  date$wday == 0 & date$hour < 4 & date$mon %in% c(2, 3, 8, 9, 10)
}

# The times at which the clocks could change, and which alone have replicates at most sites.
repeated_hours <- function(cells, clock) {
  times <- unique(cells$time[cells$replicate > 1])
  count <- function(k) tabulate(match(cells$time[cells$replicate == k], times), length(times))
  times <- times[2 * count(2) >= count(1)]
  changes <- could_change(times, clock)
  if (mean(changes) %in% 1) sort(times)
}
