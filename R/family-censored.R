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
#' @param x Numbers, or text as laboratories write it: `"<0.5"`, `"< 0,5"`, `"<=0.5"` or `">100"`. A
#'   comma is a decimal mark. Empty text and `"NA"` are missing.
#' @param below,above Which values of `x` are an upper or a lower limit of the true one: `TRUE` or
#'   `FALSE` for each, or one for all. So limits may differ by row.
#' @return A vector of class `ggp_censored`.
#' @seealso [families], and `vignette("detection-limits")`.
#' @examples
#' cadmium <- censored(c("1.2", "<0.5", "< 0,2", "0.8", ""))
#' cadmium
#' log(cadmium)
#' censored(c(1.2, 0.5, 0.8), below = c(FALSE, TRUE, FALSE))
#' @export
censored <- function(x, below = NULL, above = NULL) {
  label <- paste0("`", substr(deparse1(substitute(x)), 1, 60), "`")
  if (inherits(x, "Surv")) {
    x <- from_survival(x)
  }
  limits <- if (inherits(x, "ggp_censored")) {
    unclass(x)
  } else if (is_text(x)) {
    read_limits(as.character(x), label)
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
  flags <- rep_len(as.logical(flags), length(limits))
  if (any(is.na(flags) & !is.na(limits))) {
    stop_ggp(
      "data", "`", name, "` is missing in ", list_rows(which(is.na(flags) & !is.na(limits))),
      ", where there is a value. Say whether that is a limit."
    )
  }
  flags %in% TRUE
}

read_limits <- function(text, label) {
  plain <- trim_text(text)
  signs <- c("\u2264", "\u2265", "\uff1c", "\uff1e", "\u2212")
  for (k in seq_along(signs)) {
    plain <- gsub(signs[k], c("<", ">", "<", ">", "-")[k], plain, fixed = TRUE, useBytes = TRUE)
  }
  plain <- iconv(plain, "latin1", "ASCII", sub = " ")
  plain[plain %in% "NA"] <- NA
  digits <- sub("^[<>]=? *", "", plain)
  is_number <- grepl("^[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?$", digits)
  # Beside decimal points, such a comma may mark thousands.
  has_points <- any(grepl(".", digits, fixed = TRUE))
  is_unclear <- has_points & grepl("^[-+]?[1-9][0-9]{0,2},[0-9]{3}$", digits)
  bad <- which(!is.na(plain) & (!is_number | is_unclear))
  if (length(bad) > 0) {
    stop_ggp(
      "data", label, " has ", describe_value(text[bad[1]]), " in ",
      list_rows(bad[text[bad] == text[bad[1]]]), if (is_unclear[bad[1]]) {
        ", where the comma could mark decimals or thousands. Use one decimal mark throughout."
      } else {
        paste0(
          ", which is neither a number nor a limit. Write it with its limit, as in \"<0.5\", or ",
          "set it to NA if it was not measured."
        )
      }
    )
  }
  value <- as.numeric(chartr(",", ".", digits))
  as_limits(ifelse(grepl("^<", plain), -Inf, value), ifelse(grepl("^>", plain), Inf, value))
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
  upper <- ifelse(status == 0, Inf, ifelse(status == 3, x[, 2], x[, 1]))
  new_censored(as_limits(ifelse(status == 2, -Inf, x[, 1]), upper))
}
