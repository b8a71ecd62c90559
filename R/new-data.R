# New data, read in the way that the training data were.

# Returns `cells` (`row`, `variable`, `y` and `offset`, by variable and row),
# `coords` (a row per row of `newdata`, NA where it has no site) and `design`
# (a matrix per variable, matching its rows of `cells`).
new_data <- function(md, newdata, coords = NULL) {
  newdata <- check_table(newdata, "newdata")
  located <- locate_new_rows(md, newdata, coords)
  missing <- located$missing
  index <- new_variable_index(md, newdata)
  if (!is.null(index)) {
    missing <- c(missing, named_list(which(is.na(index)), md$time$column))
  }
  rows <- drop_rows(seq_len(nrow(newdata)), missing, "newdata")

  designs <- lapply(seq_along(md$predictors), function(k) {
    users <- if (length(md$predictors) > 1) md$variables[md$predictor_of == k]
    new_design(md$predictors[[k]], newdata, rows, users)
  })
  at <- lapply(designs, function(design) seq_along(design$rows))
  at <- if (is.null(index)) {
    at[md$predictor_of]
  } else {
    split_by_variable(at[[1]], index[designs[[1]]$rows], md$variables)
  }
  picks <- lapply(at, function(at) list(at = at))

  values <- new_responses(md$responses, newdata, rows)
  if (is.null(index)) {
    check_responses_assigned(md, values)
  }
  cells <- bind_cells(picks, designs[md$predictor_of], values, rows)
  check_finite_responses(cells, md$variables, "newdata")
  list(
    cells = cells, coords = located$points,
    design = pick_designs(picks, designs, md$predictor_of, is.null(index))
  )
}

# Each row's variable, or NULL if every row stands for all the variables.
new_variable_index <- function(md, newdata) {
  column <- md$time$column
  if (is.null(column) || !column %in% column_names(newdata)) {
    return(NULL)
  }
  x <- variable_column(newdata, column, "newdata")
  index <- variable_index(x, md$variables, md$time)
  unseen <- is.na(index) & !is.na(x)
  if (any(unseen)) {
    stop_ggp(
      "data", "`", column, "` has the value ",
      quote_names(value_labels(unique(x[unseen]))), " in `newdata`, which is ",
      "not a variable of the fit. Its variables are ",
      quote_names(md$variables), "."
    )
  }
  index
}

# A response in long form means nothing without the column of variables.
check_responses_assigned <- function(md, values) {
  several <- !is.null(md$time) && length(md$variables) > 1
  if (several && !all(is.na(values[[1]]))) {
    stop_ggp(
      "data", "`newdata` has values of `", md$responses[[1]]$label,
      "` but no column `", md$time$column, "` to say which variable they ",
      "belong to. Add that column, or remove the response."
    )
  }
}
