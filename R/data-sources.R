# Where new data hold each column that a recipe read from the training data.

#' @name ggp_data
#' @section Matrices, and columns of other tables:
#' A formula may take values from outside `data`, as in `d$a`, `d[, 3:4]`,
#' `with(d, a)` or a matrix `Y`. Their training values are never used for new
#' rows. `newdata` gives them as ordinary columns: `a` for `d$a`, and for a matrix
#' either its columns by name or one matrix column `Y`. If `data` has different
#' values under such a name, the name is ambiguous, and the column of `newdata`
#' must be named as the formula writes it, such as `Y` or `` `d$a` ``.
#'
#' Give responses in `newdata` as they were in the table, before any
#' transformation in the formula. With `log(cbind(Ni, Co))`, a column `Ni` alone is
#' enough to condition on nickel. If a response cannot be computed from the
#' columns given, as with `Ni / Co`, an error says which to add.
#'
#' With sf data a term may use the geometry, as `sf::st_coordinates(geometry)`
#' does. `newdata` must then be sf points, which are brought into the CRS of `data`.
NULL

# A source for each of `columns` that is a selection or has columns of its own:
# the selection's `expr`, and the `names` that new data may use for each of its
# pieces. There are none if some are `ambiguous`: in use for other values too. The
# source of the `geometry` of sf data says only that.
column_sources <- function(columns, selections, data) {
  is_table <- vapply(columns, function(x) is.matrix(x) || (is.data.frame(x) && !is_sf(x)), NA)
  labels <- names(columns)[is_table | names(columns) %in% names(selections)]
  pieces <- sapply(labels, function(label) {
    x <- columns[[label]]
    own <- selections[[label]]$name
    split_columns(x, if (NCOL(x) == 1 && length(own) == 1) own else label)
  }, simplify = FALSE)
  pool <- do.call(c, unname(pieces))
  pool <- c(
    pool, columns[setdiff(names(columns), labels)],
    .subset(data, intersect(names(pool), column_names(data)))
  )
  first <- match(names(pool), names(pool))
  again <- which(first != seq_along(pool))
  clashing <- names(pool)[again][!as.logical(Map(agree, pool[again], pool[first[again]]))]
  sources <- sapply(labels, function(label) {
    given <- names(pieces[[label]])
    ambiguous <- intersect(given, clashing)
    names <- as.list(given)
    x <- columns[[label]]
    if (identical(given, label) || (is.matrix(x) && is.null(colnames(x)))) {
      names <- Map(c, lapply(unname(pieces[[label]]), copied_column, data), given)
    }
    list(
      expr = selections[[label]]$expr, names = if (length(ambiguous) == 0) names,
      ambiguous = ambiguous
    )
  }, simplify = FALSE)
  own <- Filter(function(x) is_sf(x) && identical(x, geometry_of(data)), columns)
  replace(sources, names(own), list(list(geometry = TRUE)))
}

# Whether two columns are equal where both have values, as after some were held out.
agree <- function(x, y) {
  if (!is.atomic(x) || !is.atomic(y) || length(x) != length(y)) {
    return(FALSE)
  }
  x <- tidy_column(x)
  y <- tidy_column(y)
  both <- !is.na(x) & !is.na(y)
  same_values(x[both], y[both])
}

# The name of the one column of `data` that `x`, which has no name, is a copy of.
copied_column <- function(x, data) {
  top <- utils::head(which(!is.na(x)), 5)
  copies <- Filter(function(y) {
    is.numeric(x) && is.numeric(y) && !is.object(y) && isTRUE(all(y[top] == unclass(x)[top])) &&
      agree(x, y)
  }, .subset(data, column_names(data)))
  if (length(copies) == 1) names(copies)
}

