# Validators for single arguments. Each returns the value in its plain form.

is_number <- function(x) {
  is.numeric(x) && length(x) == 1 && is.finite(x)
}

stop_must_be <- function(x, name, ...) {
  stop_ggp(
    "argument", "`", name, "` must be ", ..., ", not ", describe_value(x), "."
  )
}

check_given <- function(absent) {
  if (any(absent)) {
    stop_ggp("argument", "Give ", quote_names(names(absent)[absent]), ".")
  }
}

# A suggested `package` that the argument or function `name` needs.
require_for <- function(package, name, what = quote_names(name)) {
  if (!requireNamespace(package, quietly = TRUE)) {
    stop_ggp("argument", what, " needs the ", package, " package: install it.")
  }
}

check_count <- function(x, name, min = 1, max = .Machine$integer.max) {
  max <- base::min(max, .Machine$integer.max)
  if (!is_number(x) || x != round(x) || x < min) {
    stop_must_be(x, name, "a whole number of at least ", min)
  }
  if (x > max) {
    stop_must_be(x, name, "a whole number of at most ", as.integer(max))
  }
  as.integer(x)
}

check_flag <- function(x, name) {
  if (!isTRUE(x) && !isFALSE(x)) {
    stop_must_be(x, name, "TRUE or FALSE")
  }
  isTRUE(x)
}

# An argument left at its default, the vector of choices, is the first choice.
check_choice <- function(x, choices, name) {
  if (identical(x, choices)) {
    return(choices[[1]])
  }
  if (!is.character(x) || length(x) != 1 || !x %in% choices) {
    quoted <- paste0("\"", choices, "\"", collapse = ", ")
    stop_must_be(x, name, "one of ", quoted)
  }
  as.vector(x)
}

# With `open = TRUE` the bounds themselves are refused.
check_number <- function(x, name, lower = -Inf, upper = Inf, open = FALSE) {
  inside <- is_number(x) &&
    (if (open) x > lower && x < upper else x >= lower && x <= upper)
  if (!inside) {
    bounds <- c(
      if (lower > -Inf) paste(if (open) " above" else " at least", lower),
      if (upper < Inf) paste(if (open) " below" else " at most", upper)
    )
    stop_must_be(
      x, name, "one finite number", if (length(bounds) > 0) ",",
      paste(bounds, collapse = " and")
    )
  }
  as.double(x)
}

# Expands one value, or one per variable by position or by name, to a value
# for each of `variables` in order.
per_variable <- function(x, variables, name) {
  q <- length(variables)
  if (!is.atomic(x) && !is.list(x)) {
    stop_must_be(x, name, "one value or one per variable")
  }
  if (is.null(names(x))) {
    if (!length(x) %in% c(1, q)) {
      stop_ggp(
        "argument", "`", name, "` has ", count_of(length(x), "value"),
        ". Give one value, or one per variable (", q, ")."
      )
    }
    return(rep_len(x, q))
  }
  if (!all(nzchar(names(x)))) {
    stop_ggp("argument", "Name every value of `", name, "`, or none.")
  }
  unname(c(x)[match_variables(names(x), variables, name, "argument")])
}

# Where each of `variables` is in `given`, which must name each exactly once.
match_variables <- function(given, variables, name, class) {
  check_known_variables(given, variables, name, class)
  if (anyDuplicated(given)) {
    stop_ggp(
      class, "`", name, "` names ",
      quote_names(unique(given[duplicated(given)])),
      " more than once. Name each variable once."
    )
  }
  lacking <- setdiff(variables, given)
  if (length(lacking) > 0) {
    stop_ggp(
      class, "`", name, "` lacks ", quote_names(lacking),
      ". Include every variable."
    )
  }
  match(variables, given)
}

check_known_variables <- function(given, variables, name, class) {
  unknown <- setdiff(given, variables)
  if (length(unknown) > 0) {
    stop_ggp(
      class, "`", name, "` names ", quote_names(unknown),
      ", which the model does not have. Its variables are ",
      quote_names(variables), "."
    )
  }
}

check_positive <- function(x, name) {
  check_number(x, name, lower = 0, open = TRUE)
}

# Applies `check` to each element of a non-empty vector.
check_each <- function(x, check, name, ...) {
  if (!is.atomic(x) || length(x) == 0) {
    stop_must_be(x, name, "one or more numbers")
  }
  vapply(x, check, 0, name, ..., USE.NAMES = FALSE)
}
