# The core works in standard units, which makes results independent of the
# user's: sites within a unit diameter, responses as least squares residuals of
# unit variance, and an orthonormal basis for each design.

# The sites' `centre` and `size`; and by variable the least squares
# `coefficients`, the residual `sd`, and the `basis` that multiplies the design.
# Any `aspect` is from learn_aspect(). Pooled variables have those of their `series`, and see
# series_squares().
learn_scaling <- function(fit, series = NULL) {
  md <- fit$data
  if (nrow(md$sites) < 3) {
    stop_ggp(
      "data", "The data have ", count_of(nrow(md$sites), "distinct site"),
      ", and a spatial model needs at least 3. Check `coords`."
    )
  }
  centre <- colMeans(md$sites)
  aspect <- learn_aspect(fit)
  size <- 2 * sqrt(max(colSums(t(scale_columns(t(t(md$sites) - centre), aspect))^2)))
  fits <- rough_regressions(replace(fit, "data", list(without_penalised(md))), series)
  sd <- vapply(fits, `[[`, 0, "sd")
  if (!all(abs(log10(c(size, sd))) < 100)) {
    stop_ggp(
      "data", "The coordinates or responses vary on a scale beyond 1e-100 to ",
      "1e100. Change their units."
    )
  }
  scaling <- list(
    centre = centre, size = size, sd = sd,
    between = unlist(lapply(fits, `[[`, "between")),
    coefficients = lapply(fits, `[[`, "coefficients"),
    basis = lapply(fits, `[[`, "basis")
  )
  scaling$aspect <- aspect
  scaling$clock <- if (is_timed(md)) learn_time_scaling(md)
  with_penalised_columns(scaling, md)
}

# Each variable's Gaussian values regressed on its design. Censored values and zeros are filled in
# by some steps of EM, as if they were independent.
rough_regressions <- function(fit, series) {
  md <- fit$data
  regress <- function(cells) {
    y <- split_by_variable(cells$y - cells$offset, cells$variable, md$variables)
    if (is.null(series)) {
      return(Map(least_squares, md$design, y))
    }
    unname(Map(series_squares, split(md$design, series), split(y, series)))[series]
  }
  cells <- with_limits(md$cells)
  is_counted <- is_discrete(fit$families)
  open <- which(is_uncertain(cells, fit$families) & !is_counted[cells$variable])
  # At first a limit stands for its value, and a count for any.
  found <- cells
  at <- which(!is.na(cells$y) & !is_counted[cells$variable])
  at <- at[fit$families[cells$variable[at]] != "gaussian" & cells$y[at] > 0]
  found[c("lower", "upper")] <- list(cells$y, cells$y)
  found$y[at] <- tilt_cells(found[at, ], fit, numeric(length(at)), 1)$mean
  fits <- regress(found)
  unit <- if (is.null(series)) seq_along(fits) else series
  for (step in seq_len(20 * (length(open) > 0))) {
    centre <- cells$offset + unlist(Map(function(x, own) x %*% own$coefficients, md$design, fits))
    sd <- vapply(fits, `[[`, 0, "sd")[cells$variable]
    tilted <- tilt_cells(cells[open, ], fit, centre[open], sd[open])
    found$y[open] <- tilted$mean
    spread <- ifelse(is.na(cells$y), NA, replace(numeric(nrow(cells)), open, tilted$variance))
    spread <- tapply(spread, factor(unit[cells$variable], seq_len(max(unit))), mean, na.rm = TRUE)
    fits <- Map(
      function(own, more) replace(own, "sd", sqrt(own$sd^2 + more)), regress(found), spread[unit]
    )
  }
  for (i in which(is_counted)) {
    fits[[i]] <- count_regression(fits[[i]], fit, which(unit == unit[i]))
  }
  fits
}

# Counts and presences have no units. Their `regression` is the overall level of some `members`.
count_regression <- function(regression, fit, members) {
  md <- fit$data
  cells <- with_limits(md$cells[md$cells$variable %in% members, ])
  x <- do.call(rbind, md$design[members])[!is.na(cells$y), , drop = FALSE]
  cells <- cells[!is.na(cells$y), ]
  middle <- mean(cells$offset)
  record <- family_records[[fit$families[members[1]]]]
  level <- record$level(sum(cells$y), sum(cells$trials)) - middle
  regression$coefficients <- least_squares(x, rep(level, nrow(x)))$coefficients
  regression$sd <- 1
  if (!is.null(regression$between)) regression$between <- 1
  regression
}

least_squares <- function(x, y) {
  x <- x[!is.na(y), , drop = FALSE]
  y <- y[!is.na(y)]
  if (ncol(x) == 0) {
    return(list(coefficients = numeric(), basis = diag(0), sd = sqrt(mean(y^2))))
  }
  # check_model_data() has checked the rank, so nothing need be pivoted.
  decomposition <- qr(x, tol = 0)
  upper <- qr.R(decomposition)
  list(
    coefficients = unname(qr.coef(decomposition, y)),
    basis = backsolve(upper * sign(diag(upper)), diag(sqrt(nrow(x)), ncol(x))),
    sd = sqrt(sum(qr.resid(decomposition, y)^2) / (nrow(x) - ncol(x)))
  )
}

# Least squares for several variables together. The `basis` only centres and
# scales, so that each coefficient keeps its meaning. With an intercept, `sd` is
# within variables, and `between` is the spread of their means in that unit.
series_squares <- function(designs, values) {
  y <- unlist(values)
  variable <- rep(seq_along(values), lengths(values))[!is.na(y)]
  x <- do.call(rbind, designs)[!is.na(y), , drop = FALSE]
  y <- y[!is.na(y)]
  fit <- c(least_squares(x, y), between = 0)
  centre <- numeric(ncol(x))
  if (identical(colnames(x)[1], "(Intercept)")) {
    centre[-1] <- colMeans(x)[-1]
    residual <- drop(y - x %*% fit$coefficients)
    means <- stats::ave(residual, variable)
    freedom <- max(length(y) - length(unique(variable)), 1)
    fit$sd <- max(sqrt(sum((residual - means)^2) / freedom), fit$sd / 1000)
    fit$between <- sqrt(mean(means^2)) / fit$sd
  }
  scale <- 1 / sqrt(unname(rowMeans((t(x) - centre)^2)))
  fit$basis <- diag(scale, ncol(x))
  fit$basis[row(fit$basis) == 1] <- fit$basis[row(fit$basis) == 1] - centre * scale
  fit
}

standard_points <- function(points, scaling) {
  unname(scale_columns(t((t(points) - scaling$centre) / scaling$size), scaling[["aspect"]]))
}

# Puts `cells`, which are in order of variable, in standard units. They gain the
# columns of gaussian_cells(); `trend`, what was subtracted; and `x`, their
# design in the basis, padded with zeros to the widest.
standard_cells <- function(cells, design, fit) {
  scaling <- fit$scaling
  x <- matrix(0, nrow(cells), max(lengths(scaling$coefficients)))
  trend <- cells$offset
  rows <- split_by_variable(
    seq_len(nrow(cells)), cells$variable, as.character(seq_along(design))
  )
  for (i in seq_along(design)) {
    at <- rows[[i]]
    trend[at] <- trend[at] + design[[i]] %*% scaling$coefficients[[i]]
    x[at, seq_len(ncol(design[[i]]))] <- design[[i]] %*% scaling$basis[[i]]
  }
  cells <- gaussian_cells(cells, fit, trend, scaling$sd[cells$variable])
  cells$trend <- trend
  cells$y <- (cells$y - trend) / scaling$sd[cells$variable]
  cells$x <- x
  cells
}
