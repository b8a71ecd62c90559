#' Values at a detection limit
#'
#' A censored value is known only to lie below a limit, or above one. Use `censored()` in the
#' formula of [ggp()], or keep it as a column. The model then draws each such value from within its
#' limits, given the other variables and the sites nearby, and [predict.ggp()] reports it. In a
#' formula, `censored(Cd)` is still the variable `Cd`.
#'
#' The vector keeps its limits through `[`, `c()`, `cbind()`, data frames and tibbles; through
#' `log()`, `sqrt()` and the like; and through arithmetic with plain numbers. `as.numeric()` gives
#' each value or its limit. A `survival::Surv()` response works too, and can give intervals.
#'
#' @section Counts:
#' Small counts are often published only as `"<5"`, which is 4 or fewer, or as `"1-4"`. Those can be
#' fitted by `poisson()` and `binomial()`, with limits up to a million. A limit from `below` or
#' `above` is not itself a possible count. That of `"<=5"` is, as are the ends of a range and the
#' limit of a left-censored `Surv()`.
#'
#' @param x Numbers, or text as laboratories write it: `"<0.5"`, `"< 0,5"`, `"<=0.5"`, `">2,420.5"`
#'   or `"1-4"`. Empty text and `"NA"` are missing.
#' @param decimal The decimal mark of text, `"."` or `","`; the other then marks thousands. By
#'   default the values must show which it is, so `"1,200"` among whole numbers is an error.
#' @param below,above Which values of `x` are an upper or a lower limit of the true one: `TRUE` or
#'   `FALSE` for each, or one for all. So limits may differ by row. A value that is flagged
#'   must be its limit, and not `NA`.
#' @return A vector of class `ggp_censored`.
#' @seealso [families], and `vignette("detection-limits")`.
#' @examples
#' cadmium <- censored(c("1.2", "<0.5", "< 0,2", "0.8", ""))
#' cadmium
#' log(cadmium)
#' censored(c(1.2, 0.5, 0.8), below = c(FALSE, TRUE, FALSE))
#' @export
censored <- function(x, below = NULL, above = NULL, decimal = NULL) {
  label <- quoted_code(substitute(x))
  check_column_found(x, substitute(x), is_needed = TRUE)
  check_column_found(below, substitute(below))
  check_column_found(above, substitute(above))
  if (inherits(x, "Surv")) {
    x <- from_survival(x)
  }
  limits <- if (inherits(x, "ggp_censored")) {
    unclass(x)
  } else if (is.complex(x)) {
    bare_limits(x, label)
  } else if (is_text(x)) {
    read_limits(as.character(x), label, decimal)
  } else {
    as_limits(as_numbers(tidy_column(x), paste("In `censored()`,", label)))
  }
  below <- check_limit_flags(below, limits, "below")
  above <- check_limit_flags(above, limits, "above")
  both <- which((below | Re(limits) == -Inf) & (above | Im(limits) == Inf))
  if (length(both) > 0) {
    stop_ggp("data", label, " is both below and above its limit in ", list_rows(both), ".")
  }
  limits <- as_limits(ifelse(below, -Inf, Re(limits)), ifelse(above, Inf, Im(limits)))
  new_censored(structure(limits, dim = dim(x), dimnames = dimnames(x)))
}

quoted_code <- function(expr) {
  paste0("`", substr(deparse1(expr), 1, 60), "`")
}

# A misspelt `d$flag` is NULL.
check_column_found <- function(value, expr, is_needed = FALSE) {
  if (is.null(value) && (is_needed || call_name(expr) %in% c("$", "[["))) {
    stop_ggp(
      "argument", "In `censored()`, ", quoted_code(expr), " is NULL. Check the spelling of the ",
      "column."
    )
  }
}

# The lower limit is the real part, and the upper the imaginary one. With no attribute of the
# vector's own length, whatever rearranges a vector keeps both.
as_limits <- function(lower, upper = lower) {
  replace(complex(real = lower, imaginary = upper), is.na(lower) | is.na(upper), NA)
}

new_censored <- function(limits) {
  structure(limits, class = "ggp_censored")
}

check_limit_flags <- function(flags, limits, name) {
  if (is.null(flags)) {
    return(logical(length(limits)))
  }
  is_flag <- is.logical(flags) || (is.numeric(flags) && all(flags %in% c(0, 1, NA)))
  if (!is_flag || !length(flags) %in% c(1, length(limits))) {
    stop_must_be(flags, name, "`TRUE` or `FALSE`, for each value or for all")
  }
  is_for_all <- length(flags) < length(limits)
  flags <- rep_len(as.logical(flags), length(limits))
  if (any(is.na(flags) & !is.na(limits))) {
    stop_ggp(
      "data", "`", name, "` is missing in ", list_rows(which(is.na(flags) & !is.na(limits))),
      ", where there is a value. Say whether that is a limit."
    )
  }
  blank <- which(flags & is.na(limits))
  if (length(blank) > 0 && !is_for_all) {
    stop_ggp(
      "data", "`", name, "` is TRUE in ", list_rows(blank), ", but there is no limit: the value ",
      "is missing. Put the detection limit there, as in `ifelse(flag, limit, result)`. If it was ",
      "not measured at all, set the flag to NA."
    )
  }
  flags %in% TRUE & !is.na(limits)
}

# Functions such as ifelse() drop the class, and leave the limits as complex numbers. Arithmetic on
# those, or a plain number among them, gives neither a value nor a limit.
bare_limits <- function(x, label) {
  is_missing <- is.na(Re(x)) & !is.nan(Re(x))
  is_whole <- Re(x) == Im(x) | (Re(x) == -Inf & is.finite(Im(x))) | (Im(x) == Inf & Re(x) < Inf)
  if (!all(is_missing | is_whole %in% TRUE)) {
    stop_ggp(
      "data", label, " has lost its limits, as censored values do in functions such as `ifelse()` ",
      "beside plain numbers. Assign to a part instead, as in `x[rows] <- x[rows] / 1000`."
    )
  }
  replace(x, is_missing, NA)
}

from_survival <- function(x) {
  type <- attr(x, "type")
  if (!type %in% c("right", "left", "interval")) {
    stop_ggp(
      "data", "A `Surv()` response must be right, left or interval censored, not ", type, "."
    )
  }
  x <- unclass(x)
  status <- x[, ncol(x)]
  if (type == "left") {
    status <- 2 - status
  }
  blank <- which(status != 1 & is.na(x[, 1]))
  if (length(blank) > 0) {
    stop_ggp(
      "data", "The `Surv()` response is censored in ", list_rows(blank), ", but has no limit ",
      "there. Give the detection limit as its value."
    )
  }
  upper <- ifelse(status == 0, Inf, ifelse(status == 3, x[, 2], x[, 1]))
  upper <- with_own_value(upper, status == 2, status == 2)
  new_censored(as_limits(ifelse(status == 2, -Inf, x[, 1]), upper))
}
