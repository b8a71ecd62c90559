# Small seeded tables, and expectations about how they are read.

# Three metals at 12 sites, which are in lexicographic order.
wide_table <- function() {
  set.seed(1)
  data.frame(
    x = 1:12 / 4, y = round(stats::runif(12), 3),
    depth = round(stats::runif(12, 1, 9), 2),
    rock = rep(c("clay", "lime", "sand"), 4),
    Cd = round(stats::rlnorm(12), 3), Ni = round(stats::rlnorm(12, 2), 3),
    Zn = round(stats::rlnorm(12, 4), 3)
  )
}

# Ozone at the same 5 sites on each of `days`.
long_table <- function(days = 1:3) {
  set.seed(2)
  n <- 5 * length(days)
  data.frame(
    x = rep_len(1:5, n), y = rep_len(c(2, 7, 1, 8, 3), n),
    day = rep(days, each = 5), wind = stats::runif(n), ozone = stats::rnorm(n)
  )
}

read_wide <- function(data = wide_table(), formula = cbind(Cd, Ni) ~ depth,
                      coords = ~ x + y) {
  model_data(formula, data, coords)
}

read_long <- function(data = long_table(), formula = ozone ~ 1) {
  model_data(formula, data, ~ x + y, "day")
}

as_points <- function(data, crs = NA_integer_) {
  sf::st_as_sf(data, coords = c("x", "y"), crs = crs, na.fail = FALSE)
}

with_cells <- function(data, column, rows, value) {
  data[[column]][rows] <- value
  data
}

# Everything that the sampler sees is the same; the row numbers may differ.
expect_same_model <- function(object, expected) {
  essence <- function(md) {
    md$cells$row <- NULL
    md[c("variables", "sites", "cells", "design")]
  }
  testthat::expect_identical(essence(object), essence(expected))
}

# An error of class `stitchgp_<class>` with each of `...` in its message.
expect_refusal <- function(object, class, ...) {
  error <- testthat::expect_error(object, class = paste0("stitchgp_", class))
  for (text in if (inherits(error, "error")) c(...)) {
    testthat::expect_match(conditionMessage(error), text, fixed = TRUE)
  }
}

# The value of `object`, which must report dropped rows with `pattern`.
expect_dropped <- function(object, pattern) {
  testthat::expect_message(value <- object, pattern, class = "stitchgp_dropped")
  value
}
