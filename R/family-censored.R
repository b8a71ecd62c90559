#' Values at a detection limit
#'
#' A censored value is known only to lie below a limit, or above one. Use `censored()` in the
#' formula of [ggp()], or keep it as a column. The model then draws each such value from within its
#' limits, given the other variables and the sites nearby, and [predict.ggp()] reports it.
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
  is_unclear <- grepl(
    "^[-+]?[1-9][0-9]{0,2},[0-9]{3}$", digits
  ) & any(grepl(".", digits, fixed = TRUE))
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

# `x` with `f` applied to the limits, apart from those at infinity. `signs` say where it falls.
map_limits <- function(x, f, signs = 1) {
  ends <- lapply(list(Re(unclass(x)), Im(unclass(x))), function(end) {
    ifelse(is.infinite(end), signs * end, f(replace(end, is.infinite(end), NA)))
  })
  limits <- complex(real = do.call(pmin, ends), imaginary = do.call(pmax, ends))
  new_censored(structure(limits, dim = dim(x), dimnames = dimnames(x)))
}

stop_censored <- function(name) {
  stop_ggp(
    "data", "`", name, "` is not defined here for censored values. Use `as.numeric()` for the ",
    "values and limits as plain numbers."
  )
}

# nolint start: object_name_linter.

#' @export
Math.ggp_censored <- function(x, ...) {
  f <- get(.Generic, baseenv())
  if (
    !.Generic %in% c("log", "log2", "log10", "log1p", "sqrt", "exp", "asinh", "signif", "round")
  ) {
    stop_censored(.Generic)
  }
  map_limits(x, function(end) f(end, ...), if (f(1e6, ...) < f(1, ...)) -1 else 1)
}

#' @export
Ops.ggp_censored <- function(e1, e2) {
  f <- get(.Generic, baseenv())
  if (missing(e2) && .Generic %in% c("+", "-")) {
    return(map_limits(e1, f, f(1)))
  }
  is_first <- inherits(e1, "ggp_censored")
  allowed <- c("+", "-", "*", if (is_first) "/")
  if (!.Generic %in% allowed || !is.numeric(if (is_first) e2 else e1)) {
    stop_censored(.Generic)
  }
  own <- function(end) if (is_first) f(end, e2) else f(e1, end)
  map_limits(if (is_first) e1 else e2, own, sign(own(1) - own(0)))
}

# nolint end

#' @export
Summary.ggp_censored <- function(..., na.rm = FALSE) { # nolint: object_name_linter.
  stop_censored(.Generic)
}

#' @export
mean.ggp_censored <- function(x, ...) {
  stop_censored("mean")
}

#' @export
`[.ggp_censored` <- function(x, ...) {
  new_censored(NextMethod())
}

#' @export
`[[.ggp_censored` <- `[.ggp_censored`

#' @export
rep.ggp_censored <- `[.ggp_censored`

#' @export
`[<-.ggp_censored` <- function(x, ..., value) {
  x <- unclass(x)
  x[...] <- unclass(censored(value))
  new_censored(x)
}

#' @export
`[[<-.ggp_censored` <- `[<-.ggp_censored`

limits_of_each <- function(parts) {
  lapply(parts, function(x) unclass(censored(x)))
}

#' @export
c.ggp_censored <- function(...) {
  new_censored(unlist(limits_of_each(list(...))))
}

#' @export
cbind.ggp_censored <- function(..., deparse.level = 1) { # nolint: object_name_linter.
  parts <- list(...)
  if (any(vapply(parts, is.data.frame, NA))) {
    return(data.frame(..., check.names = FALSE))
  }
  symbols <- vapply(
    substitute(list(...))[-1], function(x) if (is.name(x)) as.character(x) else "", ""
  )
  given <- if (is.null(names(parts))) symbols else ifelse(
    nzchar(names(parts)), names(parts), symbols
  )
  new_censored(do.call(cbind, stats::setNames(limits_of_each(parts), given)))
}

#' @export
as.double.ggp_censored <- function(x, ...) {
  lower <- as.vector(Re(unclass(x)))
  upper <- as.vector(Im(unclass(x)))
  ifelse(lower == -Inf, upper, ifelse(upper == Inf, lower, lower + (upper - lower) / 2))
}

#' @export
xtfrm.ggp_censored <- function(x) {
  as.double(x)
}

#' @export
format.ggp_censored <- function(x, digits = NULL, ...) {
  show <- function(end) vapply(end, format, "", digits = digits)
  lower <- Re(unclass(x))
  upper <- Im(unclass(x))
  text <- ifelse(lower == upper, show(lower), paste(show(lower), "to", show(upper)))
  text <- ifelse(lower == -Inf & upper > -Inf, paste0("<", show(upper)), text)
  replace(ifelse(upper == Inf & lower < Inf, paste0(">", show(lower)), text), is.na(x), "NA")
}

#' @export
as.character.ggp_censored <- function(x, ...) {
  replace(as.vector(format(x, digits = 15)), is.na(x), NA)
}

#' @export
print.ggp_censored <- function(x, ...) {
  print(format(x), quote = FALSE, right = TRUE)
  invisible(x)
}

#' @export
summary.ggp_censored <- function(object, ...) {
  limits <- unclass(object)[!is.na(object)]
  counts <- c(
    exact = sum(Re(limits) == Im(limits)), censored = sum(Re(limits) < Im(limits)),
    missing = sum(is.na(object))
  )
  as.table(counts)
}

#' @export
as.data.frame.ggp_censored <- function(x, ..., nm = deparse1(substitute(x))) {
  if (is.matrix(x)) {
    return(data.frame(split_columns(x, nm), check.names = FALSE))
  }
  as.data.frame.vector(x, ..., nm = nm)
}
