# The tables that `augment()` returns.

# The `type` of prediction that each of broom's intervals is of.
interval_types <- c(confidence = "latent", prediction = "response")

# `asked` are the arguments of `predict()` that were given under broom's names.
predicted_table <- function(fit, newdata, asked, ...) {
  twice <- intersect(names(asked), ...names())
  if (length(twice) > 0) {
    alias <- c(level = "conf.level", type = "interval")[[twice[1]]]
    stop_ggp("argument", "Give `", alias, "` or `", twice[1], "`, not both.")
  }
  newdata <- new_table(newdata, fit$data)
  predict_with <- function(...) predict.ggp(fit, newdata, ...)
  found <- as.data.frame(do.call(predict_with, c(asked, list(...))))
  added <- c(".variable", ".fitted", ".se.fit", ".lower", ".upper")
  columns <- c(stats::setNames(found[2:6], added), list(.exceedance = found$exceedance))
  with_columns(newdata, found$row, columns)
}

# The `rows` of the user's table, which keeps its class, with the list `columns` added.
with_columns <- function(table, rows, columns) {
  result <- table[rows, , drop = FALSE]
  for (name in names(columns)) {
    result[[name]] <- columns[[name]]
  }
  rownames(result) <- NULL
  result
}

fitted_table <- function(fit, data = NULL, se_fit = FALSE, interval = "none", level = 0.95) {
  md <- fit$data
  cells <- md$cells
  rows <- fit$request$rows
  if (!is.null(data) && nrow(data <- check_table(data, "data")) != rows) {
    stop_ggp(
      "argument", "`data` has ", count_of(nrow(data), "row"), ", but the model was fitted to ",
      rows, ". Give the same table, or use `newdata` for other rows."
    )
  }
  if (!is.null(data)) check_same_rows(data, md)
  columns <- fitted_columns(fit, se_fit, interval, level)
  labels <- cell_labels(cells, fit)
  if (!is.null(data)) {
    # Rows that were dropped stay, with NA.
    at <- c(as_data_shape(seq_len(nrow(cells)), fit))
    variable <- if (is.null(md$time)) rep(md$variables, each = rows) else labels$variable[at]
    columns <- c(list(.variable = variable), lapply(columns, `[`, at))
    return(with_columns(data, rep_len(seq_len(rows), length(at)), columns))
  }
  table <- data.frame(
    labels, place_columns(md, cells), columns,
    check.names = FALSE
  )[order(cells$variable, cells$row), ]
  rownames(table) <- NULL
  table
}

# A table that was sorted since the fit would get other rows' values. It is judged by those of its
# sites and responses that can be read.
check_same_rows <- function(data, md) {
  new <- unless_error(without_reports(new_data(md, data)))
  keys <- function(cells) cell_keys(cells$variable, cells$row, length(md$variables))
  at <- match(keys(new$cells), keys(md$cells))
  if (all(is.na(at))) {
    return(invisible())
  }
  gaps <- new$coords[new$cells$row, , drop = FALSE] - md$sites[md$cells$site[at], , drop = FALSE]
  is_moved <- rowSums(abs(gaps)) > 1e-6 * sum(diff(apply(md$sites, 2, range))) |
    abs(new$cells$y / md$cells$y[at] - 1) > 1e-6
  if (is_timed(md)) is_moved <- is_moved | new$cells$time != md$cells$time[at]
  if (any(is_moved, na.rm = TRUE)) {
    stop_ggp(
      "argument", "`data` differs from the fitted table in ",
      list_rows(new$cells$row[which(is_moved)]), ". Give it in its first order, or use `newdata`."
    )
  }
}

# Each has a value for each of the data's cells.
fitted_columns <- function(fit, se_fit, interval, level) {
  latent <- fitted_values(fit, 200, NULL, level)
  bounds <- latent
  if (interval == "prediction") {
    bounds <- fitted_cells(fit, 200, NULL, "response", level)
  }
  y <- observed_values(fit)
  c(
    list(.observed = y, .fitted = latent[, 1], .resid = y - latent[, 1]),
    if (se_fit) list(.se.fit = latent[, 2]),
    if (interval != "none") list(.lower = bounds[, 3], .upper = bounds[, 4])
  )
}
