# From data on a grid to their spectral matrices in a few bands.

# The `size` of the grid on which some distinct `points` lie, and the `cell` of each. An axis on
# which they do not vary is left out.
find_grid <- function(points) {
  index <- lapply(seq_len(ncol(points)), function(d) grid_steps(points[, d]))
  index <- index[vapply(index, function(x) !identical(max(x), 0), NA)]
  size <- vapply(index, max, 0) + 1
  if (anyNA(size) || prod(size) > 4 * nrow(points)) {
    stop_ggp(
      "data", "The sites are not a grid: ",
      if (anyNA(size)) "they are not evenly spaced along each coordinate" else c(
        paste("they fill under a quarter of one of", paste(size, collapse = " x "), "cells")
      ),
      ". If they come from a raster, give its own coordinates, before any projection or rotation. ",
      "For scattered sites use `graph_learn()`."
    )
  }
  strides <- cumprod(c(1, size))[seq_along(size)]
  list(size = size, cell = 1 + Reduce(`+`, Map(`*`, index, strides), numeric(nrow(points))))
}

# How many steps each of `x` is from the least, or NA if the steps are uneven by over a tenth.
grid_steps <- function(x) {
  values <- sort(unique(x))
  gaps <- diff(values)
  if (length(gaps) == 0) {
    return(0 * x)
  }
  is_step <- gaps > 1e-6 * max(gaps)
  counts <- round(gaps / min(gaps[is_step]))
  steps <- c(0, cumsum(counts))
  errors <- (values - values[1]) / (max(values) - values[1]) * max(steps) - steps
  if (max(abs(errors)) > 0.1) NA_real_ else steps[match(x, values)]
}

# A column over the cells for each variable: its residuals from its regression and a plane, or NA.
# Spikes are left out of both.
grid_residuals <- function(md, grid) {
  count <- prod(grid$size)
  places <- cbind(1, arrayInd(grid$cell, grid$size))
  rows <- split_by_variable(seq_len(nrow(md$cells)), md$cells$variable, md$variables)
  values <- vapply(seq_along(rows), function(i) {
    y <- md$cells$y[rows[[i]]] - md$cells$offset[rows[[i]]]
    sites <- md$cells$site[rows[[i]]]
    residuals <- function(at) {
      x <- cbind(places[sites[at], , drop = FALSE], md$design[[i]][at, , drop = FALSE])
      left <- check_residual(centred_qr(x, "(Intercept)"), y[at], md$variables[i])
      cell <- grid$cell[sites[at]]
      sums <- rowsum(cbind(left / max(abs(left)), 1), cell, reorder = FALSE)
      replace(rep(NA_real_, count), unique(cell), sums[, 1] / sums[, 2])
    }
    found <- residuals(!is.na(y))
    spikes <- find_spikes(found, grid$size)
    if (length(spikes) == 0) found else residuals(!is.na(y) & !grid$cell[sites] %in% spikes)
  }, numeric(count))
  report_empty_cells(is.na(values), md$variables)
  values
}

# The cells beside some `cells` of an array of this `size`, along its first `count` dimensions. At
# an edge a cell stands for its own neighbour.
cells_beside <- function(cells, size, count = length(size)) {
  places <- arrayInd(cells, size)
  strides <- cumprod(c(1, size))
  do.call(cbind, lapply(seq_len(count), function(d) {
    cbind(cells - strides[d] * (places[, d] > 1), cells + strides[d] * (places[, d] < size[d]))
  }))
}

# Cells far from those beside them and from the whole, such as bright pixels.
find_spikes <- function(x, size) {
  spread <- function(x) stats::quantile(abs(x), 0.95, na.rm = TRUE, names = FALSE) / 2
  x <- x - stats::median(x, na.rm = TRUE)
  jumps <- x - rowMeans(matrix(x[cells_beside(seq_along(x), size)], length(x)), na.rm = TRUE)
  spikes <- which(abs(jumps) > 6 * spread(jumps) & abs(x) > 4 * spread(x))
  if (length(spikes) <= length(x) / 50) spikes
}

