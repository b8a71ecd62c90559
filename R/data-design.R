# Model matrices and offsets from the right-hand side of a formula.

# The design on those of `rows` that have every covariate: `rows`, the matrix
# `x`, `offset`, the model `frame`, the `term` behind each column, and the
# `predictor` that builds the same design for new data. `variables` names those
# that lose the dropped rows, if others keep them. `knots` are for smooths, and `waves` for
# with_cycles().
read_design <- function(formula, columns, rows, variables = NULL, knots = NULL, waves = NULL) {
  env <- environment(formula)
  parts <- split_penalised(formula[[3]], columns, env)
  terms <- formula_terms(one_sided(parts$fixed, env), "formula")
  inputs <- term_variables(terms)
  is_fixed <- seq_along(inputs)
  for (b in seq_along(parts$blocks)) {
    parts$blocks[[b]]$places <- length(inputs) + seq_along(parts$blocks[[b]]$inputs)
    inputs <- c(inputs, parts$blocks[[b]]$inputs)
  }
  check_terms_offered(inputs, columns, env, "group")
  recipes <- lapply(inputs, new_recipe, env, names(columns))
  missing <- missing_covariates(recipes, columns, rows)
  rows <- drop_rows(rows, missing, "data", variables)

  values <- covariate_values(recipes, columns, rows, "data")
  frame <- covariate_frame(terms, values[is_fixed], rows)
  for (j in which(vapply(frame, is_text, NA))) {
    check_encoding(frame[[j]], recipes[[j]]$label)
    check_not_numbers(frame[[j]], recipes[[j]], rows)
    frame[[j]] <- training_factor(frame[[j]], recipes[[j]]$label)
  }
  Map(warn_labelled_codes, frame, names(frame))
  check_design_size(frame)
  design <- with_cycles(design_from_frame(frame, rows, NULL), waves)
  if (length(parts$blocks) > 0) {
    for (j in unlist(lapply(Filter(is_smooth, parts$blocks), `[[`, "places"))) {
      check_not_numbers(values[[j]], recipes[[j]], rows)
    }
    design <- with_blocks(design, parts$blocks, values, env, knots)
  }
  recipes <- lapply(recipes, freeze_recipe, columns, rows, anchored = TRUE)
  design$predictor <- c(list(
    terms = terms, recipes = recipes, xlevels = lapply(frame, levels),
    contrasts = design$contrasts,
    prototypes = lapply(columns[recipe_columns(recipes)], take_rows, integer()),
    names = colnames(design$x)
  ), design[intersect(c("blocks", "block", "penalty"), names(design))])
  design$frame <- frame
  design
}

# The complete `rows` of `newdata` among those given, and the `values` of some fitted `recipes`
# there.
new_covariates <- function(recipes, prototypes, newdata, rows, variables = NULL) {
  columns <- new_columns(recipes, newdata, "the covariates")
  check_recipes_reusable(recipes)
  columns <- Map(conform_column, columns, prototypes[names(columns)], names(columns))
  rows <- drop_rows(rows, missing_covariates(recipes, columns, rows), "newdata", variables)
  values <- if (length(rows) > 0) covariate_values(recipes, columns, rows, "newdata")
  list(rows = rows, values = values)
}

