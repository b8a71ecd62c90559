# Classed errors, warnings and messages, and lists of values to put in them.

# The pieces are pasted, so text from the user is never a format string.
ggp_condition <- function(class, type, ...) {
  structure(
    list(message = paste0(..., collapse = ""), call = NULL),
    class = c(paste0("stitchgp_", c(class, type)), type, "condition")
  )
}

stop_ggp <- function(class, ...) {
  stop(ggp_condition(class, "error", ...))
}

warn_ggp <- function(class, ...) {
  warning(ggp_condition(class, "warning", ...))
}

inform_ggp <- function(class, ...) {
  message(ggp_condition(class, "message", ..., "\n"))
}

# For code that reads again what the user has already been told about. It drops the package's
# messages and warnings, or only each that `is_told`.
without_reports <- function(expr, is_told = function(condition) TRUE) {
  withCallingHandlers(
    expr,
    stitchgp_message = function(m) if (is_told(m)) invokeRestart("muffleMessage"),
    stitchgp_warning = function(w) if (is_told(w)) invokeRestart("muffleWarning")
  )
}

# "a, b and c", or "a, b and 3 more" beyond `most` values.
list_values <- function(x, most = 5) {
  shown <- as.character(utils::head(x, most))
  if (length(x) > most) {
    shown <- c(shown, paste(length(x) - length(shown), "more"))
  }
  last <- length(shown)
  if (last < 2) {
    return(paste(shown, collapse = ""))
  }
  paste(paste(shown[-last], collapse = ", "), "and", shown[last])
}

quote_names <- function(x, most = 5) {
  list_values(paste0("`", x, "`", recycle0 = TRUE), most)
}

# "row 3" or "rows 3, 7 and 9".
list_rows <- function(rows) {
  rows <- sort(unique(as.integer(rows)))
  paste0(if (length(rows) == 1) "row " else "rows ", list_values(rows))
}

# "1 row" or "4 rows".
count_of <- function(n, noun) {
  paste0(format(n, scientific = FALSE), " ", noun, if (n != 1) "s")
}

# A value as an error shows it: itself if short, otherwise its kind.
describe_value <- function(x) {
  if (is.null(x)) {
    return("NULL")
  }
  if (!is.atomic(x) || is.object(x) || is.array(x)) {
    return(paste0("an object of class `", class(x)[1], "`"))
  }
  if (length(x) != 1) {
    return(paste0("a vector of length ", length(x)))
  }
  if (is.character(x)) encodeString(x, quote = "\"") else format(x, digits = 15)
}
