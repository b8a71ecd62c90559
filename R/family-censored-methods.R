# What keeps the limits of a censored vector through arithmetic, subsets and printing.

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
  monotone <- c("log", "log2", "log10", "log1p", "sqrt", "exp", "asinh", "signif", "round")
  if (!.Generic %in% monotone) {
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
  symbol <- function(x) if (is.name(x)) as.character(x) else ""
  given <- vapply(substitute(list(...))[-1], symbol, "")
  given[which(nzchar(names(parts)))] <- names(parts)[nzchar(names(parts))]
  new_censored(do.call(cbind, stats::setNames(limits_of_each(parts), given)))
}

#' @export
as.double.ggp_censored <- function(x, ...) {
  lower <- as.vector(Re(unclass(x)))
  upper <- as.vector(Im(unclass(x)))
  found <- ifelse(lower == -Inf, upper, ifelse(upper == Inf, lower, lower + (upper - lower) / 2))
  moved <- which(lower < upper & includes_own_value(found))
  replace(found, moved, round(found[moved]))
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
  beyond <- function(sign, end) {
    paste0(sign, ifelse(includes_own_value(end), "=", ""), show(as.double(x)))
  }
  text <- ifelse(lower == upper, show(lower), paste(show(lower), "to", show(upper)))
  text <- ifelse(lower == -Inf & upper > -Inf, beyond("<", upper), text)
  replace(ifelse(upper == Inf & lower < Inf, beyond(">", lower), text), is.na(x), "NA")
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
