# The limits whose probability of being exceeded is wanted.

# A limit for each variable, which is NA where there is none; or NULL.
check_threshold <- function(threshold, md) {
  if (is.null(threshold)) {
    return(NULL)
  }
  # Indexing keeps a number's units.
  is_vector <- is.numeric(threshold) && is.null(dim(threshold))
  threshold <- if (is_vector) {
    lapply(stats::setNames(seq_along(threshold), names(threshold)), function(k) threshold[k])
  } else if (is.list(threshold)) {
    as.list(threshold)
  }
  if (length(threshold) == 0 || !all(vapply(threshold, is_limit, NA))) {
    stop_ggp("argument", "`threshold` must be finite numbers, as in `c(Cd = 0.8)`.")
  }
  at <- threshold_places(names(threshold), length(threshold), md)
  vapply(seq_along(at), function(i) {
    if (is.na(at[i])) NA_real_ else in_response_units(threshold[[at[i]]], md, i)
  }, 0)
}

is_limit <- function(x) {
  is.numeric(x) && length(x) == 1 && is.finite(x)
}

# For each variable, which of `count` limits with these `names` is its own. In a series the name of
# a series, or of the response, stands for all its times.
threshold_places <- function(names, count, md) {
  variables <- md$variables
  if (is.null(names) && count %in% c(1, length(variables))) {
    return(rep_len(seq_len(count), length(variables)))
  }
  if (is.null(names) || !all(nzchar(names)) || anyDuplicated(names)) {
    stop_ggp(
      "argument", "Give `threshold` as one number for all variables, or name each variable once. ",
      "They are ", quote_names(variables), "."
    )
  }
  grid <- time_grid(variables, md$time)
  wider <- if (!is.null(md$time)) list(grid$series[grid$series_of], md$responses[[1]]$label)
  check_known_variables(setdiff(names, unlist(wider)), variables, "threshold", "argument")
  widen <- function(at, labels) ifelse(is.na(at), match(labels, names), at)
  Reduce(widen, wider, match(variables, names))
}

# The column that variable `i` is, if it has units; or NULL.
response_prototype <- function(md, i) {
  has_it <- function(recipe) !is.null(md$time) || md$variables[i] %in% recipe$variables
  recipe <- Find(has_it, md$responses)
  prototype <- if (is.name(recipe$expr)) recipe$prototypes[[as.character(recipe$expr)]]
  if (has_units(prototype)) prototype
}

in_response_units <- function(x, md, i) {
  if (!has_units(x)) {
    return(as.double(x))
  }
  prototype <- response_prototype(md, i)
  converted <- if (!is.null(prototype)) convert_units(x, prototype)
  if (is.null(converted)) {
    stop_ggp(
      "argument", "`threshold` is in ", units_label(x), ", which cannot be converted to the units ",
      "of `", md$variables[i], "`. Give a plain number."
    )
  }
  converted
}
