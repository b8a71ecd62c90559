# The parameters of later steps, drawn from the pools for each posterior draw.

# The core's numbers for `longer`, from those for `fit`.
carry_forward <- function(numbers, fit, longer, seed) {
  q <- nrow(fit$graph)
  added <- seq(q + 1, nrow(longer$graph))
  count <- length(time_grid(fit$data$variables, fit$data$time)$series)
  own_rows <- function(i) c(outer(1:numbers_per_variable, numbers_per_variable * (i - 1), "+"))
  rest <- seq_len(leading_count(fit))[-own_rows(1:q)]
  link_row <- link_rows(longer)
  old <- link_row[edge_matrix(fit$graph)]
  result <- matrix(0, covariance_count(longer), ncol(numbers))
  result[c(seq_len(leading_count(longer)), rbind(old, old + 1)), ] <- numbers[c(
    own_rows(c(1:q, rep_len(q - count + 1:count, length(added)))), rest,
    leading_count(fit) + seq_len(2 * length(old))
  ), ]
  variances <- numbers_per_variable * (added - 1) + 1
  share <- result[variances + 3, ] / result[variances, ]

  steps <- pool_steps(fit, longer)
  noise <- call_core("uniform", list(count = nrow(steps) * ncol(numbers), seed = seed))
  noise <- matrix(stats::qnorm(pmax(noise, 1e-300)), nrow(steps))
  first <- numbers_per_variable * length(process_names(longer))
  for (k in seq_len(nrow(steps))) {
    pool <- longer$pools[[steps$pool[k]]]
    process <- result[first + 3 * steps$pool[k] - 2:0, , drop = FALSE]
    last <- member_scale(pool, steps$place[k] - 1, result, link_row)
    value <- process[1, ] + process[3, ] * (last$to(result[last$row, ]) - process[1, ]) +
      process[2, ] * sqrt(1 - process[3, ]^2) * noise[k, ]
    new <- member_scale(pool, steps$place[k], result, link_row)
    result[new$row, ] <- new$from(value)
  }
  if ("nugget" %in% fit$covariance$shared) {
    result[variances + 3, ] <- share * result[variances, ]
  }
  if (fit$covariance$nugget == "tied") {
    at <- link_row[edge_matrix(longer$graph)]
    result[at + 1, ] <- result[at, ]
  }
  result
}

# For each edge, the row of its `r` among the core's numbers.
link_rows <- function(fit) {
  edges <- edge_matrix(fit$graph)
  set_edges(fit$graph + 0, edges, leading_count(fit) + 2 * seq_len(nrow(edges)) - 1)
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

# A member's `row` among the numbers, and the maps `to` and `from` its pool's scale.
member_scale <- function(pool, place, numbers, link_row) {
  variables <- pool$members[[place]]
  if (pool$kind %in% c("r", "r_nugget")) {
    rows <- link_row[variables, variables] + (pool$kind == "r_nugget")
    return(partial_scale(rows, numbers))
  }
  row <- numbers_per_variable * (variables - 1) +
    match(pool$kind, c("sigma2", "phi", "nu", "tau2"))
  prior <- pool$mean
  if (prior$family != "uniform") {
    range <- if (pool$kind == "nu") smoothness_range else c(0, Inf)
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