# The design of a fitted `predictor` on the complete ones among `rows`. It has further columns for
# groups that the fit has not seen, or if those are `merged` one for all. The `census` is shown
# its levels.
new_design <- function(predictor, newdata, rows, variables, merged, census, waves) {
  found <- new_covariates(predictor$recipes, predictor$prototypes, newdata, rows, variables)
  found <- with_known_levels(found, predictor, census)
  if (length(found$rows) == 0) {
    return(empty_design(predictor))
  }
  values <- found$values[seq_along(term_variables(predictor$terms))]
  frame <- covariate_frame(predictor$terms, values, found$rows)
  for (j in which(lengths(predictor$xlevels) > 0)) {
    levels <- predictor$xlevels[[j]]
    frame[[j]] <- known_factor(frame[[j]], levels, predictor$recipes[[j]]$label)
  }
  design <- with_cycles(design_from_frame(frame, found$rows, predictor$contrasts), waves)
  names <- predictor$names[seq_len(length(predictor$names) - sum(predictor[["block"]] > 0))]
  if (ncol(design$x) != length(names)) {
    stop_ggp(
      "data", "The covariates in `newdata` give the columns ",
      quote_names(colnames(design$x)), ", but the fit has ",
      quote_names(names), ". Give them the form they had in `data`."
    )
  }
  colnames(design$x) <- names
  if (is.null(predictor[["blocks"]])) {
    return(design)
  }
  blocks <- with_unseen_groups(predictor$blocks, found$values, merged)
  check_penalised_count(blocks, design)
  bind_blocks(design, blocks, found$values)
}

empty_design <- function(predictor) {
  x <- matrix(0, 0, length(predictor$names), dimnames = list(NULL, predictor$names))
  list(rows = integer(), x = x, offset = double())
}

# The rows without a value of each covariate, by column. A missing input counts
# unless the term fills it in, as addNA(f) does.
missing_covariates <- function(recipes, columns, rows) {
  missing <- lapply(recipes, function(recipe) {
    holes <- lapply(columns[recipe$columns], function(x) {
      rows[any_in_row(is.na(take_rows(x, rows)))]
    })
    if (is.name(recipe$expr)) {
      return(holes)
    }
    value <- suppressWarnings(try_recipe(recipe, columns, rows))
    # A term with no value at all is a mistake, unless it had some in the fit.
    if (!is.atomic(value) || NROW(value) != length(rows) ||
          (is.null(recipe$anchor) && all(is.na(value)))) {
      return(holes)
    }
    lost <- rows[any_in_row(is.na(value))]
    own <- rows[any_in_row(is.na(value) & !is.nan(value))]
    own <- setdiff(own, unlist(holes, use.names = FALSE))
    c(lapply(holes, intersect, lost), named_list(own, recipe$label))
  })
  do.call(c, missing)
}

covariate_values <- function(recipes, columns, rows, name) {
  lapply(recipes, function(recipe) {
    value <- run_recipe(recipe, columns, rows, name)
    what <- paste0("The covariate `", recipe$label, "`")
    if (!typeof(value) %in% c("logical", "integer", "double", "character")) {
      stop_ggp("data", what, " must hold numbers or categories.")
    }
    # An exposure of zero is for the families to judge.
    is_offset <- call_name(recipe$expr) == "offset" && is.numeric(value)
    bad <- any_in_row(is.na(value) | if (is_offset) unclass(value) == Inf else is.infinite(value))
    if (any(bad)) {
      stop_ggp(
        "data", what, " is not finite in ", list_rows(rows[bad]), " of `",
        name, "`. Correct the values, or set them to NA to drop the rows."
      )
    }
    value
  })
}

covariate_frame <- function(terms, values, rows) {
  # The names under which model.matrix() looks the variables up.
  names(values) <- vapply(term_variables(terms), deparse1, "")
  structure(
    values,
    class = "data.frame", row.names = .set_row_names(length(rows)),
    terms = terms
  )
}

design_from_frame <- function(frame, rows, contrasts) {
  terms <- attr(frame, "terms")
  offset <- numeric(length(rows))
  for (j in attr(terms, "offset")) {
    what <- paste0("`", names(frame)[j], "`")
    if (NCOL(frame[[j]]) != 1) {
      stop_ggp("data", what, " must have one column.")
    }
    offset <- offset + as_numbers(frame[[j]], what, rows)
  }
  x <- stats::model.matrix(terms, frame, contrasts.arg = contrasts)
  term <- c("(Intercept)", attr(terms, "term.labels"))[attr(x, "assign") + 1]
  contrasts <- attr(x, "contrasts")
  attributes(x) <- list(dim = dim(x), dimnames = list(NULL, colnames(x)))
  list(rows = rows, x = x, offset = offset, term = term, contrasts = contrasts)
}

