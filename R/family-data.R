# What the families need of the data: limits and trials.

# Cells have a `lower` and an `upper` limit only if some are censored, and `trials` only if those
# were given. This gives them all three.
with_limits <- function(cells) {
  defaults <- list(lower = cells$y, upper = cells$y, trials = rep(1, nrow(cells)))
  absent <- setdiff(names(defaults), names(cells))
  cells[absent] <- defaults[absent]
  cells
}

is_censored <- function(cells) {
  cells <- with_limits(cells)
  !is.na(cells$y) & cells$lower < cells$upper
}

# Whether each cell's observation leaves its Gaussian value open.
is_uncertain <- function(cells, families) {
  is_zero <- family_has(families, "has_zeros")[cells$variable] & cells$y %in% 0
  is_censored(cells) | (!is.na(cells$y) & is_discrete(families)[cells$variable]) | is_zero
}

# `cells` are those of a fit, whose `variables` must each stand alone.
check_some_measured <- function(cells, variables) {
  counts <- function(rows) tabulate(cells$variable[rows], length(variables))
  is_open <- is_censored(cells) & is.infinite(with_limits(cells)$upper - with_limits(cells)$lower)
  throughout <- counts(is_open) > 0 & counts(is_open) == counts(!is.na(cells$y))
  if (any(throughout)) {
    stop_ggp(
      "data", quote_names(variables[throughout]), " is censored throughout, in ",
      list_rows(cells$row[throughout[cells$variable] & is_open]), ", so neither its level nor its ",
      "spread can be estimated. Leave such variables out of the model."
    )
  }
}

# The expression of `trials` as a recipe, in which names and formulas stand for their columns. If it
# reads no column it has the argument's own `value`, which is not evaluated otherwise.
trials_recipe <- function(expr, value, data, env) {
  recipe <- function(expr) {
    new_recipe(expr, small_environment(expr, env, column_names(data)), column_names(data))
  }
  if (length(recipe(expr)$columns) == 0) {
    expr <- unless_error(value, function(e) stop_trials(e, "data"))
    if (is.language(expr)) expr <- as_columns(expr)
  }
  value <- trials_value(recipe(expr), data, "data")
  if (!is.null(value)) recipe(as_columns(value, expr))
}

# An expression for the columns that a `value` names, or else `expr`.
as_columns <- function(value, expr = value) {
  if (inherits(value, "formula") && length(value) == 2) {
    value[[2]]
  } else if (is.character(value) && length(value) == 1) {
    as.name(value)
  } else if (is.list(value) && !is.object(value) && !all(vapply(value, is.numeric, NA))) {
    as.call(c(quote(list), lapply(value, as_columns)))
  } else {
    expr
  }
}

trials_value <- function(recipe, table, name) {
  value <- try_recipe(recipe, read_columns(table, recipe$columns, name), seq_len(nrow(table)))
  if (inherits(value, "error")) {
    stop_trials(value, name)
  }
  value
}

stop_trials <- function(error, name) {
  stop_ggp("argument", "`trials` cannot be computed from `", name, "`: ", conditionMessage(error))
}

# The trials of each of `cells`, which are NA where new data do not give them.
read_trials <- function(md, cells, table, name) {
  is_binomial <- family_has(md$families$name, "is_binomial")
  if (!any(is_binomial)) {
    stop_ggp("argument", "`trials` needs a variable with `family = binomial()`.")
  }
  parts <- list(NA_real_)
  if (all(md$trials$columns %in% column_names(table))) {
    value <- trials_value(md$trials, table, name)
    parts <- if (is.list(value)) as.list(value) else unname(split_columns(value, "trials"))
    if (is.matrix(value) && any(colnames(value) %in% md$variables)) names(parts) <- colnames(value)
  }
  if (name != "data" && length(md$trials$columns) == 0) {
    parts[lengths(parts) > 1] <- NA_real_
  }
  parts <- lapply(parts, check_trials, nrow(table), name)
  at <- if (!is.null(names(parts))) {
    named_variables(names(parts), md$variables, md$time, "trials")
  } else if (length(parts) %in% c(1, length(md$variables))) {
    rep_len(seq_along(parts), length(md$variables))
  } else {
    stop_ggp("argument", "`trials` must have one column, or one for each variable.")
  }
  at[is.na(at) | !is_binomial] <- length(parts) + 1
  do.call(cbind, c(unname(parts), 1))[cbind(cells$row, at[cells$variable])]
}

check_trials <- function(x, rows, name) {
  x <- nearly_whole(as_numbers(x, "`trials`"))
  if (!length(x) %in% c(1, rows)) {
    stop_must_be(x, "trials", "one number, or one for each row of `", name, "`")
  }
  bad <- which(x < 0 | x != round(x) | x > 1e12)
  if (length(bad) > 0) {
    stop_ggp("data", "`trials` is not a whole number from 0 to 1e12 in ", list_rows(bad), ".")
  }
  rep_len(x, rows)
}
