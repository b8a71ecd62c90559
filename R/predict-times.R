# Rasters and maps at several times.

# The `times` at which to predict any `raster`, unless it has a layer of them.
raster_times <- function(times, raster, md) {
  if (is.null(raster)) {
    return(check_applies(times, "times", FALSE, "a raster with no dimension of time"))
  }
  if (!is_timed(md) || (is.null(times) && md$clock$column %in% raster$layers)) {
    return(check_no_times(times))
  }
  if (is.null(times)) {
    stop_ggp(
      "argument", "Give the `times` at which to predict this raster, or as `newdata` a stars cube ",
      "with the dimension `", md$clock$column, "`."
    )
  }
  check_times(times, md)
}

check_no_times <- function(times) {
  if (!is.null(times)) stop_ggp("argument", "`times` is for a fit with `time`.")
}

# The distinct ones, as the user's own values of the fit's clock.
check_times <- function(times, md) {
  times <- tidy_column(times)
  if (!is.atomic(times) || length(times) == 0 || anyNA(times)) {
    stop_must_be(times, "times", "one or more times, with none missing")
  }
  user_times(unique(conform_times(times, md$clock, "times")), md$clock)
}

# The `newdata` and any `coords` of some `rows`, once for each of the `times`.
at_times <- function(rows, times, md) {
  if (is.null(times)) {
    return(rows)
  }
  each <- rep(seq_len(nrow(rows$newdata)), length(times))
  table <- structure(rows$newdata[each, , drop = FALSE], census = attr(rows$newdata, "census"))
  table[[md$clock$column]] <- rep(times, each = nrow(rows$newdata))
  list(newdata = table, coords = if (!is.null(rows$coords)) take_rows(rows$coords, each))
}

# The `result` of predict() for the table of a `cube`, as one like it.
as_cube <- function(result, cube) {
  layers <- expand.grid(
    summary = setdiff(names(result), c("row", "variable")), variable = unique(result$variable),
    stringsAsFactors = FALSE
  )
  arrays <- Map(function(summary, variable) {
    own <- result$variable == variable
    replace(array(NA_real_, dim(cube)), result$row[own], result[[summary]][own])
  }, layers$summary, layers$variable)
  names(arrays) <- paste0(layers$variable, "_", layers$summary)
  stars::st_as_stars(arrays, dimensions = stars::st_dimensions(cube))
}
