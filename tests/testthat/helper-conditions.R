# Expectations about warnings and messages, and data to raise them with.

# The value of `object`, which must give one warning or message, of class
# `stitchgp_<class>` and with each of `...` in its text.
expect_notice <- function(object, class, ...) {
  found <- list()
  keep <- function(condition) {
    found[[length(found) + 1]] <<- condition
    tryInvokeRestart("muffleWarning")
    tryInvokeRestart("muffleMessage")
  }
  value <- withCallingHandlers(object, warning = keep, message = keep)
  classes <- vapply(found, function(condition) class(condition)[1], "")
  testthat::expect_identical(classes, paste0("stitchgp_", class))
  for (text in if (length(found) > 0) c(...)) {
    testthat::expect_match(conditionMessage(found[[1]]), text, fixed = TRUE)
  }
  invisible(value)
}

# Three positive metals and a covariate at `n` sites, some km from the origin.
survey_table <- function(n = 40) {
  set.seed(3)
  draw <- function(mean) round(stats::rlnorm(n, mean, 0.4), 2)
  data.frame(
    x = stats::runif(n, 1, 5), y = stats::runif(n, 1, 5), depth = draw(1),
    Cd = draw(1), Ni = draw(3), Zn = draw(4)
  )
}

fit_survey <- function(data, coords = ~ x + y, formula = cbind(Cd, Ni) ~ 1, ...) {
  quietly(ggp(formula, data, coords, graph_complete(), method = "mle", ...))
}
