# The parameters of later steps, drawn from the pools for each posterior draw.

# The core's numbers for `longer`, from those for `fit`.
carry_forward <- function(numbers, fit, longer, seed) {
  q <- nrow(fit$graph)
  added <- seq(q + 1, nrow(longer$graph))
  count <- length(time_grid(fit$data$variables, fit$data$time)$series)
  before <- holder_counts(fit)
  counts <- holder_counts(longer)
  # Each later step starts as a copy of the last, and any site effect stays at the end.
  like <- c(1:q, rep_len(q - count + 1:count, length(added)), seq_len(before[["process"]])[-(1:q)])
  terms <- lengths(penalised_terms(fit$data))
  terms <- Map(function(last, count) last - count + seq_len(count), cumsum(terms), terms)
  edges <- edge_matrix(longer$graph)
  old <- which(edges[, 2] <= q)
  result <- matrix(0, number_count(longer), ncol(numbers))
  result[c(seq_len(leading_count(longer)), number_rows(counts, "edge", old)), ] <- numbers[c(
    number_rows(before, "process", like), number_rows(before, "pool"),
    number_rows(before, "anisotropy"), number_rows(before, "term", unlist(terms[like])),
    number_rows(before, "edge")
  ), ]
  variances <- process_rows(longer, "sigma2", added)
  nuggets <- process_rows(longer, "tau2", added)
  share <- result[nuggets, ] / result[variances, ]

  rows <- c(
    sapply(c("r", "r_nugget"), edge_rows, fit = longer, simplify = FALSE),
    sapply(c("sigma2", "phi", "nu", "tau2"), process_rows, fit = longer, simplify = FALSE)
  )
  steps <- pool_steps(fit, longer)
  noise <- call_core("uniform", list(count = nrow(steps) * ncol(numbers), seed = seed))
  noise <- matrix(stats::qnorm(pmax(noise, 1e-300)), nrow(steps))
  for (k in seq_len(nrow(steps))) {
    pool <- longer$pools[[steps$pool[k]]]
    own <- function(kind) result[c(number_rows(counts, "pool", steps$pool[k], kind)), ]
    last <- member_scale(pool, steps$place[k] - 1, result, longer, rows)
    value <- own("pool_mean") + own("pool_ar") * (last$to(result[last$row, ]) - own("pool_mean")) +
      own("pool_sd") * sqrt(1 - own("pool_ar")^2) * noise[k, ]
    new <- member_scale(pool, steps$place[k], result, longer, rows)
    result[new$row, ] <- new$from(value)
  }
  if ("nugget" %in% fit$covariance$shared) {
    result[nuggets, ] <- share * result[variances, ]
  } else {
    is_unit <- family_has(longer$families[added], "is_unit")
    result[variances[is_unit], ] <- 1 - result[nuggets[is_unit], ]
  }
  if (fit$covariance$nugget == "tied") {
    result[rows$r_nugget[edges], ] <- result[rows$r[edges], ]
  }
  structure(result, imputations = attr(numbers, "imputations"))
}

# The `pool` and `place` of each new member that is not a coefficient, in an order
# in which a partial correlation follows those that it is given.
pool_steps <- function(fit, longer) {
  steps <- do.call(rbind, lapply(seq_along(fit$pools), function(k) {
    place <- seq_along(longer$pools[[k]]$members)[-seq_along(fit$pools[[k]]$members)]
    data.frame(pool = k, place, ahead = seq_along(place))[fit$pools[[k]]$kind != "beta", ]
  }))
  steps[order(steps$ahead, steps$pool), ]
}

# A member's `row` among the numbers, and the maps `to` and `from` its pool's scale. `rows` are
# those of each kind, by edge or by process.
member_scale <- function(pool, place, numbers, fit, rows) {
  variables <- pool$members[[place]]
  if (length(variables) > 1) {
    return(partial_scale(rows[[pool$kind]][variables, variables], numbers))
  }
  row <- rows[[sub("rho", "phi", pool$kind)]][variables]
  prior <- pool$mean
  if (pool$kind == "rho") {
    return(list(row = row, to = function(x) log(-log(x)), from = function(z) exp(-exp(z))))
  }
  if (prior$family == "beta") {
    return(list(row = row, to = stats::qlogis, from = stats::plogis))
  }
  if (prior$family != "uniform") {
    range <- if (pool$kind == "nu") smoothness_range(fit$covariance$kernel) else c(0, Inf)
    return(list(row = row, to = log, from = function(z) pmin(pmax(exp(z), range[1]), range[2])))
  }
  width <- prior$second - prior$first
  list(
    row = row, to = function(x) stats::qlogis((x - prior$first) / width),
    from = function(z) prior$first + width * stats::plogis(z)
  )
}

# The same for the last two of some variables given the others, where `rows` has
# the row of each pair's correlation.
partial_scale <- function(rows, numbers) {
  k <- nrow(rows)
  work <- array(1, c(ncol(numbers), k, k))
  apart <- row(rows) != col(rows)
  work[rep(apart, each = ncol(numbers))] <- t(numbers[rows[apart], , drop = FALSE])
  work[, k, k - 1] <- 0
  for (pivot in seq_len(k - 2)) {
    for (b in seq(pivot + 1, k)) {
      work[, b:k, b] <- work[, b:k, b] -
        work[, b:k, pivot] * work[, b, pivot] / work[, pivot, pivot]
    }
  }
  middle <- -work[, k, k - 1]
  width <- sqrt(work[, k, k] * work[, k - 1, k - 1])
  list(
    row = rows[k, k - 1], to = function(r) atanh((r - middle) / width),
    from = function(z) middle + width * tanh(z)
  )
}
