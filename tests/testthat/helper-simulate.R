# Random graphs, processes and data sets.

graph_of <- function(q, ...) {
  graph <- matrix(FALSE, q, q, dimnames = rep(list(letters[seq_len(q)]), 2))
  graph[rbind(..., matrix(0, 0, 2))] <- TRUE
  graph | t(graph)
}

path_graph <- function(q) {
  graph_of(q, cbind(seq_len(q - 1), seq_len(q)[-1]))
}

# Two triangles that share the edge b - c.
diamond <- graph_of(4, c(1, 2), c(1, 3), c(2, 3), c(2, 4), c(3, 4))
cycle4 <- graph_of(4, c(1, 2), c(2, 3), c(3, 4), c(1, 4))

random_graph <- function(q, density = 0.5) {
  pairs <- which(upper.tri(diag(q)), arr.ind = TRUE)
  graph_of(q, pairs[runif(nrow(pairs)) < density, , drop = FALSE])
}

# Each new vertex joins part of an earlier clique; then they are shuffled.
random_decomposable <- function(q) {
  graph <- graph_of(q)
  cliques <- list(1)
  for (i in seq_len(q)[-1]) {
    clique <- cliques[[sample(length(cliques), 1)]]
    joined <- clique[runif(length(clique)) < 0.75]
    graph[i, joined] <- graph[joined, i] <- TRUE
    cliques <- c(cliques, list(c(joined, i)))
  }
  shuffle <- sample(q)
  graph[] <- graph[shuffle, shuffle]
  graph
}

random_correlation <- function(q) {
  cov2cor(crossprod(matrix(rnorm(q * (q + 4)), ncol = q)))
}

random_sites <- function(n, dimensions = 2) {
  names <- list(NULL, c("x", "y", "z")[seq_len(dimensions)])
  matrix(runif(n * dimensions), n, dimnames = names)
}

random_process <- function(graph, ...) {
  q <- nrow(graph)
  given <- list(
    graph = graph, sigma2 = runif(q, 0.5, 3), phi = runif(q, 3, 9),
    nu = sample(c(0.3, 0.5, 1, 1.5), q, replace = TRUE),
    tau2 = runif(q, 0.1, 0.5), r = random_correlation(q),
    r_nugget = random_correlation(q)
  )
  do.call(ggp_process, utils::modifyList(given, list(...)))
}

with_gaps <- function(y, share = 0.2) {
  y[sample(length(y), round(share * length(y)))] <- NA
  y
}

# Wide data with the coordinates x and y, a covariate z, and variables a, b, ...
simulate_table <- function(graph, n = 40, gaps = 0.15, r = 0.6, ...) {
  sites <- random_sites(n)
  p <- ggp_process(graph, sigma2 = 1.5, phi = 4, tau2 = 0.4, r = r, ...)
  z <- rnorm(n)
  data.frame(sites, z, with_gaps(rggp(p, sites) + 3 + 0.5 * z, gaps))
}

responses_of <- function(graph, rhs = "1") {
  as.formula(paste0("cbind(", toString(rownames(graph)), ") ~ ", rhs))
}

# Fits without the warnings that small data and short chains rightly give.
quietly <- function(expr) {
  suppressWarnings(
    expr,
    classes = c("stitchgp_convergence", "stitchgp_boundary")
  )
}

fit_table <- function(table, graph, ..., rhs = "1") {
  quietly(ggp(responses_of(graph, rhs), table, ~ x + y, graph, ...))
}

short_fit <- function(table, graph, ..., chains = 2, iter = 40, warmup = 20,
                      seed = 1) {
  fit_table(
    table, graph, ...,
    chains = chains, iter = iter, warmup = warmup, seed = seed
  )
}

# Draws, a row each, have the `mean` and `covariance` that are `expected`.
expect_draws <- function(draws, expected) {
  white <- backsolve(chol(expected$covariance), t(draws) - expected$mean, transpose = TRUE)
  error <- 1 / sqrt(nrow(draws))
  testthat::expect_lt(max(abs(rowMeans(white))), 4 * error)
  testthat::expect_lt(max(abs(tcrossprod(white) / nrow(draws) - diag(nrow(white)))), 5.5 * error)
}

# A fit by maximum likelihood that takes its estimates as known, as the oracle does.
plug_in <- function(fit) {
  fit$load <- NULL
  fit
}

# A fit by maximum likelihood whose parameters are those of the process `p`.
fit_at <- function(p, table, ..., rhs = "1") {
  fit <- plug_in(fit_table(table, p$graph, rhs = rhs, method = "mle", iter = 1, ...))
  own <- fit$parameters
  for (kind in c("sigma2", "phi", "tau2", "r", "r_nugget", "shift")) {
    at <- own$kind == kind
    fit$draws[, , at] <- switch(kind,
      r = , r_nugget = p[[kind]][cbind(own$variable, own$other)[at, , drop = FALSE]],
      shift = c(p$shift[-1, ]), p[[kind]]
    )
  }
  fit
}

# A field of unit variance with the exponential correlation, in base R.
exponential_field <- function(sites, range = 0.3) {
  drop(crossprod(chol(exp(-as.matrix(dist(sites)) / range)), rnorm(nrow(sites))))
}

# Sites with such a field `u`, and `a`, which adds noise to it.
field_table <- function(n, seed = 1) {
  set.seed(seed)
  table <- data.frame(random_sites(n))
  table$u <- exponential_field(table)
  table$a <- table$u + rnorm(n, 0, 0.3)
  table
}

fit_alone <- function(formula, data, ..., coords = if (!is_sf(data)) ~ x + y, method = "mle") {
  quietly(ggp(formula, data, coords, graph_empty(), method = method, ...))
}
