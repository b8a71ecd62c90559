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
  design <- function(values) term_columns(predictor, kept, values, levels, column)
  read <- function(table) {
    rows <- seq_len(nrow(table))
    found <- new_covariates(predictor$recipes[at], predictor$prototypes, table, rows)
    list(table = data.frame(row = found$rows), x = if (length(found$rows) > 0) design(found$values))
  }
  is_factor <- length(at) == 1 && length(levels[[1]]) > 0
  grid <- if (is_factor) {
    list(table = data.frame(x = NA_real_, y = NA_real_, level = levels[[1]]), x = design(levels))
  } else {
    unless_error(without_reports(curve_places(read, column, range)))
  }
  columns <- match(colnames(grid$x), predictor$names)
  if (length(columns) == 0 || anyNA(columns)) {
    return(NULL)
  }
  list(
    label = column, shape = if (is_factor) "groups" else "curves", columns = columns,
    is_block = FALSE, places = function(newdata) {
      found <- if (is.null(newdata)) grid else read(check_table(newdata, "newdata"))
      replace(found, "x", list(matrix(as.double(found$x), ncol = length(columns))))
    }
  )
}

curve_places <- function(read, column, range) {
  x <- seq(range[1], range[2], length.out = 100)
  found <- read(blank_table(length(x), named_list(x, column)))
  found$table <- data.frame(x = x[found$table$row], y = NA_real_, level = NA_character_)
  found
}

# The columns of the design for the terms that are `kept`, from the `values` of their inputs and the
# `levels` of those.
term_columns <- function(predictor, kept, values, levels, label) {
  labels <- attr(predictor$terms, "term.labels")[kept]
  terms <- stats::terms(stats::reformulate(labels, NULL, attr(predictor$terms, "intercept") == 1))
  frame <- covariate_frame(terms, values, seq_len(NROW(values[[1]])))
  for (j in which(lengths(levels) > 0)) {
    frame[[j]] <- known_factor(frame[[j]], levels[[j]], label)
  }
  contrasts <- predictor$contrasts[intersect(names(predictor$contrasts), names(frame))]
  x <- stats::model.matrix(terms, frame, if (length(contrasts) > 0) contrasts)
  x[, attr(x, "assign") > 0, drop = FALSE]
}
