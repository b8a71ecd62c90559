# The responses that new data hold. Each is conditioned on, or the user is told why not.

# The responses on `rows`: NA for those whose columns `newdata` lacks. `taken` names
# the columns that are there for another purpose, such as covariates.
new_responses <- function(recipes, newdata, rows, taken = character()) {
  named <- union(taken, input_names(recipes))
  found <- lapply(recipes, function(recipe) {
    pieces <- sapply(recipe$columns, new_pieces, recipe, newdata, simplify = FALSE)
    response <- new_response(recipe, pieces, rows, nrow(newdata))
    check_no_lookalike(recipe, response, newdata, rows, named)
    response
  })
  used <- c(taken, unlist(lapply(found, `[[`, "used")))
  for (i in seq_along(recipes)) {
    report_unused(recipes[[i]], found[[i]], used)
  }
  unname(do.call(c, lapply(found, `[[`, "values")))
}

# Returns the `values` of one recipe's variables, and the names of its `inputs`
# (the `pieces` of its columns), of those `given`, and of those `used`. `owner` is
# the recipe's column that each input belongs to.
new_response <- function(recipe, pieces, rows, n) {
  owner <- rep(names(pieces), lengths(pieces))
  inputs <- do.call(c, unname(pieces))
  given <- vapply(inputs, function(x) holds_values(take_rows(x, rows)), NA)
  response <- list(
    values = rep(list(rep(NA_real_, length(rows))), length(recipe$variables)),
    inputs = names(inputs), owner = owner, given = names(inputs)[given]
  )
  if (!any(given)) {
    return(response)
  }
  inputs[!given] <- list(NULL)
  join <- function(inputs, n) {
    pieces <- split(inputs, factor(owner, recipe$columns))
    Map(join_pieces, pieces, recipe$columns, list(recipe), n)
  }
  used <- if (all(given)) given else find_used(recipe, inputs, rows, join)
  response$used <- names(inputs)[used]
  if (any(used)) {
    response$values <- fitted_variables(recipe, join(inputs, n), rows)
  }
  response
}

# Which of `inputs` affect the response although others are absent, as `a` does in
# log(cbind(a, b)) and does not in a / b. Each is tried on the fullest row that has it.
find_used <- function(recipe, inputs, rows, join) {
  value_at <- function(row, blank) {
    inputs[blank] <- list(NULL)
    columns <- join(lapply(inputs, take_rows, row), 1)
    value <- suppressWarnings(try_recipe(recipe, columns, 1))
    if (!inherits(value, "error")) as.vector(unlist(value, use.names = FALSE))
  }
  given <- which(!vapply(inputs, is.null, NA))
  used <- logical(length(inputs))
  # A response that makes up values for missing inputs needs all its columns.
  if (holds_values(value_at(rows[1], given))) {
    return(used)
  }
  filled <- lapply(inputs[given], function(x) any_in_row(!is.na(take_rows(x, rows))))
  count <- Reduce(`+`, filled)
  best <- vapply(filled, function(has) rows[which.max(count * has)], 0)
  for (row in unique(best)) {
    value <- value_at(row, integer())
    # A variable for each input, as in log(Y), needs no further trials.
    present <- seq_along(inputs) %in% given[vapply(filled, `[`, NA, match(row, rows))]
    if (identical(list(recipe$variables, !is.na(value)), list(names(inputs), present))) {
      used <- used | present
    }
    open <- given[best == row & !used[given]]
    used[open] <- vapply(open, function(i) {
      # Text that cannot be computed with counts as used, so that its error is shown.
      if (is.null(value)) is_text(inputs[[i]]) else !identical(value, value_at(row, i))
    }, NA)
  }
  used
}

fitted_variables <- function(recipe, columns, rows) {
  check_recipes_reusable(list(recipe))
  wanted <- recipe$variables
  # On a single row, functions such as apply() return a vector for a matrix.
  found <- response_values(recipe, columns, rep_len(rows, max(2, length(rows))), "newdata")
  found <- lapply(found, `[`, seq_along(rows))
  if (length(found) != length(wanted)) {
    stop_ggp(
      "data", "The response `", recipe$label, "` has ",
      count_of(length(found), "column"), " in `newdata`, but had ",
      length(wanted), " in the fit."
    )
  }
  if (setequal(names(found), wanted)) found[wanted] else found
}

# A count without its area is an error. An area without its count is what one
# predicts with, and gets a message.
report_unused <- function(recipe, response, used) {
  unused <- setdiff(response$given, used)
  if (length(unused) == 0) {
    return(invisible())
  }
  problem <- paste0(
    "`newdata` has ", quote_names(unused), ", but the response `", recipe$label,
    "` also needs ", quote_names(setdiff(response$inputs, response$given))
  )
  measured <- response$inputs[response$owner %in% leading_columns(recipe$expr, recipe$columns)]
  if (any(unused %in% measured)) {
    stop_ggp(
      "data", problem, ". Give those values to condition on it, or remove ",
      quote_names(unused), " to predict it."
    )
  }
  inform_ggp("unused", problem, ", so it is predicted and not conditioned on.")
}

# The columns that a response is mainly about: the first in each part of a cbind(),
# and every term of a sum.
leading_columns <- function(expr, columns) {
  if (!is.call(expr)) {
    return(intersect(all.vars(expr), columns))
  }
  parts <- Filter(length, lapply(as.list(expr)[-1], leading_columns, columns))
  every <- call_name(expr) %in% c("cbind", "data.frame", "+")
  unlist(if (every) parts else utils::head(parts, 1))
}

# A column named like a variable, but not among those that the model reads
# (`named`), could be on the scale before or after the formula's transformation.
check_no_lookalike <- function(recipe, response, newdata, rows, named) {
  ambiguous <- unlist(lapply(recipe$sources, `[[`, "ambiguous"))
  like <- c(recipe$variables, make.names(recipe$variables))
  variable <- rep(seq_along(recipe$variables), 2)[!like %in% ambiguous]
  like <- like[!like %in% ambiguous]
  if (length(response$given) == 0) {
    like <- c(like, ambiguous, if (length(recipe$columns) == 0) all.vars(recipe$expr))
    variable <- c(variable, rep(1, length(like) - length(variable)))
  }
  columns <- read_columns(newdata, setdiff(like, named), "newdata")
  stray <- Filter(function(column) {
    value <- response$values[[variable[match(column, like)]]]
    any(is.na(value) & any_in_row(!is.na(take_rows(columns[[column]], rows))))
  }, names(columns))
  if (length(stray) > 0) {
    stop_ggp(
      "data", "`newdata` has ", quote_names(stray), ", but the response `", recipe$label,
      if (length(response$inputs) == 0) {
        "` was not read from columns. Store it in `data` and fit again"
      } else {
        paste0("` is read from ", quote_names(response$inputs), ". Give the values there")
      },
      " to condition on it, or remove ", quote_names(stray), " to predict it."
    )
  }
}
