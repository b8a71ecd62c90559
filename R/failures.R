# Failures that are put up with, told apart from a time limit, which never is.

is_time_limit <- function(condition) {
  inherits(condition, "error") && !is.null(time_limit_text(condition))
}

# R gives these errors no class, and future repeats their text inside its own.
time_limit_text <- function(error) {
  texts <- paste("reached", c("elapsed", "CPU", "session elapsed", "session CPU"), "time limit")
  texts <- c(texts, gettext(texts, domain = "R"))
  Find(function(x) any(grepl(x, conditionMessage(error), fixed = TRUE, useBytes = TRUE)), texts)
}

# The value of `expr`, or else `otherwise` of its error.
unless_error <- function(expr, otherwise = function(error) NULL) {
  tryCatch(expr, error = function(e) if (is_time_limit(e)) stop(e) else otherwise(e))
}

# The value of `expr`, or else `otherwise` of its first warning or error. A warning does not
# end `expr`, because leaving `file()` at its warning would leak the connection.
attempt <- function(expr, otherwise = function(problem) NULL) {
  problem <- NULL
  note <- function(condition) {
    if (is_time_limit(condition)) stop(condition)
    if (is.null(problem)) problem <<- condition
  }
  value <- tryCatch(
    withCallingHandlers(expr, warning = function(w) {
      note(w)
      tryInvokeRestart("muffleWarning")
    }),
    error = note
  )
  if (is.null(problem)) value else otherwise(problem)
}

# The value of `expr`, or the time limit's error if it expires there.
catch_time_limit <- function(expr) {
  withRestarts(
    withCallingHandlers(expr, error = function(e) {
      if (is_time_limit(e)) invokeRestart("stitchgp_expired", e)
    }),
    stitchgp_expired = identity
  )
}
