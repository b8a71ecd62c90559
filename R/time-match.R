# Where the times in `newdata` fall among the steps of a fit, or after them.

# The step of each distinct value `x`, which is beyond `steps` for a later time, or NA.
place_times <- function(x, steps, time) {
  index <- match_steps(x, steps, time)
  if (!anyNA(index) || is.null(time$value)) {
    return(index)
  }
  left <- is.na(index)
  known <- step_readings(steps, time)
  place <- place_by_calendar(x[left], steps, time, known)
  is_value <- function(reading) isTRUE(all.equal(as.double(reading$value), as.double(time$value)))
  if (!any(vapply(known, is_value, NA))) {
    place <- place_by_level(x[left], steps, time, place)
  }
  replace(index, left, place)
}

# The steps that are spelt as `x` is. The label of a duration says nothing of its unit.
match_steps <- function(x, steps, time) {
  if (inherits(time$value, "difftime") && inherits(class_times(x), "difftime")) {
    return(match(as.double(class_times(x)), as.double(time$value)))
  }
  if (!inherits(x, "POSIXct") || !inherits(time$value, "POSIXct")) {
    return(match_labels(value_labels(x), steps))
  }
  if (!is.null(time$layout)) {
    return(rep(NA_integer_, length(x)))
  }
  attr(x, "tzone") <- attr(time$value, "tzone")
  exact <- match(as.double(x), as.double(time$value))
  ifelse(is.na(exact), match_labels(value_labels(x), steps), exact)
}

# Durations and quantities in the unit of the fit's.
in_time_unit <- function(x, time) {
  if (is.null(time$unit) || is.null(unit_name(x))) {
    return(x)
  }
  if (shares_unit(x, time$unit)) {
    units(x) <- time$unit
  } else if (is.null(class_times(x)) || !inherits(time$value, "difftime")) {
    stop_ggp(
      "data", "`", time$column, "` is in `", unit_name(x), "` in `newdata`, but in `",
      time$unit, "` in the fit. Give it in the unit of the fit."
    )
  }
  x
}

# Whether `x` can take the `unit`. Base R and the units package name theirs differently.
shares_unit <- function(x, unit) {
  of_difftime <- unit %in% c("secs", "mins", "hours", "days", "weeks")
  if (inherits(x, "difftime")) {
    return(of_difftime)
  }
  !of_difftime && units::ud_are_convertible(unit_name(x), unit)
}

class_reading <- function(value) {
  new_reading("class", value, if (inherits(value, "POSIXct")) "instant" else "clock")
}

# The readings that the steps of the fit may have.
step_readings <- function(steps, time) {
  if (is.object(time$value) && is.null(time$layout)) {
    return(list(class_reading(time$value)))
  }
  likeliest_readings(Filter(runs_forward, distinct_readings(steps)))
}

place_by_calendar <- function(x, steps, time, known) {
  labels <- value_labels(x)
  times <- class_times(x)
  # Labels are read together with the steps, which shows whether the day comes first.
  spelt <- if (inherits(time$value, "difftime")) label_readings(steps) else known
  together <- with_layouts(label_readings(c(steps, labels)), spelt)
  new <- if (is.null(times)) label_readings(labels) else list(class_reading(times))
  apart <- join_readings(known, new)
  use_apart <- length(together) == 0 || (!is.null(times) && length(apart) > 0)
  readings <- if (use_apart) apart else together
  readings <- Filter(function(x) runs_forward(x, seq_along(steps)), readings)
  places <- lapply(readings, function(x) place_values(x$value, length(steps)))
  placed <- vapply(places, function(x) sum(!is.na(x)), 0)
  best <- placed == max(placed, 0)
  local <- endsWith(vapply(readings, `[[`, "", "layout"), "local")
  places <- unique(places[if (any(best & !local)) best & !local else best])
  if (length(places) > 1) {
    unclear <- !mapply(identical, places[[1]], places[[2]])
    stop_ggp(
      "data", "`", time$column, "` has the value ", quote_names(labels[unclear]), " in `newdata`, ",
      "which could be more than one time. Convert the column to dates, both in `data` and in ",
      "`newdata`, as with as.Date(x, \"%d/%m/%Y\")."
    )
  }
  if (length(places) == 1) places[[1]] else rep(NA_real_, length(x))
}

