# The effects of ordinary covariates, as effects_of() describes them.

# One for each column of the data whose terms read no other. `ranges` are those of numeric columns.
plain_effects <- function(predictor, ranges) {
  inputs <- attr(predictor$terms, "factors")
  reads <- lapply(seq_len(NCOL(inputs) * (length(inputs) > 0)), function(k) {
    recipe_columns(predictor$recipes[which(inputs[, k] > 0)])
  })
  alone <- setdiff(unlist(reads), unlist(reads[lengths(reads) > 1]))
  effects <- lapply(alone, function(column) {
    kept <- which(vapply(reads, identical, NA, column))
    plain_effect(predictor, column, kept, ranges[[column]])
  })
  Filter(length, effects)
}

# That of the terms that are `kept`, or NULL if it has no grid to be shown on.
plain_effect <- function(predictor, column, kept, range) {
  at <- which(rowSums(attr(predictor$terms, "factors")[, kept, drop = FALSE]) > 0)
  levels <- predictor$xlevels[at]
  is_factor <- length(at) == 1 && length(levels[[1]]) > 0
  if (!is_factor && (is.null(range) || !is.numeric(predictor$prototypes[[column]]))) {
    return(NULL)
  }
  labels <- attr(predictor$terms, "term.labels")[kept]
  terms <- stats::terms(stats::reformulate(labels, NULL, attr(predictor$terms, "intercept") == 1))
  design <- function(values) {
    frame <- covariate_frame(terms, values, seq_len(NROW(values[[1]])))
    for (j in which(lengths(levels) > 0)) {
      frame[[j]] <- known_factor(frame[[j]], levels[[j]], column)
    }
    contrasts <- predictor$contrasts[intersect(names(predictor$contrasts), names(frame))]
    x <- stats::model.matrix(terms, frame, if (length(contrasts) > 0) contrasts)
    x[, attr(x, "assign") > 0, drop = FALSE]
  }
  read <- function(table) {
    new_covariates(predictor$recipes[at], predictor$prototypes, table, seq_len(nrow(table)))
  }
  grid <- if (is_factor) {
    list(table = data.frame(x = NA_real_, y = NA_real_, level = levels[[1]]), x = design(levels))
  } else {
    x <- seq(range[1], range[2], length.out = 100)
    found <- unless_error(without_reports(read(blank_table(100, named_list(x, column)))))
    if (is.null(found)) {
      return(NULL)
    }
    table <- data.frame(x = x[found$rows], y = NA_real_, level = NA_character_)
    list(table = table, x = design(found$values))
  }
  columns <- match(colnames(grid$x), predictor$names)
  if (anyNA(columns)) {
    return(NULL)
  }
  list(
    label = column, shape = if (is_factor) "groups" else "curves", columns = columns,
    is_block = FALSE, places = function(newdata) {
      found <- if (!is.null(newdata)) read(check_table(newdata, "newdata"))
      if (is.null(found)) {
        return(lapply(grid, `rownames<-`, NULL))
      }
      x <- if (length(found$rows) > 0) design(found$values) else grid$x[0, , drop = FALSE]
      list(table = data.frame(row = found$rows), x = unname(x))
    }
  )
}
