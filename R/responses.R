# The values of the responses.

# A recipe's values as a named list with a double vector per variable.
response_values <- function(recipe, columns, rows, name) {
  # Arithmetic on a factor gives NA and a warning rather than an error.
  if (any(vapply(columns[recipe$columns], is.factor, NA))) {
    trial <- suppressWarnings(try_recipe(recipe, columns, rows))
    if (is.logical(trial) && all(is.na(trial))) {
      check_no_text(recipe, columns, rows)
    }
  }
  value <- run_recipe(recipe, columns, rows, name)
  values <- split_columns(value, recipe$label)
  if (length(values) == 0) {
    stop_ggp("data", "The response `", recipe$label, "` has no columns.")
  }
  if (length(values) == 1 && !identical(recipe$label, recipe$columns)) {
    names(values) <- recipe$label
  }
  Map(response_numbers, values, names(values), list(rows))
}

# Reads every response on `rows`. Returns `values` (a named list), the `formula`
# that each came from, and the `recipes` with the `variables` that each gives.
read_responses <- function(formulas, columns, rows) {
  labels <- names(formulas)
  if (is.null(labels)) {
    labels <- character(length(formulas))
  }
  recipes <- Map(response_recipes, formulas, labels, list(names(columns)))
  owner <- rep(seq_along(formulas), lengths(recipes))
  recipes <- do.call(c, unname(recipes))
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

# The responses on `rows` of new data: NA for those whose columns it lacks.
new_responses <- function(recipes, newdata, rows) {
  columns <- read_columns(newdata, recipe_columns(recipes), "newdata")
  values <- lapply(recipes, function(recipe) {
    wanted <- recipe$variables
    present <- all(recipe$columns %in% names(columns)) &&
      !all(vapply(columns[recipe$columns], function(x) all(is.na(x)), NA))
    if (!present) {
      return(lapply(wanted, absent_response, recipe, newdata, rows))
    }
    check_recipes_reusable(list(recipe))
    found <- response_values(recipe, columns, rows, "newdata")
    if (length(found) != length(wanted)) {
      stop_ggp(
        "data", "The response `", recipe$label, "` has ",
        count_of(length(found), "column"), " in `newdata`, but had ",
        length(wanted), " in the fit."
      )
    }
    if (setequal(names(found), wanted)) found[wanted] else found
  })
  unname(do.call(c, values))
}

# NA, unless the response was a matrix and `newdata` has this column of it.
absent_response <- function(variable, recipe, newdata, rows) {
  is_matrix <- is.name(recipe$expr) && length(recipe$variables) > 1
  if (!is_matrix || !variable %in% column_names(newdata)) {
    return(rep(NA_real_, length(rows)))
  }
  x <- take_rows(read_columns(newdata, variable, "newdata")[[1]], rows)
  response_numbers(x, variable, rows)
}

response_numbers <- function(x, label, rows) {
  as_numbers(x, paste0("The response `", label, "`"), rows)
}

check_finite_responses <- function(cells, variables, name) {
  bad <- is.infinite(cells$y) | is.nan(cells$y)
  if (any(bad)) {
    stop_ggp(
      "data", "The response of ",
      quote_names(variables[unique(cells$variable[bad])]),
      " is infinite or NaN in ", list_rows(cells$row[bad]), " of `", name,
      "`, as the log of zero or of a negative number would be. Set those ",
      "values to NA, or choose another transformation."
    )
  }
}
