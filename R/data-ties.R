# Variables with too many equal values to pass for normal measurements.

# `y` holds the observed values of each variable. Gives the places of those that it names.
report_tied_values <- function(y, variables) {
  tied <- which(vapply(y, anyDuplicated, 0) > 0)
  y <- y[tied]
  variables <- variables[tied]
  binary <- vapply(y, function(x) all(x == 0 | x == 1), NA)
  counts <- !binary & vapply(y, is_sparse_count, NA)
  if (any(binary)) {
    inform_ggp(
      "binary", "The values of ", quote_names(variables[binary]), " are only zeros and ones. ",
      "The model treats them as normal measurements, so predictions can fall outside 0 to 1 ",
      "and intervals will mislead. Give them `family = binomial(\"probit\")`."
    )
  }
  if (any(counts)) {
    inform_ggp(
      "counts", "The values of ", quote_names(variables[counts]), " look like counts, many of ",
      "them zero. The model treats them as normal measurements, so predictions can be negative ",
      "and intervals may mislead. Give them `family = poisson()`."
    )
  }
  rest <- !binary & !counts
  c(tied[!rest], tied[rest][warn_detection_limit(y[rest], variables[rest])])
}

is_sparse_count <- function(x) {
  sum(x == 0) >= max(5, length(x) / 5) && all(x >= 0 & x == round(x))
}

# A value that more than half of the data share is their median.
warn_detection_limit <- function(y, variables) {
  tied <- vapply(y, function(values) sum(values == stats::median(values)), 0)
  piled <- tied > lengths(y) / 2 & tied >= 3
  limits <- lapply(y[!piled], find_limits)
  several <- lengths(limits) > 0
  if (!any(piled) && !any(several)) {
    return(integer())
  }
  places <- paste0(
    "`", variables[!piled][several], "` (at ",
    vapply(limits[several], function(x) list_values(signif(x, 6)), ""), ")"
  )
  warn_ggp(
    "detection_limit",
    if (any(piled)) {
      paste0(
        "Most observed values of ", quote_names(variables[piled]),
        " are the same, as at a detection limit. "
      )
    },
    if (any(several)) {
      paste0("Many observed values of ", list_values(places), " are tied, as at detection limits. ")
    },
    "The model treats them as exact measurements, so its intervals may ",
    "mislead. Mark those values with `censored()`, or for zeros use `family_nonnegative()`."
  )
  c(which(piled), which(!piled)[several])
}

# Some surveys write "<0.02" as -0.02. A few round negative values then repeat, and next to nothing
# lies between them and their opposites. `rows` are those of each value.
warn_negative_limits <- function(y, rows, variables) {
  are_limits <- vapply(y, function(x) {
    limits <- -x[x < 0]
    length(limits) >= max(2, 2 * length(unique(limits))) && length(unique(x[x > 0])) >= 5 &&
      mean(x[x >= 0] < min(limits)) < 0.02 && max(limits) < max(x) &&
      all(abs(signif(limits, 3) / limits - 1) < 1e-6)
  }, NA)
  if (any(are_limits)) {
    places <- paste0("`", variables, "` (", unlist(Map(function(x, rows) {
      list_rows(rows[x < 0])
    }, y, rows)), ")")
    warn_ggp(
      "detection_limit", "The negative values of ", list_values(places[are_limits]), " look like ",
      "detection limits, written as minus the limit, but are fitted as measurements. If so, write ",
      "the response as `censored(abs(x), below = x < 0)`."
    )
  }
}

# Up to five values that hold a third of `x`, each far commoner than any other.
# Rounding also gives a few common values, but then the rest are few and tied too.
find_limits <- function(x) {
  values <- sort(unique(x))
  counts <- tabulate(match(x, values))
  ranked <- order(counts, decreasing = TRUE)
  counts <- counts[ranked]
  k <- seq_len(max(0, min(5, length(values) - 6)))
  held <- cumsum(counts)[k]
  rest <- length(x) - held
  ratio <- ifelse(length(values) - k > 0.7 * rest, 3, 5)
  stands_out <- counts[k] >= pmax(5, ratio * counts[k + 1]) & held >= max(10, length(x) / 3) &
    counts[k + 1] <= pmax(2, rest / 5)
  k <- max(0, which(stands_out))
  at <- sort(ranked[seq_len(k)])
  if (k > 0 && !is_rounding_peak(at, values, counts[k] / counts[k + 1])) values[at]
}

# The commonest of rounded `values` are next to each other. `at` an end of the range
# they may be limits, if the rest are recorded more finely or are far rarer.
is_rounding_peak <- function(at, values, ratio) {
  if (any(diff(at) > 1)) {
    return(FALSE)
  }
  on_grid <- min(diff(values[at]), Inf) < 10 * min(diff(values[-at]))
  !any(at %in% c(1, length(values))) || (on_grid && ratio < 8)
}

#' @name ggp_data
#' @section Detection limits, presences and counts:
#' By default a response is an exact measurement with normal errors: see [families] and
#' [censored()] for others. You are warned when most of a variable's values are the same, or when a
#' third of them are at a few limits, as from several laboratories, or when limits seem to be
#' written as negative numbers. A message names variables that hold only zeros and ones, or only
#' counts with a fifth or more zeros. The fit goes ahead, but intervals for those variables may
#' mislead. Setting values below a limit to `NA` is no cure, since it biases predictions upwards.
NULL