# What `newdata` has for a recipe's `column`, in the units of the fit: the whole of
# it, or else its pieces. They bear the names to give them, and are NULL if absent.
new_pieces <- function(column, recipe, newdata) {
  source <- recipe$sources[[column]]
  prototype <- recipe$prototypes[[column]]
  whole <- whole_column(column, recipe, newdata)
  available <- column_names(newdata)
  names <- vapply(source$names, function(x) c(x[x %in% available], x)[1], "")
  by_piece <- length(names) > 0 && !holds_values(whole) && !identical(names, column) &&
    (is.null(whole) || any(names %in% available))
  if (!by_piece) {
    return(named_list(conform_meaning(whole, prototype, column), column))
  }
  pieces <- read_columns(newdata, names, "newdata")[names]
  pieces <- Map(conform_meaning, pieces, split_columns(prototype, column), names)
  stats::setNames(pieces, names)
}

holds_values <- function(x) {
  !is.null(x) && !all(is.na(x))
}

whole_column <- function(column, recipe, newdata) {
  if (isTRUE(recipe$sources[[column]]$geometry)) {
    return(new_geometry(column, recipe$prototypes[[column]], newdata))
  }
  expr <- recipe$sources[[column]]$expr
  root <- selection_root(expr)
  found <- read_columns(newdata, c(column, root), "newdata")
  if (is.null(root) || column %in% names(found) || length(dim(found[[root]])) != 2) {
    return(found[[column]])
  }
  selection <- list(expr = expr, env = recipe$env, label = column, columns = root)
  run_recipe(selection, found, seq_len(nrow(newdata)), "newdata")
}

new_geometry <- function(column, prototype, newdata) {
  if (!is_sf(newdata)) {
    stop_ggp(
      "data", "The model uses the geometry `", column, "`, so `newdata` must be sf points."
    )
  }
  geometry <- sf_geometry(newdata, "newdata")
  crs <- sf::st_crs(prototype)
  if (!is.na(crs) && !is.na(sf::st_crs(geometry))) {
    return(sf::st_transform(geometry, crs))
  }
  sf::st_set_crs(sf::st_set_crs(geometry, NA), crs)
}

# The column of `n` rows that `pieces` make up, with NA for the absent ones.
join_pieces <- function(pieces, column, recipe, n) {
  if (identical(names(pieces), column) && !is.null(pieces[[1]])) {
    return(pieces[[1]])
  }
  prototype <- recipe$prototypes[[column]]
  pieces <- Map(function(x, kind) {
    if (holds_values(x)) x else take_rows(kind, rep(NA_integer_, n))
  }, pieces, split_columns(prototype, column))
  if (is.data.frame(prototype)) {
    attributes(pieces) <- replace(attributes(prototype), "row.names", list(.set_row_names(n)))
    return(pieces)
  }
  if (!is.matrix(prototype)) {
    return(pieces[[1]])
  }
  if (is.numeric(prototype)) {
    pieces <- Map(as_numbers, pieces, paste0("The column `", names(pieces), "` of `newdata`"))
  }
  x <- matrix(unlist(pieces, use.names = FALSE), n, dimnames = list(NULL, colnames(prototype)))
  if (has_units(prototype)) with_units_of(x, prototype) else x
}

# Every column that `recipes` need, from `newdata`. `user` says what they are for.
new_columns <- function(recipes, newdata, user) {
  columns <- list()
  for (recipe in recipes) {
    for (column in setdiff(recipe$columns, names(columns))) {
      pieces <- new_pieces(column, recipe, newdata)
      lacking <- names(Filter(is.null, pieces))
      require_columns(lacking, column_names(newdata), "newdata", user)
      columns[[column]] <- join_pieces(pieces, column, recipe, nrow(newdata))
    }
  }
  columns
}

# The names under which new data may give the columns of `recipes`.
input_names <- function(recipes) {
  sources <- do.call(c, lapply(recipes, `[[`, "sources"))
  union(recipe_columns(recipes), unlist(lapply(sources, `[[`, "names")))
}
