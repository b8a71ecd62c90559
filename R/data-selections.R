# Columns that a formula picks out of another object, as in `d$a` or `d[, 3:4]`.
# Each such selection is read once, and is then a column named by its own text.

# Functions that pick by a bare name, which is no variable of the formula.
field_selectors <- c("$", "@", "subset", "select", "pull")
selectors <- c(field_selectors, "[", "[[", "getElement", "st_drop_geometry", "st_coordinates")

# Most expressions have none, and a sum of many terms is too deep to walk.
may_select <- function(expr) {
  is.call(expr) && any(c(selectors, "with") %in% all.names(expr))
}

# The function that `expr` calls, without its package; "" if there is none.
call_name <- function(expr) {
  if (is.call(expr)) sub("^[[:alnum:].]+:::?", "", deparse1(expr[[1]])) else ""
}

# The positions of the arguments of `expr` that are calls themselves.
inner_calls <- function(expr) {
  setdiff(which(vapply(as.list(expr), is.call, NA)), 1)
}

# As all.vars(), without the `a` of `d$a`.
free_variables <- function(expr) {
  if (!may_select(expr)) {
    return(all.vars(expr))
  }
  parts <- as.list(expr)[-1]
  if (call_name(expr) %in% field_selectors) {
    parts <- utils::head(parts, 1)
  }
  unique(as.character(unlist(lapply(parts, free_variables))))
}

# The name of the object that `expr` selects from, if it is a selection.
selection_root <- function(expr) {
  if (!call_name(expr) %in% selectors) {
    return(NULL)
  }
  while (call_name(expr) %in% c(selectors, "as.matrix", "as.data.frame") && length(expr) > 1) {
    if (call_name(expr) == "st_coordinates" && is.call(expr[[2]])) {
      return(NULL)
    }
    expr <- expr[[2]]
  }
  if (is.name(expr)) as.character(expr)
}

# For `with(d, log(a))`, the selection `d$a` under the name `a`.
with_fields <- function(expr) {
  if (call_name(expr) == "with" && length(expr) == 3) {
    pick <- function(field) call("$", expr[[2]], as.name(field))
    sapply(all.vars(expr[[3]]), pick, simplify = FALSE)
  }
}

# The selections in `expr` with a value for each of `n` rows, under their text.
# Each has its `expr`, its `value` and, for a single column, that column's `name`.
read_selections <- function(expr, columns, env, n) {
  if (!may_select(expr)) {
    return(list())
  }
  evaluate <- function(expr) unless_error(eval(expr, columns, env))
  value <- if (is_fixed_selection(expr, columns)) evaluate(expr)
  if (has_value_per_row(value, n)) {
    found <- list(expr = expr, value = tidy_column(value), name = selected_name(expr, evaluate))
    return(named_list(found, deparse1(expr)))
  }
  parts <- c(with_fields(expr), as.list(expr)[inner_calls(expr)])
  do.call(c, unname(lapply(parts, read_selections, columns, env, n)))
}

# A look-up such as `density[rock]`, or a lag such as `x[before]`, is a
# calculation on the columns and not a column itself.
is_fixed_selection <- function(expr, columns) {
  root <- selection_root(expr)
  if (is.null(root)) {
    return(FALSE)
  }
  table <- columns[[root]]
  own <- c(root, if (inherits(table, "data.table")) names(table))
  !any(setdiff(free_variables(expr), own) %in% names(columns)) &&
    (is.null(table) || length(dim(table)) == 2)
}

# The `a` of `d$a`, `d[["a"]]`, `d[, 3]`, `d$a[keep]` or `a[keep]`.
selected_name <- function(expr, evaluate) {
  if (!call_name(expr) %in% selectors) {
    return(all.vars(expr))
  }
  last <- as.list(expr)[length(expr)]
  if (call_name(expr) %in% field_selectors) {
    return(as.character(last))
  }
  from <- evaluate(expr[[2]])
  if (is.atomic(from) && is.null(dim(from))) {
    return(selected_name(expr[[2]], evaluate))
  }
  index <- evaluate(last[[1]])
  fields <- if (is.matrix(from)) colnames(from) else names(from)
  if (is.character(index)) index else if (is.numeric(index) || is.logical(index)) fields[index]
}

# `expr` with a name in place of each selection that is among the `available`
# columns. cbind() labels its result as it would have.
name_selections <- function(expr, available) {
  if (!may_select(expr)) {
    return(expr)
  }
  if (call_name(expr) %in% selectors && deparse1(expr) %in% available) {
    return(as.name(deparse1(expr)))
  }
  fields <- Filter(function(field) deparse1(field) %in% available, with_fields(expr))
  if (length(fields) > 0) {
    inner <- do.call(substitute, list(name_bound(expr[[3]]), fields))
    return(name_selections(inner, available))
  }
  bound <- call_name(expr) == "cbind"
  for (i in inner_calls(expr)) {
    part <- name_selections(expr[[i]], available)
    expr[[i]] <- if (bound && is.name(part)) call("(", part) else part
  }
  expr
}

# Writes out the names that cbind() and data.frame() give to bare arguments.
name_bound <- function(expr) {
  if (!is.call(expr)) {
    return(expr)
  }
  for (i in inner_calls(expr)) {
    expr[[i]] <- name_bound(expr[[i]])
  }
  if (call_name(expr) %in% c("cbind", "data.frame")) {
    labels <- methods::allNames(expr)
    bare <- setdiff(which(vapply(as.list(expr), is.name, NA) & !nzchar(labels)), 1)
    names(expr) <- replace(labels, bare, vapply(as.list(expr)[bare], as.character, ""))
  }
  expr
}
