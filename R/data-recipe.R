# Recipes: expressions of the columns, such as `log(Cd)` or `poly(x, 2)`, kept
# in a form that gives the same quantity on new data and in a new R process.

new_recipe <- function(expr, env, available) {
  label <- expression_label(expr)
  expr <- name_selections(expr, available)
  list(
    expr = expr, env = env, label = label,
    columns = intersect(all.vars(expr), available), reusable = TRUE
  )
}

recipe_columns <- function(recipes) {
  unique(as.character(unlist(lapply(recipes, `[[`, "columns"))))
}

find_object <- function(symbol, env, mode = "any") {
  if (is.null(env)) {
    env <- globalenv()
  }
  unless_error(get0(symbol, env, mode))
}

# An environment with only the constants and functions that `expr` takes from
# `env`, so that a saved fit holds those and not the rest of the caller's frame.
small_environment <- function(expr, env, exclude, seen = list()) {
  variables <- all.vars(expr)
  functions <- setdiff(all.names(expr, unique = TRUE), variables)
  variables <- setdiff(variables, exclude)
  found <- c(
    sapply(variables, find_object, env, simplify = FALSE),
    sapply(functions, find_object, env, "function", simplify = FALSE)
  )
  is_standard <- function(value, symbol) {
    is.null(value) || identical(value, get0(symbol, baseenv())) ||
      identical(value, get0(symbol, asNamespace("stats"), inherits = FALSE))
  }
  found <- found[!as.logical(Map(is_standard, found, names(found)))]
  if (length(found) == 0) {
    return(globalenv())
  }
  small <- new.env(parent = globalenv())
  for (symbol in names(found)) {
    small[[symbol]] <- small_function(found[[symbol]], seen)
  }
  small
}

# Gives a user's function a small environment too. `seen` pairs the functions
# being copied with their copies, which ends the walk through recursive ones.
small_function <- function(f, seen) {
  if (typeof(f) != "closure" || isNamespace(environment(f))) {
    return(f)
  }
  for (pair in seen) {
    if (identical(pair$original, f)) {
      return(pair$copy)
    }
  }
  copy <- utils::removeSource(f)
  environment(copy) <- new.env(parent = globalenv())
  code <- as.call(c(as.name("{"), unname(as.list(copy))))
  seen <- c(seen, list(list(original = f, copy = copy)))
  small <- small_environment(code, environment(f), names(formals(f)), seen)
  if (!identical(small, globalenv())) {
    list2env(as.list(small, all.names = TRUE), environment(copy))
  }
  copy
}

# The value on `rows`, or the error that computing it raised.
try_recipe <- function(recipe, columns, rows) {
  frame <- lapply(columns[recipe$columns], take_rows, rows)
  evaluate <- function(frame) {
    if (!any(period_functions %in% all.names(recipe$expr))) {
      frame <- lapply(frame, flatten_period)
    }
    flatten_period(eval(recipe$expr, frame, recipe$env))
  }
  anchor <- recipe$anchor
  unless_error(
    if (is.null(anchor)) {
      evaluate(frame)
    } else {
      remove_anchor(evaluate(Map(stack_rows, anchor$columns, frame)), anchor)
    },
    identity
  )
}

# A few training rows, with every category and the extremes of every number,
# that new rows are computed along with. Terms such as relevel(factor(f), "b")
# and cut(x, 3) then mean the same for one new row as they did in the fit.
new_anchor <- function(whole, columns, rows) {
  at <- unique(unlist(lapply(columns, function(x) {
    x <- take_rows(x, rows)
    if (!is.atomic(x) || is.array(x)) {
      return(1L)
    }
    first <- which(!duplicated(x))
    if (is_text(x) || length(first) <= 100) {
      return(first)
    }
    c(which.min(x), which.max(x))
  })))
  list(
    columns = lapply(columns, take_rows, rows[at]), value = take_rows(whole, at)
  )
}

remove_anchor <- function(value, anchor) {
  at <- seq_len(NROW(anchor$value))
  if (!same_values(take_rows(value, at), anchor$value)) {
    stop("the new rows change its values in the training data.", call. = FALSE)
  }
  take_rows(value, -at)
}

same_values <- function(x, y) {
  is.atomic(y) && isTRUE(all.equal(
    as.vector(x), as.vector(y),
    check.attributes = FALSE, tolerance = 1e-6
  ))
}

# The value on `rows`, from columns put in the units of the fit. R's warning about
# NaN is dropped: an error that names the rows follows.
run_recipe <- function(recipe, columns, rows, name) {
  for (column in names(recipe$prototypes)) {
    prototype <- recipe$prototypes[[column]]
    columns[[column]] <- conform_meaning(columns[[column]], prototype, column, name)
  }
  value <- withCallingHandlers(
    try_recipe(recipe, columns, rows),
    warning = function(w) {
      if (conditionMessage(w) == gettext("NaNs produced", domain = "R")) {
        invokeRestart("muffleWarning")
      }
    }
  )
  failed <- inherits(value, "error") || is.function(value)
  if (failed || NROW(value) != length(rows)) {
    stop_recipe(recipe, value, columns, rows, name)
  }
  value
}

# Finds the likeliest reason why a recipe gave no value for each row.
stop_recipe <- function(recipe, value, columns, rows, name) {
  what <- paste0("`", recipe$label, "`")
  # A bare name must be a column, even if R has a data set of that name.
  lacking <- Filter(function(symbol) {
    object <- find_object(symbol, recipe$env)
    is.name(recipe$expr) || is.null(object) || is.function(object)
  }, setdiff(all.vars(recipe$expr), recipe$columns))
  require_columns(lacking, character(), name, "the model")
  if (!inherits(value, "error")) {
    stop_ggp(
      "data", what, " has ", count_of(NROW(value), "value"),
      ", not one for each row of `", name, "`. Make it a column."
    )
  }
  if (inherits(value, "stitchgp_error")) {
    # On all rows, so that those which it names are the user's.
    whole <- try_recipe(
      recipe, columns, seq_len(max(rows, vapply(columns[recipe$columns], NROW, 0)))
    )
    stop(if (inherits(whole, "stitchgp_error")) whole else value)
  }
  # Text with digits was probably meant as numbers.
  check_no_text(columns[recipe$columns], rows, "[0-9]")
  stop_ggp(
    "data", what, " cannot be computed from `", name, "`: ",
    conditionMessage(value)
  )
}

# Refuses any text in `columns` that matches the `pattern`.
check_no_text <- function(columns, rows, pattern = ".") {
  for (column in names(columns)) {
    x <- take_rows(columns[[column]], rows)
    if (is_text(x) && any(grepl(pattern, x, useBytes = TRUE))) {
      stop_text(x, paste0("The column `", column, "`"), rows)
    }
  }
}
