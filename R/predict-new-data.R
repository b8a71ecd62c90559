# New data, read in the way that the training data were.

# Returns `cells` (`row`, `variable`, `y`, `offset` and any `time`, by variable and row),
# `coords` (a row per row of `newdata`, NA where it has no site) and `design`
# (a matrix per variable, matching its rows of `cells`). There may be no cells. Groups that the fit
# has not seen are told apart only if there are responses, or the cells are wanted `jointly`.
# `layouts` are for with_new_columns().
new_data <- function(md, newdata, coords = NULL, jointly = FALSE) {
  newdata <- check_table(newdata, "newdata")
  if (nrow(newdata) == 0) {
    inform_ggp("dropped", "`newdata` has no rows.")
    return(no_new_cells(md, matrix(0, 0, ncol(md$sites))))
  }
  sites <- if (is.null(coords)) with_locator_columns(newdata, md$locator) else newdata
  located <- locate_new_rows(md, sites, coords)
  check_new_codes(md, newdata, located$points)
  warn_far_sites(located$points, md, "newdata")
  index <- new_variable_index(md, newdata)
  time <- new_times(md, newdata)
  missing <- c(located$missing, lapply(c(index, time), function(x) which(is.na(x))))
  rows <- drop_rows(seq_len(nrow(newdata)), missing, "newdata")
  if (length(rows) == 0) {
    return(no_new_cells(md, located$points))
  }

  covariates <- do.call(c, lapply(md$predictors, `[[`, "recipes"))
  taken <- c(input_names(c(covariates, md$locator)), md$metric$names, names(c(index, time)))
  values <- new_responses(md$responses, newdata, rows, taken)
  merged <- !jointly && all(is.na(unlist(values)))
  waves <- if (is_timed(md)) cycle_columns(time[[1]], md$clock$cycles)
  designs <- new_designs(md, newdata, rows, merged, waves)
  if (all(vapply(designs, function(design) length(design$rows) == 0, NA))) {
    return(no_new_cells(md, located$points))
  }
  at <- lapply(designs, function(design) seq_along(design$rows))
  at <- if (is.null(index)) {
    at[md$predictor_of]
  } else {
    pick_indexed(lapply(index, `[`, designs[[1]]$rows), md)
  }
  picks <- lapply(at, function(at) list(at = at))

  check_responses_assigned(md, values, names(index))
  cells <- bind_cells(picks, designs[md$predictor_of], values, rows)
  cells$time <- time[[1]][cells$row]
  check_finite_responses(cells, md$variables, "newdata")
  if (!is.null(md[["trials"]])) {
    cells$trials <- read_trials(md, cells, newdata, "newdata")
  }
  cells <- family_cells(cells, md$families$name, md$variables, "newdata")
  list(
    cells = cells, coords = located$points,
    design = pick_designs(picks, designs, md$predictor_of, is.null(index)),
    layouts = lapply(designs, function(own) own[intersect(c("block", "penalty"), names(own))])
  )
}

# For a model in time, a list with each row's time under the name of its column.
new_times <- function(md, newdata) {
  if (is_timed(md)) {
    column <- md$clock$column
    require_columns(column, column_names(newdata), "newdata", "the times")
    named_list(conform_times(variable_column(newdata, column, "newdata"), md$clock), column)
  }
}

# One for each predictor. A block of a raster brings the `census` of the whole as an attribute.
new_designs <- function(md, newdata, rows, merged, waves) {
  shared <- attr(newdata, "census")
  census <- if (is.null(shared)) level_census() else shared
  designs <- lapply(seq_along(md$predictors), function(k) {
    users <- if (length(md$predictors) > 1) md$variables[md$predictor_of == k]
    new_design(md$predictors[[k]], newdata, rows, users, merged, census, waves)
  })
  if (is.null(shared)) census$report()
  designs
}

no_new_cells <- function(md, points) {
  cells <- data.frame(row = integer(), variable = integer(), y = double(), offset = double())
  cells$time <- md$cells[["time"]][0]
  list(
    cells = cells, coords = points,
    design = lapply(md$predictors, function(p) empty_design(p)$x)[md$predictor_of]
  )
}

# `newdata`, or if the `coords` formula read a selection, a matrix or the geometry,
# a table of just those.
with_locator_columns <- function(newdata, locator) {
  if (all(recipe_columns(locator) %in% column_names(newdata))) {
    return(newdata)
  }
  structure(
    new_columns(locator, newdata, "the coordinates"),
    class = "data.frame", row.names = .set_row_names(nrow(newdata))
  )
}

# The columns that tell variables apart, each with the labels that it may hold.
variable_labels <- function(md) {
  grid <- time_grid(md$variables, md$time)
  labels <- list(grid$steps, grid$series)[seq_len(1 + !is.null(md$time$series))]
  if (!is.null(md$time)) {
    stats::setNames(labels, c(md$time$column, md$time$series_column))
  }
}

# For each of those that `newdata` has, each row's place among its labels. NULL if
# it has none, so that every row stands for all the variables.
new_variable_index <- function(md, newdata) {
  labels <- variable_labels(md)
  labels <- labels[names(labels) %in% column_names(newdata)]
  index <- Map(function(column, labels) {
    x <- variable_column(newdata, column, "newdata")
    index <- variable_index(x, labels, if (column == md$time$column) md$time)
    unseen <- is.na(index) & !is.na(x)
    if (any(unseen)) {
      stop_ggp(
        "data", "`", column, "` has the value ",
        quote_names(value_labels(unique(x[unseen]))), " in `newdata`, which is ",
        "not a variable of the fit. Its variables are ", quote_names(labels), "."
      )
    }
    index
  }, names(labels), labels)
  if (length(index) > 0) index
}

# The rows of each variable. Where a column is absent, a row stands for all its labels.
pick_indexed <- function(index, md) {
  grid <- time_grid(md$variables, md$time)
  step <- index[[md$time$column]]
  series <- if (!is.null(md$time$series)) index[[md$time$series_column]]
  count <- length(grid$series)
  key <- function(step, series) series + count * (step - 1L)
  given <- key(if (is.null(step)) 1L else step, if (is.null(series)) 1L else series)
  wanted <- key(
    if (is.null(step)) 1L else grid$step_of, if (is.null(series)) 1L else grid$series_of
  )
  split_by_variable(seq_along(given), given, md$variables)[wanted]
}

# A response in long form means nothing without the columns of variables.
check_responses_assigned <- function(md, values, present) {
  labels <- variable_labels(md)
  lacking <- setdiff(names(labels)[lengths(labels) > 1], present)
  if (length(lacking) > 0 && !all(is.na(values[[1]]))) {
    stop_ggp(
      "data", "`newdata` has values of `", md$responses[[1]]$label,
      "` but no column `", lacking[1], "` to say which variable they ",
      "belong to. Add that column, or remove the response."
    )
  }
}
