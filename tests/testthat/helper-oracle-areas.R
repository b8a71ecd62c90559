# The dense oracle of DAGAR, in base R, and maps to try it on.

# The covariance of all variables in the areas of an `adjacency` matrix, taken in some `order`. The
# weights are damped if the matrix has that attribute.
oracle_dagar <- function(p, adjacency, order = seq_len(nrow(adjacency))) {
  n <- nrow(adjacency)
  is_earlier <- adjacency != 0 & outer(order(order), order(order), ">")
  factors <- do.call(rbind, Map(function(sigma2, rho) {
    counts <- pmin(rowSums(is_earlier), if (isTRUE(attr(adjacency, "damped"))) 2 else Inf)
    spread <- 1 + (counts - 1) * rho^2
    weights <- is_earlier / pmax(rowSums(is_earlier), 1) * counts * rho / spread
    sqrt(sigma2) * solve(sqrt(spread / (1 - rho^2)) * (diag(n) - weights))
  }, p$sigma2, p$rho))
  unname(tcrossprod(factors) * kronecker(oracle_correlations(p), matrix(1, n, n)))
}

# Areas at random places, with the last as an island.
random_map <- function(n, reach = 1.6 / sqrt(n)) {
  adjacency <- unname(as.matrix(dist(random_sites(n))) < reach) & diag(n) == 0
  adjacency[n, ] <- adjacency[, n] <- FALSE
  adjacency
}

dagar_process <- function(graph, r = 0.5, sigma2 = runif(nrow(graph), 0.5, 2),
                          rho = runif(nrow(graph), 0.2, 0.9)) {
  list(graph = graph, r = r + 0 * graph, sigma2 = sigma2, rho = rho)
}

# A matrix with a column for each variable.
simulate_dagar <- function(p, adjacency) {
  drawn <- crossprod(chol(oracle_dagar(p, adjacency)), rnorm(nrow(adjacency) * nrow(p$graph)))
  matrix(drawn, nrow(adjacency), dimnames = list(NULL, rownames(p$graph)))
}

fit_areas <- function(table, adjacency, graph, ..., rhs = "1", method = "mle") {
  quietly(ggp(
    responses_of(graph, rhs), table, graph = graph, covariance = cov_dagar(adjacency),
    method = method, ...
  ))
}

# Square cells as sf polygons, by rows from the south-west.
lattice_polygons <- function(columns, rows) {
  corners <- sf::st_bbox(c(xmin = 0, ymin = 0, xmax = columns / 10, ymax = rows / 10))
  sf::st_make_grid(corners, n = c(columns, rows))
}
