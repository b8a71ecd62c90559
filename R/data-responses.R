# The values of the responses.

# A recipe's values as a named list with a vector per variable, of doubles or censored.
response_values <- function(recipe, columns, rows, name) {
  # Arithmetic on a factor gives NA and a warning rather than an error.
  if (any(vapply(columns[recipe$columns], is.factor, NA))) {
    trial <- suppressWarnings(try_recipe(recipe, columns, rows))
    if (is.logical(trial) && all(is.na(trial))) {
      check_no_text(columns[recipe$columns], rows)
    }
  }
  check_no_codes(recipe$expr, columns[recipe$columns], rows)
  value <- run_recipe(recipe, columns, rows, name)
  values <- split_columns(if (inherits(value, "Surv")) censored(value) else value, recipe$label)
  if (isTRUE(recipe$takes_logical)) {
    values <- lapply(values, function(x) if (is.logical(x)) x + 0 else x)
  }
  if (length(values) == 0) {
    stop_ggp("data", "The response `", recipe$label, "` has no columns.")
  }
  selected <- !is.null(attr(columns, "sources")[[recipe$label]]$expr)
  if (length(values) == 1 && (selected || !identical(recipe$label, recipe$columns))) {
    names(values) <- recipe$label
  }
  Map(response_numbers, values, names(values), list(rows))
}

# cbind() and data.matrix() would turn text that was read as a factor into its codes.
check_no_codes <- function(expr, columns, rows) {
  if (!is.call(expr) || !any(c("cbind", "data.matrix") %in% all.names(expr))) {
    return(invisible())
  }
  if (call_name(expr) %in% c("cbind", "data.matrix")) {
    bare <- Filter(function(part) all(all.names(part) %in% c("(", all.vars(part))), as.list(expr))
    bound <- columns[intersect(unlist(lapply(bare, all.vars)), names(columns))]
    check_no_text(split_each(bound), rows)
  }
  lapply(as.list(expr)[inner_calls(expr)], check_no_codes, columns, rows)
  invisible()
}

# Reads every response on `rows`. Returns `values` (a named list), the `formula`
# that each came from, and the `recipes` with the `variables` that each gives.
read_responses <- function(formulas, columns, rows, takes_logical = FALSE) {
  recipes <- Map(response_recipes, formulas, methods::allNames(formulas), list(columns))
  Map(check_offset_units, formulas, recipes, list(columns), list(rows))
  owner <- rep(seq_along(formulas), lengths(recipes))
  recipes <- do.call(c, unname(recipes))
  if (takes_logical) {
    recipes <- lapply(recipes, c, takes_logical = TRUE)
  }
  values <- lapply(recipes, response_values, columns, rows, "data")
  for (i in seq_along(recipes)) {
    recipes[[i]] <- freeze_recipe(recipes[[i]], columns, rows)
    recipes[[i]]$variables <- names(values[[i]])
  }
  owner <- rep(owner, lengths(values))
  values <- do.call(c, values)
  repeated <- unique(names(values)[duplicated(names(values))])
  if (length(repeated) > 0) {
    stop_ggp(
      "argument", "`formula` has the response ", quote_names(repeated),
      " more than once. Give each variable once, under its own name."
    )
  }
  list(values = values, formula = owner, recipes = recipes)
}

# Refuses an offset in other units than a response or another offset of `formula`.
check_offset_units <- function(formula, recipes, columns, rows) {
  if (!"offset" %in% all.names(formula[[3]]) || !any(vapply(columns, has_units, NA))) {
    return(invisible())
  }
  env <- environment(formula)
  terms <- formula_terms(one_sided(formula[[3]], env), "formula")
  offsets <- lapply(term_variables(terms)[attr(terms, "offset")], new_recipe, env, names(columns))
  quantities <- function(recipe) {
    value <- suppressWarnings(try_recipe(recipe, columns, rows))
    split_columns(value, recipe$label)
  }
  offsets <- do.call(c, lapply(offsets, quantities))
  values <- c(do.call(c, lapply(recipes, quantities)), offsets)
  for (i in seq_along(values)) {
    for (j in seq_along(offsets)) {
      check_same_units(c(values[i], offsets[j]))
    }
  }
}

response_numbers <- function(x, label, rows) {
  what <- paste0("The response `", label, "`")
  if (inherits(x, "ggp_censored")) {
    return(x)
  }
  if (is.complex(x)) new_censored(bare_limits(x, what)) else as_numbers(x, what, rows)
}

check_finite_responses <- function(cells, variables, name) {
  bad <- is.infinite(cells$y) | is.nan(cells$y)
  if (any(bad)) {
    stop_ggp(
      "data", "The response of ",
      quote_names(variables[unique(cells$variable[bad])]),
      " is infinite or NaN in ", list_rows(cells$row[bad]), " of `", name,
      "`, as the log of zero or of a negative number would be. Set those ",
      "values to NA, or see `censored()` and `family_nonnegative()`."
    )
  }
}
