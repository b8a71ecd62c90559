# Observations as their families take them: whole counts, limits and exposures.

# The offset of a cell with no exposure, whose exponential is exactly zero.
no_exposure <- -1000
most_censored_count <- 1e6

# The `cells` of the table `name`, or an error for values that their `families` cannot take.
family_cells <- function(cells, families, variables, name) {
  has <- function(field) family_has(families, field)[cells$variable]
  refuse <- function(bad, problem, advice) {
    bad <- which(bad)
    if (length(bad) > 0) {
      first <- cells$variable[bad[1]]
      others <- setdiff(cells$variable[bad], first)
      stop_ggp(
        "data", "`", variables[first], "` has the ", family_records[[families[first]]]$label,
        " family, but ", problem, " in ", list_rows(cells$row[bad[cells$variable[bad] == first]]),
        " of `", name, "`. ", advice,
        if (length(others) > 0) paste0(" The same holds for ", quote_names(variables[others]), ".")
      )
    }
  }
  refuse(has("is_unit") & is_censored(cells), "is censored", "Set unknown presences to NA.")
  cells <- with_whole_counts(cells, has("level"))
  limited <- with_limits(cells)
  check_counts(limited, has, refuse)
  check_amounts(limited, has, refuse)

  is_unexposed <- cells$offset == -Inf
  refuse(
    is_unexposed & !has("has_exposure"), "its offset is not finite",
    "Correct the values, or set them to NA to drop the rows."
  )
  refuse(
    is_unexposed & limited$lower > 0, "has cases with no exposure (an offset of -Inf)",
    "Correct the exposure, or set those counts to NA."
  )
  cells$y[is_unexposed] <- NA
  cells$offset[is_unexposed] <- no_exposure
  cells
}

# Numbers that are whole but for rounding, in single precision too, as whole numbers.
nearly_whole <- function(x) {
  at <- which(abs(x - round(x)) <= pmin(1e-6 * pmax(abs(x), 1e-3), 0.01))
  replace(x, at, round(x[at]))
}

# The limits of a cell that `is_count` become the least and the greatest count that it may be.
with_whole_counts <- function(cells, is_count) {
  open <- which(is_count & is_censored(cells))
  exact <- setdiff(which(is_count), open)
  for (name in intersect(c("y", "lower", "upper"), names(cells))) {
    cells[[name]][exact] <- nearly_whole(cells[[name]][exact])
  }
  if (length(open) > 0) {
    lower <- cells$lower[open]
    upper <- cells$upper[open]
    cells$lower[open] <- ifelse(upper == Inf, floor(lower) + 1, ceiling(lower))
    cells$upper[open] <- ifelse(lower == -Inf, ceiling(upper) - 1, floor(upper))
    cells$y[open] <- ifelse(lower == -Inf, cells$upper[open], cells$lower[open])
  }
  cells
}

check_counts <- function(cells, has, refuse) {
  y <- cells$y
  refuse(
    has("level") & (cells$lower > cells$upper | (is_censored(cells) & cells$upper < 0)),
    "has limits that no count can meet", "Correct them."
  )
  refuse(
    has("level") & (y < 0 | y != round(y) | y > 1e12), "is negative, fractional or above 1e12",
    "Give whole counts, with any effort in `offset()` or `trials`."
  )
  refuse(
    has("level") & is_censored(cells) & y > most_censored_count, "has a limit above a million",
    "Fit such large counts with `family_lognormal()`."
  )
  is_binomial <- has("is_binomial") & !is.na(y)
  refuse(is_binomial & is.na(cells$trials), "has no `trials`", "Give their number.")
  refuse(
    is_binomial & has("is_unit") & cells$trials != 1, "has other than one trial",
    "Use `binomial()`."
  )
  refuse(
    is_binomial & cells$lower > cells$trials, "has more successes than `trials`",
    paste(
      "Without `trials` each value is 0 or 1. Unlike in `glm()`, `cbind()` joins separate",
      "variables, and not successes and failures."
    )
  )
}

check_amounts <- function(cells, has, refuse) {
  refuse(
    (has("is_positive") | has("has_zeros")) & is_censored(cells) & cells$y <= 0,
    "has a limit of 0 or less", "It may have been rounded away: give the laboratory's own limit."
  )
  refuse(
    has("is_positive") & cells$y <= 0, "is zero or negative",
    paste(
      "Use `censored()` for values under a detection limit, which some files write as minus the",
      "limit, or `family_nonnegative()` for true zeros."
    )
  )
  refuse(
    has("has_zeros") & cells$y < 0, "is negative",
    "Use `censored()` if those stand for detection limits, or else `gaussian()`."
  )
}

# An offset is added on the scale of logarithms, so an effort given as it stands is a gross error.
check_offset_scale <- function(md) {
  cells <- md$cells[!is.na(md$cells$y) & md$cells$offset != 0, ]
  cells <- cells[family_has(md$families$name, "has_log_link")[cells$variable], ]
  shift <- is_discrete(md$families$name) / 2
  doubt <- vapply(split(cells, cells$variable), function(own) {
    left <- function(offset) stats::var(log(own$y + shift[own$variable[1]]) - offset)
    if (diff(range(own$offset)) > 40) {
      return(2)
    }
    isTRUE(all(own$offset > 0) && left(own$offset) > 2 + 2 * left(log(own$offset))) + 0
  }, 0)
  if (any(doubt > 0)) {
    worst <- as.integer(names(which(doubt == max(doubt))))
    ends <- signif(range(cells$offset[cells$variable %in% worst]), 3)
    (if (max(doubt) == 2) stop_ggp else warn_ggp)(
      if (max(doubt) == 2) "data" else "offset", "The offset of ", quote_names(md$variables[worst]),
      " runs from ", ends[1], " to ", ends[2], ", and does not look like a logarithm. Give an ",
      "effort, area or population as `offset(log(effort))`."
    )
  }
}
