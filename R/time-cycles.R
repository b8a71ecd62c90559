# The cycles that `period` asks for. Each has some *harmonics*, which are waves of its period, of
# half of it, and so on. Those common to all sites are columns of the design.

# The most harmonics of a period: in the design, and with amplitudes that vary between sites.
most_harmonics <- c(design = 4, sites = 2)

# The `period` and `harmonic` of each that the distinct `times` can tell from the others.
read_cycles <- function(period, times, clock) {
  cycles <- data.frame(period = numeric(), harmonic = integer())
  for (own in sort(unique(check_periods(period, clock)))) {
    for (harmonic in seq_len(most_harmonics[["design"]])) {
      more <- rbind(cycles, data.frame(period = own, harmonic))
      waves <- cbind(1, cycle_columns(times, more))
      if (min(eigen(crossprod(waves) / length(times), TRUE, TRUE)$values) < 0.02) break
      cycles <- more
    }
    if (!own %in% cycles$period) {
      stop_ggp(
        "argument", "The data cannot tell a cycle of ", format(own), ", in ", clock_unit(clock),
        ": their times span ", format(diff(range(times))), ", in steps of ",
        format(stats::median(diff(sort(times)))), ". They must cover most of a `period`, with at ",
        "least three times in it."
      )
    }
  }
  cycles
}

site_cycles <- function(clock) {
  clock$cycles[clock$cycles$harmonic <= most_harmonics[["sites"]], ]
}

check_periods <- function(period, clock) {
  if (has_units(period)) {
    unit <- switch(clock$kind,
      date = as.difftime(1, units = "days"), instant = as.difftime(1, units = "secs"),
      duration = clock$prototype
    )
    period <- if (!is.null(unit)) convert_units(flatten_period(period), unit)
    if (is.null(period)) {
      stop_ggp("argument", "Give `period` as a number, in ", clock_unit(clock), ".")
    }
  }
  if (!is.null(period)) check_each(period, check_positive, "period")
}

cycle_columns <- function(time, cycles) {
  turns <- 2 * outer(time, cycles$harmonic / cycles$period)
  waves <- cbind(cospi(turns), sinpi(turns))
  labels <- paste0(cycles$harmonic, "_", value_labels(signif(cycles$period, 6)), recycle0 = TRUE)
  colnames(waves) <- paste0(rep(c("cos", "sin"), each = length(labels)), labels)
  waves[, order(rep(seq_len(nrow(cycles)), 2)), drop = FALSE]
}

# A `design` with those columns of `waves`, which has a row for each of the table's.
with_cycles <- function(design, waves) {
  if (length(waves) > 0) {
    design$x <- cbind(design$x, waves[design$rows, , drop = FALSE])
    design$term <- c(design$term, rep("period", ncol(waves)))
  }
  design
}
