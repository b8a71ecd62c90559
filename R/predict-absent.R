# The sites and variables of long data that have no row.

count_absent <- function(md) {
  if (is.null(md$time)) {
    return(0)
  }
  present <- unique(cell_keys(md$cells$variable, md$cells$site, length(md$variables)))
  length(md$variables) * as.double(nrow(md$sites)) - length(present)
}

# The fit with a missing value for each of those, which has no `row`.
with_absent_cells <- function(fit) {
  md <- fit$data
  absent <- count_absent(md)
  if (absent == 0) {
    return(fit)
  }
  check_memory(400 * absent, "Give the rows to predict as `newdata`.")
  is_present <- matrix(FALSE, nrow(md$sites), length(md$variables))
  is_present[cbind(md$cells$site, md$cells$variable)] <- TRUE
  at <- unname(which(!is_present, arr.ind = TRUE))
  added <- md$cells[rep(NA_integer_, nrow(at)), ]
  added[c("variable", "site", "replicate")] <- list(at[, 2], at[, 1], 1L)
  known <- cbind(offset = md$cells$offset, do.call(rbind, md$design))
  filled <- fill_columns(known, md$cells, added)
  added$offset <- filled[, 1]
  cells <- rbind(md$cells, added)
  x <- rbind(known, filled)[, -1, drop = FALSE]
  # After the cells that the fit has, whose order its draws rely on.
  sorted <- order(cells$variable, method = "radix")
  rows <- split_by_variable(sorted, cells$variable[sorted], md$variables)
  fit$data$cells <- cells[sorted, ]
  fit$data$design <- lapply(rows, function(own) x[own, , drop = FALSE])
  fit
}

# The columns of `x` for the `added` cells. Each must have one value at each site of the `cells`, or
# one for each variable.
fill_columns <- function(x, cells, added) {
  filled <- vapply(seq_len(ncol(x)), function(j) {
    for (by in c("site", "variable")) {
      first <- function(keys) x[match(keys, cells[[by]]), j]
      is_fixed <- all(abs(x[, j] - first(cells[[by]])) <= 1e-10 * max(abs(x[, j])))
      if (is_fixed && !anyNA(first(added[[by]]))) {
        return(first(added[[by]]))
      }
    }
    if (all(x[, j] == x[1, j])) {
      return(rep(x[1, j], nrow(added)))
    }
    stop_ggp(
      "data", "`", colnames(x)[j], "` is not known where the data have no row, since it varies ",
      "within sites. Give those rows as `newdata`, with their covariates."
    )
  }, numeric(nrow(added)))
  matrix(filled, nrow(added))
}