# Gaps that all variables have act alike on all. Others add noise, which can pass for dependence.
report_empty_cells <- function(is_empty, variables) {
  sparse <- colMeans(is_empty) > 0.75
  if (any(sparse)) {
    stop_ggp(
      "data", "Over three quarters of the grid has no value of ", quote_names(variables[sparse]),
      ". Leave such variables out, or use `graph_learn()`."
    )
  }
  gappy <- colMeans(is_empty[rowMeans(is_empty) < 1, , drop = FALSE]) > 0.1
  if (any(gappy)) {
    warn_ggp(
      "empty_cells", "Over a tenth of the sites have no value of ", quote_names(variables[gappy]),
      ". Filling so many gaps can add false edges. `graph_learn()` allows for them exactly."
    )
  }
}

# Each gap in the columns of `values` becomes about the mean of the cells beside it.
fill_cells <- function(values, size) {
  gaps <- which(is.na(values))
  beside <- cells_beside(gaps, c(size, ncol(values)), length(size))
  values[gaps] <- 0
  for (round in seq_len(20 * (length(gaps) > 0))) {
    values[gaps] <- rowMeans(matrix(values[as.vector(beside)], length(gaps)))
  }
  values
}

cosine_bell <- function(count, share) {
  from_end <- pmin(seq_len(count), rev(seq_len(count))) - 0.5
  sinpi(pmin(from_end / (share * count), 1) / 2)^2
}

# The `bands` as matrices with a unit diagonal, their `shares` of the Fourier coefficients, the
# `count` of independent complex coefficients that all those are worth, and each pair's `inflation`.
band_spectra <- function(values, grid, taper) {
  filled <- fill_cells(values, grid$size)
  # A light taper lets a peak leak into many frequencies, which then vary as one.
  for (share in if (is.null(taper)) c(0.1, 0.5) else taper) {
    window <- as.vector(Reduce(outer, lapply(grid$size, cosine_bell, share)))
    white <- whitened_fields(filled, window, grid$size)
    if (!white$have_peaks) break
  }
  seen <- window^2 * rowMeans(!is.na(values))
  count <- sum(seen)^2 / sum(seen * window^2) / 2
  frequencies <- find_frequencies(white$size)
  coefficients <- transform_fields(white$fields, white$size)[frequencies$place, , drop = FALSE]
  band <- choose_bands(frequencies, count, ncol(values))
  bands <- lapply(split(seq_along(band), band), function(at) {
    own <- crossprod(coefficients[at, ], Conj(coefficients[at, ]))
    # The ridge is for variables that are linearly dependent.
    (own / sqrt(tcrossprod(Re(diag(own)))) + diag(1e-6, ncol(values))) / (1 + 1e-6)
  })
  list(
    bands = unname(bands), shares = as.vector(table(band)) / length(band), count = count,
    inflation = pair_inflation(white, coefficients, count)
  )
}

# One of each pair of opposite frequencies, from the lowest: its `place` in a transform and that of
# its `opposite`, its `radius`, and its `sector`, the axis along which it is highest.
find_frequencies <- function(size) {
  index <- arrayInd(seq_len(prod(size)), size) - 1
  cycles <- t((t(index) / size + 0.5) %% 1 - 0.5)
  sector <- max.col(round(abs(cycles), 12), "first")
  found <- data.frame(
    place = seq_along(sector), radius = sqrt(rowSums(cycles^2)), sector,
    opposite = 1 + colSums(-t(index) %% size * cumprod(c(1, size))[seq_along(size)])
  )
  found <- found[cycles[cbind(found$place, sector)] > 0, ]
  found[order(found$radius), ]
}

# Each frequency's band: a ring within a sector. Rings widen outwards, since long-range dependence
# is in the few lowest frequencies. None is worth under twice as many coefficients as there are
# variables.
choose_bands <- function(frequencies, count, variables) {
  least <- max(2 * variables, 40) / count
  shares <- prop.table(table(frequencies$sector))
  sector <- frequencies$sector * (min(shares) >= least)
  rings <- 8 %/% length(unique(sector))
  band <- numeric(length(sector))
  for (at in split(seq_along(sector), sector)) {
    first <- least * length(sector) / length(at)
    own <- max(1, min(rings, floor(1 - log2(first))))
    ends <- max(first, 4^(1 - own))^seq(1, 0, length.out = own)
    band[at] <- 8 * sector[at] + findInterval((seq_along(at) - 0.5) / length(at), ends[-own])
  }
  band
}
