# Making a recipe give the same quantity on new data as it did in the fit.

# Fixes whatever the recipe learns from the training rows. It gains the
# `prototypes` of its columns, which have no rows, and their `sources`.
freeze_recipe <- function(recipe, columns, rows, anchored = FALSE) {
  if (is.call(recipe$expr)) {
    recipe <- freeze_expression(recipe, columns, rows, anchored)
  }
  recipe$prototypes <- lapply(columns[recipe$columns], take_rows, integer())
  sources <- attr(columns, "sources")
  recipe$sources <- sources[intersect(recipe$columns, names(sources))]
  recipe
}

# If a few rows alone still give other values, as with rank(), the recipe cannot
# serve for new data.
freeze_expression <- function(recipe, columns, rows, anchored) {
  suppressWarnings({
    whole <- try_recipe(recipe, columns, rows)
    recipe$expr <- freeze_call(recipe$expr, recipe, columns, rows)
    recipe$columns <- intersect(recipe$columns, all.vars(recipe$expr))
    if (anchored && is.atomic(whole) && length(recipe$columns) > 0) {
      recipe$anchor <- new_anchor(whole, columns[recipe$columns], rows)
    }
    probe <- unique(ceiling(length(rows) * c(0.8, 0.3, 0.55)))
    part <- try_recipe(recipe, columns, rows[probe])
  })
  if (is.data.frame(whole) && is.data.frame(part)) {
    whole <- as.matrix(whole)
    part <- as.matrix(part)
  }
  if (is.atomic(whole) && (anchored || is.atomic(part))) {
    recipe$reusable <- same_values(take_rows(whole, probe), part)
  }
  recipe
}

# Replaces summaries such as mean(x) by their values, and applies
# makepredictcall() at every depth, where lm() does so only at the top.
freeze_call <- function(expr, recipe, columns, rows) {
  opaque <- deparse1(expr[[1]]) %in% c("function", "~", "{", "$", "with")
  if (opaque || !any(all.vars(expr) %in% recipe$columns)) {
    return(expr)
  }
  recipe$expr <- expr
  value <- try_recipe(recipe, columns, rows)
  if (inherits(value, "error") || is.null(value)) {
    return(expr)
  }
  if (is.atomic(value) && NROW(value) != length(rows)) {
    return(value)
  }
  for (i in inner_calls(expr)) {
    expr[[i]] <- freeze_call(expr[[i]], recipe, columns, rows)
  }
  predict_call(value, expr)
}

# makepredictcall() knows scale() only by that name, with its arguments named. A
# difference of times picks its units by its size, so they are fixed too.
predict_call <- function(value, expr) {
  if (inherits(value, "difftime")) {
    return(call("units<-", expr, units(value)))
  }
  if (deparse1(expr[[1]]) %in% c("scale", "base::scale")) {
    expr <- match.call(scale, expr)
    expr[[1]] <- as.name("scale")
  }
  stats::makepredictcall(value, expr)
}

check_recipes_reusable <- function(recipes) {
  for (recipe in recipes) {
    if (!recipe$reusable) {
      stop_ggp(
        "data", "`", recipe$label, "` depends on the other rows of the data, ",
        "so it cannot be computed for `newdata`. Store it as a column of ",
        "both tables and fit again."
      )
    }
  }
}
