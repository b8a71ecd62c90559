# The help page on which options combine, which is written from the table in model-options.R.

# The section of the page, as roxygen lines.
options_section <- function() {
  items <- vapply(exclusions, function(exclusion) {
    paste0(
      "* ", capitalise(option_labels[[exclusion$option]]), " cannot be combined with ",
      list_alternatives(option_labels[exclusion$others]), ". ", exclusion$advice
    )
  }, "")
  c("@section Combinations that are refused:", items)
}

# "a or b", or "a; b; or c", since a label may have commas of its own.
list_alternatives <- function(x) {
  last <- length(x)
  if (last < 3) {
    return(paste(x, collapse = " or "))
  }
  paste0(paste(x[-last], collapse = "; "), "; or ", x[last])
}

#' Which options combine
#'
#' Any options of [ggp()] can be used together, apart from those listed here. If you ask for a
#' combination that is refused, the error names the two options and says what to do instead.
#'
#' Every `covariance` takes pooled priors, a site effect, factors, smooths and groups, and any of
#' the [families]. Forecasts need `time`, or a graph in time and `ggp_priors(pool = "ar1")`.
#'
#' @eval options_section()
#' @seealso `vignette("choosing")` goes from the shape of your data to a model.
#' @name ggp_combinations
NULL
