# The help page on which options combine, which is written from the table in capabilities.R.

# The table's columns, with the options that each implies, and its rows. Areas have the inside-out
# cross-covariance, and so its limits too.
tabled_covariances <- list(
  matern = NULL, inside_out = "inside_out", areal = c("areal", "inside_out")
)
tabled_options <- c(
  "mle", "learnt", "penalised", "neighbors", "reference", "noise", "site_effect", "pooled",
  "factors"
)

# Whether each option can be used with each covariance.
options_by_covariance <- function() {
  vapply(tabled_covariances, function(implied) {
    vapply(tabled_options, function(option) {
      together <- stats::setNames(rep(TRUE, length(implied) + 1), c(implied, option))
      all(vapply(names(together), is_compatible, NA, together))
    }, NA)
  }, logical(length(tabled_options)))
}

# The sections of the page, as roxygen lines.
options_section <- function() {
  allowed <- ifelse(options_by_covariance(), "yes", "no")
  # A bar would end the cell.
  labels <- replace(option_labels, "penalised", "smooths and groups")[rownames(allowed)]
  items <- vapply(exclusions, function(exclusion) {
    paste0(
      "* ", capitalise(option_labels[[exclusion$option]]), " cannot be combined with ",
      list_alternatives(option_labels[exclusion$others]), ". ", exclusion$advice
    )
  }, "")
  is_error <- vapply(exclusions, `[[`, "", "option") != "separable"
  c(
    "@section By covariance:",
    "| Option | Default | Inside-out | Areas |", "|---|---|---|---|",
    paste("|", labels, "|", apply(allowed, 1, paste, collapse = " | "), "|"),
    "@section Combinations that are refused:", items[is_error],
    "@section Combinations that are only slower:", items[!is_error]
  )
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
#' Most limits follow from the `covariance`. In the table, "Default" is [cov_matern()] as it comes,
#' "Inside-out" is `cov_matern(cross = "inside_out")`, and "Areas" is [cov_dagar()]. Pooled priors
#' are those of `ggp_priors(pool = )`, which forecasts need.
#'
#' @eval options_section()
#' @seealso `vignette("choosing")` goes from the shape of your data to a model.
#' @name ggp_combinations
NULL
