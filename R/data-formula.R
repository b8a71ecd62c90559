# Taking the model formula apart into responses and right-hand sides.

# A formula or a list of them, as a list of two-sided formulas.
as_formula_list <- function(formula) {
  formulas <- if (is.list(formula)) formula else list(formula)
  is_model <- function(f) inherits(f, "formula") && length(f) == 3
  if (length(formulas) == 0 || !all(vapply(formulas, is_model, NA))) {
    stop_ggp(
      "argument", "`formula` must be a formula with a response, such as ",
      "`cbind(a, b) ~ x`, or a list of such formulas."
    )
  }
  formulas
}

one_sided <- function(rhs, env) {
  structure(call("~", rhs), class = "formula", .Environment = env)
}

# The call `a + b + c`, or 1 for an empty list.
sum_of <- function(parts) {
  if (length(parts) == 0) 1 else Reduce(function(a, b) call("+", a, b), parts)
}

formula_terms <- function(formula, name, ...) {
  unless_error(stats::terms(formula, ...), function(e) {
    stop_ggp(
      "argument", "`", name, "` cannot be read (", conditionMessage(e),
      "). Wrap arithmetic in I()."
    )
  })
}

term_variables <- function(terms, which = "variables") {
  as.list(attr(terms, which))[-1]
}

expression_label <- function(expr) {
  if (is.name(expr)) as.character(expr) else deparse1(expr, backtick = FALSE)
}

# Writes out `.` as the columns in `others`. Simplifying removes the columns
# that are then subtracted, so that nothing more is asked of them.
expand_dot <- function(formula, others) {
  if (!"." %in% all.vars(formula[[3]])) {
    return(formula)
  }
  dot <- call("(", sum_of(lapply(others, as.name)))
  rhs <- do.call(substitute, list(formula[[3]], list(. = dot)))
  rhs <- one_sided(rhs, environment(formula))
  formula[[3]] <- formula_terms(rhs, "formula", simplify = TRUE)[[2]]
  formula
}

# The columns that `formulas` use. As in lm(), an object with a value per row
# may come from the formula's environment; it is a column from here on, as is a
# selection such as `d$a`. The attribute `sources` is that of column_sources().
formula_columns <- function(formulas, data, name) {
  used <- lapply(formulas, all.vars)
  columns <- read_columns(data, unlist(used), name)
  for (geometry in intersect(attr(data, "sf_column"), unlist(used))) {
    columns[[geometry]] <- sf_geometry(data, name)
  }
  outside <- setdiff(unlist(used), names(columns))
  for (i in seq_along(formulas)) {
    for (symbol in intersect(used[[i]], outside)) {
      value <- find_object(symbol, environment(formulas[[i]]))
      if (has_value_per_row(value, nrow(data))) {
        columns[[symbol]] <- tidy_column(value)
      }
    }
  }
  selections <- do.call(c, lapply(unname(formulas), function(f) {
    read_selections(f, columns, environment(f), nrow(data))
  }))
  columns[names(selections)] <- lapply(selections, `[[`, "value")
  read <- unlist(lapply(formulas, function(f) free_variables(name_selections(f, names(columns)))))
  sources <- column_sources(columns[intersect(read, names(columns))], selections, data)
  structure(columns, sources = sources)
}

has_value_per_row <- function(x, n) {
  !is.function(x) && n > 1 && NROW(x) == n
}

# A recipe for each argument of cbind(), or for the whole left-hand side. The
# arguments are kept apart because cbind() would turn a factor into its codes.
response_recipes <- function(formula, name, columns) {
  parts <- response_parts(formula[[2]])
  check_terms_offered(parts, columns, environment(formula), "response")
  if (length(parts) == 1 && nzchar(name)) {
    names(parts) <- name
  }
  recipes <- lapply(parts, new_recipe, environment(formula), names(columns))
  for (i in seq_along(parts)) {
    given <- methods::allNames(parts)[i]
    recipes[[i]]$label <- if (nzchar(given)) given else expression_label(uncensored(parts[[i]]))
  }
  unname(recipes)
}

# The quantity that an expression measures, which `censored()` does not change.
uncensored <- function(expr) {
  if (!is.call(expr) || !"censored" %in% all.names(expr)) {
    return(expr)
  }
  x <- if (call_name(expr) == "censored") unless_error(match.call(censored, expr)$x)
  if (is.null(x)) as.call(lapply(expr, uncensored)) else uncensored(x)
}

response_parts <- function(lhs) {
  bound <- is.call(lhs) && deparse1(lhs[[1]]) %in% c("cbind", "base::cbind")
  parts <- if (bound) as.list(lhs)[-1] else list(lhs)
  if (length(parts) == 0 || !all(nzchar(as.character(parts)))) {
    stop_ggp("argument", "`formula` has an empty response in cbind().")
  }
  parts
}

# For each formula, the number of its right-hand side among the distinct ones.
number_right_sides <- function(formulas) {
  text <- vapply(formulas, function(f) deparse1(f[[3]]), "")
  meaning <- lapply(formulas, function(f) {
    env <- environment(f)
    own <- if (!identical(env, globalenv())) ls(env, all.names = TRUE)
    list(f[[3]], mget(intersect(all.names(f[[3]]), c(own, character())), env))
  })
  first <- match(text, text)
  differs <- !mapply(identical, meaning, meaning[first])
  first[differs] <- which(differs)
  match(first, unique(first))
}
