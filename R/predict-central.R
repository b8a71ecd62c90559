# The moments of each draw at a few knots, and those of one central draw anywhere.
# The core's `Knots` say how these give every draw's moments at the sites between.

# The `parameters` of the central draw, with its `spec`. It is the most central draw, with the
# average of all draws wherever that is sure to be valid.
central_draw <- function(fit, plan, run) {
  draws <- plan$parameters
  counts <- holder_counts(fit)
  schema <- parameter_schema()
  is_positive <- schema$transform == "log" & schema$holder %in% c("process", "term")
  logs <- unlist(Map(function(holder, kind) {
    number_rows(counts, holder, kind = kind)
  }, as.character(schema$holder[is_positive]), schema$kind[is_positive]))
  scaled <- replace(draws, is.na(draws), 0)
  scaled[logs, ] <- log(pmax(draws[logs, ], .Machine$double.xmin))
  gaps <- (scaled - rowMeans(scaled))^2
  centre <- draws[, which.min(colSums(gaps / pmax(rowMeans(gaps), 1e-12)))]
  is_varied <- rowSums(draws != centre, na.rm = TRUE) > 0
  logs <- logs[is_varied[logs]]
  centre[logs] <- exp(rowMeans(scaled[logs, , drop = FALSE]))
  edges <- number_rows(counts, "edge")
  if (!anyNA(draws[edges, ])) {
    centre[edges] <- rowMeans(draws[edges, , drop = FALSE])
  }
  spec <- with_room(plan$spec, job("predict", joins = any(plan$cells$joins)), run$threads)
  if (!is.null(spec$imputations)) {
    spec$imputations <- lapply(spec$imputations, function(own) cbind(rowMeans(own)))
  }
  list(parameters = cbind(centre), spec = spec)
}

# Gaussian means and standard deviations in standard units, by the two of them, the plan's `rows`
# and the columns of its parameters.
cell_moments <- function(fit, plan, rows, run, progress = NULL) {
  chunk <- target_spec(fit, plan, rows)
  found <- call_core(
    "moments", c(chunk$spec, plan["parameters"]), run$threads, progress, process_names(fit)
  )
  dim(found) <- c(2, length(rows), ncol(found))
  if (identical(rows, chunk$order)) found else found[, match(rows, chunk$order), , drop = FALSE]
}

with_central <- function(plan, central) {
  replace(plan, names(central), central)
}

# The covariates of one variable's `rows` as a `centre`, and the `scales` of those that `vary`.
varying_frame <- function(plan, rows) {
  x <- plan$cells$x[rows, , drop = FALSE]
  centre <- colMeans(x)
  scales <- sqrt(colMeans(t(t(x) - centre)^2))
  vary <- which(scales > 1e-10 * max(abs(centre)))
  list(variable = plan$cells$variable[rows[1]], centre = centre, vary = vary, scales = scales[vary])
}

# Covariates in a `frame`, with a column for each of `rows`; and back, with a row for each.
framed_covariates <- function(frame, plan, rows) {
  (t(plan$cells$x[rows, frame$vary, drop = FALSE]) - frame$centre[frame$vary]) / frame$scales
}

unframed_covariates <- function(frame, u) {
  x <- matrix(frame$centre, length(frame$centre), ncol(u))
  x[frame$vary, ] <- x[frame$vary, ] + frame$scales * u
  t(x)
}

# A variance is quadratic in p covariates. Its value and slopes at each of `count` knots come from
# the centre and a step along each; its curvature, from steps along every pair at the first.
knot_steps <- function(p, count) {
  along <- diag(1, p)
  pairs <- along[, rep(seq_len(p), p), drop = FALSE] +
    along[, rep(seq_len(p), each = p), drop = FALSE]
  own <- cbind(numeric(p), along)
  dim(own) <- c(p, p + 1)
  list(
    u = cbind(pairs, own[, rep(seq_len(p + 1), count), drop = FALSE]),
    site = c(rep(1, p^2), rep(seq_len(count), each = p + 1))
  )
}

# For each of the `frames`, its knots at these `points`, as the core reads them.
measure_knots <- function(fit, plan, central, frames, points, run, progress) {
  steps <- lapply(frames, function(frame) knot_steps(length(frame$vary), nrow(points)))
  sizes <- vapply(steps, function(own) length(own$site), 0L)
  cells <- data.frame(
    variable = rep(vapply(frames, `[[`, 0, "variable"), sizes), slot = NA_integer_,
    site = unlist(lapply(steps, `[[`, "site")), joins = central$joins
  )
  cells$x <- do.call(rbind, Map(unframed_covariates, frames, lapply(steps, `[[`, "u")))
  plan[c("cells", "sites")] <- list(cells, points)
  rows <- seq_len(nrow(cells))
  drawn <- cell_moments(fit, plan, rows, run, progress)
  at_centre <- cell_moments(fit, with_central(plan, central[c("spec", "parameters")]), rows, run)
  Map(function(frame, own) {
    of <- function(k) rbind(t(matrix(drawn[k, own, ], length(own))), at_centre[k, own, 1])
    c(list(points = points), knot_coefficients(of(1), of(2)^2, length(frame$vary)))
  }, frames, split(rows, rep(seq_along(frames), sizes)))
}

# From the `means` and `variances` at knot_steps(), each with a row for each draw.
knot_coefficients <- function(means, variances, p) {
  centres <- seq(p^2 + 1, ncol(means), p + 1)
  at <- function(x, columns) x[, columns, drop = FALSE]
  rises <- at(variances, outer(seq_len(p), centres, `+`)) - at(variances, rep(centres, each = p))
  first <- at(rises, seq_len(p))
  curvatures <- (
    at(variances, seq_len(p^2)) - variances[, centres[1]] - at(first, rep(seq_len(p), p)) -
      at(first, rep(seq_len(p), each = p))
  ) / 2
  list(
    means = at(means, centres), variances = at(variances, centres),
    crosses = (rises - as.vector(at(curvatures, (seq_len(p) - 1) * (p + 1) + 1))) / 2,
    slopes = at(means, centres[1] + seq_len(p)) - means[, centres[1]], curvatures = curvatures
  )
}

by_knot <- c("means", "variances", "crosses")

join_knots <- function(old, new) {
  old[by_knot] <- Map(cbind, old[by_knot], new[by_knot])
  old$points <- rbind(old$points, new$points)
  old
}
