# Gridded variables made as like white noise as they can be, so that unrelated ones are as unlikely
# to seem related. Real rasters have stripes, bright pixels, and cells that were resampled from
# coarser ones. A filter of one variable, or a weight that all share, changes no zero of the inverse
# spectrum.

# The `fields`, a column each, on a padded grid of some `size`; and whether two or more
# variables `have_peaks` in their spectra, as from slanting stripes.
whitened_fields <- function(values, window, size) {
  padded <- stats::nextn(size)
  frequencies <- find_frequencies(padded)
  inside <- which(colSums(t(arrayInd(seq_len(prod(padded)), padded)) > size) == 0)
  fields <- matrix(0, prod(padded), ncol(values))
  fields[inside, ] <- window * apply(values, 2, without_stripes, size)
  whole <- transform_fields(fields, padded)
  have_peaks <- sum(count_peaks(Mod(whole)^2, padded) > 3 + 5e-4 * nrow(whole)) > 1
  coefficients <- apply(whole[frequencies$place, ], 2, whiten_spectrum, frequencies, padded)
  coefficients <- without_extremes(coefficients, sqrt(4 + log(ncol(values))), 0.05)
  whole[] <- 0
  whole[frequencies$opposite, ] <- Conj(coefficients)
  whole[frequencies$place, ] <- coefficients
  fields <- Re(transform_fields(whole, padded, inverse = TRUE))
  list(fields = without_extremes(fields, 6, 0.02), size = padded, have_peaks = have_peaks)
}

transform_fields <- function(fields, size, inverse = FALSE) {
  apply(fields, 2, function(x) as.vector(stats::fft(array(x, size), inverse = inverse)))
}

# For each column of `power`, the frequencies off the axes that have far more of it than those a few
# steps away along some axis.
count_peaks <- function(power, size) {
  index <- t(arrayInd(seq_len(nrow(power)), size) - 1)
  at <- which(colSums(pmin(index, size - index) > 2) == length(size))
  strides <- cumprod(c(1, size))
  backgrounds <- lapply(seq_along(size), function(d) {
    Reduce(`+`, lapply(c(-5:-3, 3:5), function(step) {
      power[at + strides[d] * ((index[d, at] + step) %% size[d] - index[d, at]), , drop = FALSE] / 6
    }))
  })
  colSums(power[at, , drop = FALSE] > 25 * do.call(pmin, backgrounds))
}

# Less the mean of each line of the grid. A taper would smear those over many frequencies.
without_stripes <- function(x, size) {
  places <- arrayInd(seq_along(x), size)
  for (d in which(length(x) / size >= 16)) {
    x <- x - (rowsum(x, places[, d]) / (length(x) / size[d]))[places[, d]]
  }
  x
}

# Fourier coefficients over the root of their variance. That is a function of the radius, whose log
# is interpolated between rings, times one of each axis's frequency.
whiten_spectrum <- function(coefficients, frequencies, size) {
  index <- t(arrayInd(frequencies$place, size) - 1)
  lines <- lapply(which(prod(size) / size >= 16), function(d) {
    line <- pmin(index[d, ], size[d] - index[d, ])
    match(line, unique(line))
  })
  for (round in seq_len(1 + (length(lines) > 0))) {
    coefficients <- whiten_rings(coefficients, frequencies)
    for (line in lines) {
      power <- rowsum(Mod(coefficients)^2, line)[, 1] / tabulate(line)
      # A line that without_stripes() emptied stays so.
      coefficients <- coefficients / sqrt(pmax(power, 0.05 * mean(power), 1e-300))[line]
    }
  }
  coefficients
}

whiten_rings <- function(coefficients, frequencies) {
  for (at in split(seq_along(coefficients), frequencies$sector)) {
    ring <- floor(2 * log2(1 + seq_along(at) / 30))
    ring <- pmin(ring, ring[ceiling(0.85 * length(at))])
    means <- rowsum(cbind(log(frequencies$radius[at]), Mod(coefficients[at])^2), ring)
    means <- means / tabulate(ring + 1)
    logs <- log(pmax(means[, 2], 1e-30 * max(means[, 2]), 1e-300))
    if (length(unique(means[, 1])) > 1) {
      logs <- stats::approx(means[, 1], logs, log(frequencies$radius[at]), rule = 2, ties = mean)$y
    }
    coefficients[at] <- coefficients[at] * exp(-logs[pmin(seq_along(at), length(logs))] / 2)
  }
  coefficients
}

# With zeros in the rows where any column is over `limit` times its root mean square, up to a
# `share` of the rows. The columns are then scaled to a mean square of 1.
without_extremes <- function(x, limit, share) {
  is_kept <- rep(TRUE, nrow(x))
  for (round in 1:4) {
    x <- scale_columns(x, 1 / sqrt(pmax(colMeans(Mod(x[is_kept, , drop = FALSE])^2), 1e-300)))
    sizes <- Mod(x)
    sizes <- sizes[cbind(seq_len(nrow(x)), max.col(sizes, "first"))]
    is_kept <- sizes <= max(limit, stats::quantile(sizes, 1 - share))
  }
  x * is_kept
}

# For each pair, how many times more its cross products would vary if it were unrelated than `count`
# independent coefficients allow. Power that is left in a few frequencies raises that; and so do
# cells that repeat each other or vary more, which shows in the scatter of the products over tiles.
pair_inflation <- function(white, coefficients, count) {
  power <- Mod(coefficients)^2
  by_frequency <- nrow(power) * crossprod(power) / tcrossprod(colSums(power))
  side <- max(1, round((nrow(white$fields) / 100)^(1 / length(white$size))))
  tiles <- distinct_sites((arrayInd(seq_len(nrow(white$fields)), white$size) - 1) %/% side)$index
  whole <- crossprod(white$fields)
  shares <- rowsum(rowSums(white$fields^2), tiles)[, 1] / sum(white$fields^2)
  scatter <- 0
  for (at in split(seq_along(tiles), tiles)) {
    own <- crossprod(white$fields[at, , drop = FALSE])
    scatter <- scatter + (own - shares[tiles[at[1]]] * whole)^2
  }
  by_tile <- 2 * count * scatter / tcrossprod(diag(whole)) / max(1 - sum(shares^2), 0.1)
  pmax(by_tile, by_frequency, 1)
}
