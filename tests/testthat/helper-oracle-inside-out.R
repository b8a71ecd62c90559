# The dense oracle of the inside-out model, in base R.

# The most central site, then each time the farthest; ties go to the lowest coordinates.
oracle_max_min <- remembering(function(coords) {
  sorted <- do.call(order, unname(as.data.frame(coords)))
  coords <- coords[sorted, , drop = FALSE]
  gaps <- round(oracle_gaps(coords), 9)
  sites <- which.min(round(colSums((t(coords) - colMeans(coords))^2), 9))
  while (length(sites) < nrow(coords)) {
    sites <- c(sites, which.max(replace(apply(gaps[sites, , drop = FALSE], 2, min), sites, -1)))
  }
  sorted[sites]
})

# The lower factor of a covariance, or that of its approximation by `m` earlier neighbours.
oracle_factor <- function(covariance, coords, m = NULL) {
  if (is.null(m)) {
    return(t(chol(covariance)))
  }
  gaps <- round(oracle_gaps(coords), 9)
  weights <- 0 * covariance
  for (s in seq_len(nrow(coords))) {
    at <- c(head(order(gaps[s, seq_len(s - 1)]), m), s)
    own <- solve(covariance[at, at, drop = FALSE])[length(at), ]
    weights[s, at] <- own / sqrt(own[length(at)])
  }
  solve(weights)
}

oracle_correlations <- function(p) {
  oracle_select(replace(p$r, diag(nrow(p$r)) == 1, 1), p$graph)
}

# The covariance of the measurements at `coords`, of which only the `noisy` have a nugget.
oracle_inside_out <- function(p, coords, m = NULL, order = oracle_max_min(coords), noisy = TRUE) {
  n <- nrow(coords)
  sites <- coords[order, , drop = FALSE]
  factors <- do.call(rbind, lapply(seq_along(p$sigma2), function(i) {
    own <- oracle_block(p, i, i, sites) + diag(p$tau2[i] * rep_len(noisy, n)[order], n)
    oracle_factor(own, sites, m)[order(order), , drop = FALSE]
  }))
  variable <- rep(seq_along(p$sigma2), each = n)
  unname(tcrossprod(factors) * oracle_correlations(p)[variable, variable])
}

# Draws of a G-Wishart precision with the identity as its scale, and the `weight` of each, whose
# mean is its normalising constant (Atay-Kayis and Massam, 2005). Matrices hold all draws of an
# entry: of the `upper` factor, and of the inverse, `covariance`.
oracle_wishart <- function(graph, delta, count) {
  q <- nrow(graph)
  later <- rowSums(graph & upper.tri(graph))
  upper <- inverse <- covariance <- matrix(list(numeric(count)), q, q)
  inner <- function(a, b) Reduce(`+`, Map(`*`, a, b), numeric(count))
  squares <- numeric(count)
  for (i in seq_len(q)) {
    upper[[i, i]] <- sqrt(rchisq(count, delta + later[i]))
    for (j in seq_len(q)[-seq_len(i)]) {
      above <- inner(upper[seq_len(i - 1), i], upper[seq_len(i - 1), j])
      upper[[i, j]] <- if (graph[i, j]) rnorm(count) else -above / upper[[i, i]]
      squares <- squares + (!graph[i, j]) * upper[[i, j]]^2
    }
  }
  for (i in q:1) {
    inverse[i, ] <- lapply(
      1:q, function(j) ((i == j) - inner(upper[i, ], inverse[, j])) / upper[[i, i]]
    )
  }
  covariance[] <- Map(function(i, j) inner(inverse[i, ], inverse[j, ]), row(graph), col(graph))
  shape <- (delta + later) / 2
  constant <- sum(later / 2 * log(2 * pi) + shape * log(2) + lgamma(shape))
  list(upper = upper, covariance = covariance, weight = exp(constant - squares / 2))
}

graph_with <- function(q, present) {
  graph_of(q, t(combn(q, 2))[present == 1, , drop = FALSE])
}

# What ?graph_learn multiplies a graph's G-Wishart kernel by, up to a constant.
oracle_graph_factor <- function(graph, learning, delta) {
  ends <- which(graph & upper.tri(graph), arr.ind = TRUE)
  clique <- function(k) {
    whole <- oracle_wishart(diag(k) == 0, delta, 1)$weight
    (whole / oracle_wishart(diag(k) == 2, delta, 1)$weight)^(1 / choose(k, 2))
  }
  odds <- rep(learning$edge_prior / (1 - learning$edge_prior), nrow(ends))
  if (is.na(learning$edge_prior)) {
    count <- seq_len(nrow(ends))
    odds <- pmin(count / (choose(nrow(graph), 2) + 1 - count), 1) *
      learning$weights[ends[, 1]] * learning$weights[ends[, 2]]
  }
  prod(odds / vapply((graph %*% graph)[ends] + 2, clique, 0))
}

# The prior of each of the fit's `allowed` graphs.
oracle_graph_prior <- function(fit, delta) {
  apply(fit$allowed, 1, function(present) {
    graph <- graph_with(nrow(fit$graph), present)
    oracle_graph_factor(graph, fit$learning, delta) * mean(oracle_wishart(graph, delta, 1e5)$weight)
  })
}

# The ranks of the correlations `r` in their prior given their graph, with NA off that graph.
wishart_ranks <- local({
  known <- new.env()
  function(r, fit) {
    ends <- as.matrix(fit$parameters[fit$parameters$kind == "r", c("variable", "other")])
    graph <- graph_of(nrow(fit$graph), ends[!is.na(r), , drop = FALSE])
    key <- paste(c(fit$priors$delta[1], +graph, ends), collapse = "")
    if (is.null(known[[key]])) {
      # With its own seed, so that a test's random numbers do not depend on the tests before it.
      drawn <- withr::with_seed(1, oracle_wishart(graph, fit$priors$delta[1], 20000))
      own <- drawn$covariance
      r_of <- function(i, j) own[[i, j]] / sqrt(own[[i, i]] * own[[j, j]])
      known[[key]] <- list(
        r = t(mapply(r_of, ends[, 1], ends[, 2])), weight = prop.table(drawn$weight)
      )
    }
    drop((known[[key]]$r < r) %*% known[[key]]$weight)
  }
})

inside_out <- cov_matern(cross = "inside_out")

random_inside_out <- function(graph, ...) {
  q <- nrow(graph)
  given <- list(
    graph = graph, sigma2 = runif(q, 0.5, 3), phi = runif(q, 2, 12),
    nu = sample(c(0.3, 0.5, 1, 1.5), q, replace = TRUE), tau2 = runif(q, 0.05, 1),
    r = random_correlation(q), cross = "inside_out"
  )
  do.call(ggp_process, utils::modifyList(given, list(...)))
}