# Each of the `known` readings followed by each `new` one that can be compared with it.
join_readings <- function(known, new) {
  pairs <- expand.grid(known = seq_along(known), new = seq_along(new))
  joined <- Map(function(a, b) {
    value <- join_times(a, b)
    local <- endsWith(a$layout, "local") || endsWith(b$layout, "local")
    if (!is.null(value)) new_reading(if (local) "local" else "joined", value)
  }, known[pairs$known], new[pairs$new])
  Filter(Negate(is.null), joined)
}

# Times with no zone are read on the clock of those that have one.
join_times <- function(a, b) {
  durations <- c(inherits(a$value, "difftime"), inherits(b$value, "difftime"))
  if ("none" %in% c(a$anchor, b$anchor) || sum(durations) == 1) {
    return(NULL)
  }
  if (all(durations)) {
    return(c(a$value, b$value))
  }
  zoned <- Find(function(x) x$anchor == "instant", list(a, b))
  zone <- if (is.null(zoned)) "UTC" else c(attr(zoned$value, "tzone"), "")[1]
  seconds <- lapply(list(a, b), function(x) {
    value <- as.double(x$value) * if (inherits(x$value, "Date")) 86400 else 1
    if (x$anchor == "instant") {
      return(value)
    }
    clock <- format(.POSIXct(floor(value), "UTC"), "%Y-%m-%d %H:%M:%S")
    as.double(as.POSIXct(clock, zone, format = "%Y-%m-%d %H:%M:%S")) + value %% 1
  })
  .POSIXct(unlist(seconds), zone)
}

# The step of each of `value` after the first `count`, which are the steps themselves.
place_values <- function(value, count) {
  steps <- seq_len(count)
  number <- as.double(value)
  slack <- if (count > 1) 1e-4 * min(diff(number[steps]), if (is.object(value)) 1 else 1e-5) else 0
  place <- findInterval(number[-steps] + slack, number[steps])
  place[place == 0] <- NA
  later <- which(number[-steps] > number[count] + slack)
  place[which(abs(number[-steps] - number[place]) > slack)] <- NA
  if (count > 1) {
    ahead <- vapply(later, function(k) whole_steps(value[c(steps, count + k)]), 0)
    place[later] <- ifelse(ahead >= 1, count + ahead, NA)
  }
  as.double(place)
}

# How many steps the last time is beyond the others, or NA.
whole_steps <- function(value) {
  # Hours go on evenly through a change to summer time. Days follow the clock.
  hourly <- inherits(value, "POSIXct") && diff(as.double(value[1:2])) < 80000
  readings <- time_readings(value)
  for (reading in if (hourly) readings else rev(readings)) {
    gaps <- diff(reading)
    known <- gaps[-length(gaps)]
    ahead <- gaps[length(gaps)] / mean(known)
    if (!any(is_long_step(known)) && abs(ahead - round(ahead)) < 0.05) {
      return(round(ahead))
    }
  }
  NA_real_
}

# Where the levels of a factor were the steps, later levels are later steps. They are
# those of the fit or of `newdata`, or else the next months or days of the week.
# The `place` by the calendar yields only to ordered levels that hold every step.
place_by_level <- function(x, steps, time, place) {
  labels <- value_labels(x)
  after_last <- function(levels) {
    ahead <- match(labels, levels) - match(steps[length(steps)], levels)
    ifelse(ahead >= 1, length(steps) + ahead, NA)
  }
  own <- if (is.factor(x)) order_levels(ordered(levels(x), levels(x)))$levels
  choices <- list(place, after_last(own))
  if (is.ordered(x) && all(steps %in% own)) {
    choices <- rev(choices)
  }
  choices <- c(list(after_last(time$levels)), choices)
  cycle <- find_cycle(c(steps, labels))
  at <- match(fold_case(c(steps, labels)), cycle)
  at <- (at - at[1]) %% length(cycle) + 1
  if (isTRUE(all(at[seq_along(steps)] == seq_along(steps)))) {
    choices <- c(choices, list(at[-seq_along(steps)]))
  }
  Reduce(function(found, other) ifelse(is.na(found), other, found), choices)
}
