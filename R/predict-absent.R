# The values that have no row: those of a site and a variable in long data, and with `time` those of
# a site at a time.

# The times at which there should be rows. Where the steps are even, those that the data skip count.
expected_times <- function(md) {
  times <- sort(unique(md$cells$time))
  steps <- (times - times[1]) / min(diff(times))
  if (max(steps) > 3 * length(times) || any(abs(steps - round(steps)) > 1e-6)) {
    return(times)
  }
  all <- seq(times[1], by = min(diff(times)), length.out = round(max(steps)) + 1)
  replace(all, round(steps) + 1, times)
}

# For each cell, its `place` among all that there should be; their `size` by site, time and
# variable; and the `times`.
expected_cells <- function(md) {
  times <- if (is_timed(md)) expected_times(md)
  size <- c(nrow(md$sites), max(1, length(times)), length(md$variables))
  step <- if (is_timed(md)) match(md$cells$time, times) else 1
  place <- cell_keys(md$cells$site, cell_keys(step, md$cells$variable, size[2]), size[1])
  list(place = place, size = size, times = times)
}

count_absent <- function(md) {
  if (is.null(md$time) && !is_timed(md)) {
    return(0)
  }
  expected <- expected_cells(md)
  prod(expected$size) - length(unique(expected$place))
}

# The fit with a missing value for each of those, or for those of some `sites`. They have no `row`.
with_absent_cells <- function(fit, sites = NULL) {
  md <- fit$data
  if (count_absent(md) == 0) {
    return(fit)
  }
  expected <- expected_cells(md)
  size <- expected$size
  sites <- if (is.null(sites)) seq_len(size[1]) else sites
  check_memory(400 * length(sites) * prod(size[-1]), "Give the rows to predict as `newdata`.")
  all <- outer(sites, seq_len(prod(size[-1])), cell_keys, size[1])
  at <- arrayInd(all[!all %in% expected$place], size)
  added <- md$cells[rep(NA_integer_, nrow(at)), ]
  added[c("variable", "site", "replicate")] <- list(at[, 3], at[, 1], rep(1L, nrow(at)))
  added$time <- expected$times[at[, 2]]
  added <- with_spots(added, md$cells)
  for (own in split(seq_along(md$variables), md$predictor_of)) {
    is_own <- added$variable %in% own
    filled <- absent_design(md, own, added[is_own, ])
    added$offset[is_own] <- filled[, 1]
    fit$data$design[own] <- lapply(own, function(i) {
      rbind(md$design[[i]], filled[added$variable[is_own] == i, -1, drop = FALSE])
    })
  }
  # After the cells that the fit has, whose order its draws rely on.
  cells <- rbind(md$cells, added)
  fit$data$cells <- cells[order(cells$variable, method = "radix"), ]
  fit
}

# The offset and the design of the `added` cells of some `variables` that have one formula.
absent_design <- function(md, variables, added) {
  cells <- md$cells[md$cells$variable %in% variables, ]
  known <- cbind(offset = cells$offset, do.call(rbind, md$design[variables]))
  waves <- if (is_timed(md)) cycle_columns(added$time, md$clock$cycles)
  known[, colnames(waves)] <- 0
  filled <- fill_columns(known, cells, added)
  if (length(waves) > 0) filled[, match(colnames(waves), colnames(known))] <- waves
  filled
}

# The columns of `x` for the `added` cells. Each must have one value at each site of the `cells`,
# one for each variable, or one at each time.
fill_columns <- function(x, cells, added) {
  filled <- vapply(seq_len(ncol(x)), function(j) {
    for (by in intersect(c("site", "variable", "time"), names(cells))) {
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
  matrix(filled, nrow(added), ncol(x))
}
