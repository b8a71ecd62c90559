# The family that each variable's values suggest. ?ggp_auto has the rules.

# Each as a user would write it, with what it is chosen for.
auto_families <- list(
  gaussian = list(quote(gaussian()), "ordinary measurements"),
  lognormal = list(quote(family_lognormal()), "positive and skewed"),
  boxcox = list(quote(family_boxcox()), "positive, and vary widely"),
  nonnegative = list(quote(family_nonnegative()), "skewed, with zeros"),
  poisson = list(quote(poisson()), "counts"), probit = list(quote(binomial("probit")), "presences"),
  logit = list(quote(binomial()), "successes out of trials")
)

# The names of the families, by variable or by any `series`.
guess_families <- function(md, series, has_trials) {
  labels <- if (is.null(series)) md$variables else series
  cells <- md$cells[is.finite(md$cells$y), ]
  values <- split(cells$y, factor(labels[cells$variable], unique(labels)))
  each <- function(test) vapply(values, test, NA)
  is_whole <- each(function(y) length(y) > 0 && all(y >= 0 & y == round(y)))
  is_binary <- is_whole & each(function(y) all(y <= 1)) &
    !names(values) %in% labels[cells$variable[is_censored(cells)]]
  is_count <- is_whole & !is_binary & (each(function(y) any(y < 3)) | any(cells$offset != 0))
  if (sum(is_count) >= 3) {
    is_binary <- is_binary & each(function(y) mean(y) >= 0.3)
    is_count <- is_count | is_whole & !is_binary & each(function(y) all(y <= 1))
  }
  is_count <- is_count | is_whole & !is_binary & mean(is_count) > 0.5
  found <- vapply(values, measured_family, "")
  found[is_count] <- "poisson"
  found[is_binary] <- "probit"
  replace(found, is_whole & has_trials, "logit")
}

measured_family <- function(y) {
  if (length(unique(y)) < 5 || any(y < 0) || stats::sd(y) < 0.15 * mean(y)) {
    return("gaussian")
  }
  skew <- function(x) mean(scale(x)^3)
  if (any(y == 0)) {
    return(if (skew(y) > 1 || mean(y == 0) > 0.05) "nonnegative" else "gaussian")
  }
  if (skew(log(y)) > 0.2) "lognormal" else "boxcox"
}

# One family for all, or a list of those that are not Gaussian.
family_choice <- function(families) {
  kinds <- unique(families)
  if (length(kinds) == 1) {
    return(choice(auto_families[[kinds]][[1]], "the values are ", auto_families[[kinds]][[2]]))
  }
  lines <- vapply(kinds, function(kind) {
    own <- auto_families[[kind]]
    variables <- quote_names(names(which(families == kind)))
    paste0("\n    ", deparse1(own[[1]]), " for ", variables, ": ", own[[2]])
  }, "")
  others <- lapply(families[families != "gaussian"], function(kind) auto_families[[kind]][[1]])
  choice(as.call(c(quote(list), others)), paste(lines, collapse = ""), shown = "family by variable")
}