# One stray "n/a", or decimal commas, make a reader keep a column of numbers as
# text, which would get a coefficient for each value. A few whole numbers are
# as likely to be codes.
check_not_numbers <- function(x, recipe, rows) {
  if (!is.character(x) || !is.name(recipe$expr)) {
    return(invisible())
  }
  values <- unique(as.vector(x))
  pattern <- "^[-+]?[0-9.,]*[0-9]([eE][-+]?[0-9]+)?$"
  numbers <- grep(pattern, values, value = TRUE)
  measured <- length(numbers) > 10 || any(grepl("[.,]", numbers))
  if (measured && length(numbers) > length(values) / 2) {
    stop_text(
      x, paste0("The covariate `", recipe$label, "`"), rows,
      advice = " If the values are categories, wrap it in factor()."
    )
  }
}

# A categorical covariate without its unused levels.
training_factor <- function(x, label) {
  if (!is.factor(x) || any(tabulate(x, nlevels(x)) == 0)) {
    x <- factor(x, exclude = NULL)
  }
  if (nlevels(x) < 2) {
    stop_ggp(
      "data", "The covariate `", label, "` has the one level ",
      quote_names(levels(x)), ". Remove it from the formula."
    )
  }
  x
}

most_coefficients <- 3000

# Refuses a model `frame` before its matrix is built. An interaction has about the product of the
# columns of its inputs.
check_design_size <- function(frame) {
  widths <- vapply(frame, function(x) if (is.factor(x)) nlevels(x) - 1 else NCOL(x), 0)
  inputs <- attr(attr(frame, "terms"), "factors")
  if (length(inputs) == 0) {
    return(invisible())
  }
  counts <- apply(inputs, 2, function(own) prod((widths + (own == 2))[own > 0]))
  if (sum(counts) > most_coefficients || sum(counts) * nrow(frame) > 5e8) {
    stop_ggp(
      "size", "The term `", names(which.max(counts)), "` has too many levels for a coefficient ",
      "each: the formula has about ", count_of(sum(counts), "coefficient"), " on ",
      count_of(nrow(frame), "row"), ". The limits are ", most_coefficients, ", and 500 million ",
      "entries. If it holds numbers, convert it; or merge levels."
    )
  }
  check_memory(5 * 8 * sum(counts) * nrow(frame), "Use fewer terms or levels.")
}

known_factor <- function(x, levels, label) {
  unseen <- setdiff(as.character(x), levels)
  if (length(unseen) > 0) {
    stop_ggp(
      "data", "`", label, "` has the level ", quote_names(unseen),
      " in `newdata`, which the fit has not seen. Its levels are ",
      quote_names(levels), "."
    )
  }
  factor(as.character(x), levels, exclude = NULL)
}

# Gives a column of new data the type that it had in the fit. A factor keeps
# its codes, with unseen levels after them for known_factor() to report.
conform_column <- function(x, prototype, label) {
  what <- paste0("The column `", label, "` of `newdata`")
  if (is.factor(prototype)) {
    x <- as.character(x)
    levels <- union(levels(prototype), x[!is.na(x)])
    return(factor(x, levels, ordered = is.ordered(prototype)))
  }
  if (is.character(prototype)) {
    return(as.character(x))
  }
  if (is.numeric(prototype) && !is.numeric(x)) {
    return(as_numbers(x, what))
  }
  conform_class(x, prototype, what)
}

conform_class <- function(x, prototype, what) {
  class <- intersect(class(prototype), c("Date", "POSIXct", "logical"))
  if (length(class) == 1 && !inherits(x, class) && !all(is.na(x))) {
    stop_ggp("data", what, " must be of class `", class, "`, as in the fit.")
  }
  # A term such as the hour of the day depends on the time zone.
  if (inherits(x, "POSIXct")) {
    attr(x, "tzone") <- attr(prototype, "tzone")
  }
  x
}
