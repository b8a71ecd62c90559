# Formula terms that other packages offer and this one does not, with what to use.

#' @name ggp_data
#' @section Terms from other packages:
#' A formula takes the terms that [lm()] takes, including `poly()`,
#' `splines::ns()`, `offset()` and your own functions, and the smooths and groups above. Tensor
#' products such as `te(x, z)`, random slopes such as `(x | g)`, spatial terms such as `gp(x, y)`
#' and responses such as `y | trials(n)` are errors that say what to use instead.
NULL

foreign_terms <- list(
  smooth = list(
    names = c("s", "te", "ti", "t2", "lo", "pspline", "pb", "bbs"),
    kind = "a penalised smooth",
    advice = paste(
      "Add `s(x)`, `s(x, z)` or `s(x, by = f)` as a term of its own, or use `splines::ns()`.",
      "A surface in the coordinates is already in the model, through `coords`."
    )
  ),
  group = list(
    names = c("Error", "strata", "cluster", "frailty", "random", "re", "mm", "gr", "us"),
    kind = "a random effect or a grouping",
    advice = paste(
      "Add `(1 | g)` for random intercepts, `s(x, g, bs = \"re\")` for random slopes, or",
      "`factor(g)`. For an effect of each site that all variables share, use `site_effect = TRUE`."
    )
  ),
  process = list(
    names = c(
      "f", "gp", "Matern", "matern", "mat", "gau", "Cauchy", "IMRF", "adjacency", "car",
      "sar", "AR1", "ar1", "arma", "ou"
    ),
    kind = "a random process",
    advice = paste(
      "Every variable already has a spatial process: give its coordinates as `coords = ~ x + y`",
      "and its form in `cov_matern()`. For time use `variable` with `graph_ar()` and",
      "`site_effect = TRUE`, and for areas `cov_dagar()`."
    )
  ),
  response = list(
    names = c("trials", "cens", "mi", "me"),
    kind = "a model for censored, binomial, weighted or imprecise values",
    advice = paste(
      "Use `censored()` for detection limits, and `family = binomial()` with `trials` for",
      "successes. Missing values are NA."
    )
  ),
  several = list(
    names = "mvbind", kind = "a way to bind responses", advice = "Use `cbind(a, b)`."
  )
)

# A function of one of these names from anywhere else is the user's own.
modelling_packages <- c(
  "mgcv", "gam", "gamlss", "VGAM", "mboost", "brms", "rstanarm", "INLA", "inlabru", "spaMM",
  "glmmTMB", "survival", "rms", "fields", "geoR"
)

# Refuses those of `terms`, a list of expressions, that belong to other packages.
# `bar` is the kind of term that `|` would make on this side of the formula.
check_terms_offered <- function(terms, columns, env, bar) {
  for (term in terms) {
    found <- foreign_term(term, columns, env, bar)
    if (!is.null(found)) {
      stop_ggp(
        "argument", "`formula` has `", expression_label(term), "`, which in other packages is ",
        found$kind, ". That is not offered here. ", found$advice
      )
    }
  }
}

foreign_term <- function(term, columns, env, bar) {
  name <- call_name(term)
  if (name == "(") {
    return(foreign_term(term[[2]], columns, env, bar))
  }
  if (is_grouping_bar(term, columns, env)) {
    return(foreign_terms[[bar]])
  }
  # glmmTMB writes its exponential covariance as exp(position + 0 | group).
  if (name == "exp" && length(term) == 2 && is_grouping_bar(term[[2]], columns, env)) {
    return(foreign_terms$process)
  }
  found <- Find(function(entry) name %in% entry$names, foreign_terms)
  if (!is.null(found) && is_foreign_function(term[[1]], env)) found
}

# Whether `term` is `a | b` where that is not the "or" of two yes-or-no columns.
is_grouping_bar <- function(term, columns, env) {
  is_yes_no <- function(side) {
    value <- unless_error(suppressWarnings(eval(side, columns, env)))
    length(value) > 1 && (is.logical(value) || is.numeric(value)) && all(value %in% c(0, 1, NA))
  }
  call_name(term) == "||" ||
    (call_name(term) == "|" && !all(vapply(as.list(term)[-1], is_yes_no, NA)))
}

is_foreign_function <- function(callee, env) {
  if (is.call(callee)) {
    return(deparse1(callee[[2]]) %in% modelling_packages)
  }
  f <- find_object(as.character(callee), env, "function")
  is.null(f) || (!is.primitive(f) && environmentName(environment(f)) %in% modelling_packages)
}
