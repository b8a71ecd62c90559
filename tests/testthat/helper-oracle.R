# A dense oracle in base R, which shares no code with the package. Parameters
# are a list of `sigma2`, `phi`, `nu`, `tau2`, the matrices `r`, `r_nugget` and
# `graph`, and optionally `shift` and `axes`. Matrices are variable-major.

oracle_matern <- function(x, nu) {
  if (nu == 0.5) {
    return(exp(-x))
  }
  replace(2^(1 - nu) / gamma(nu) * x^nu * besselK(x, nu), x == 0, 1)
}

oracle_gaps <- remembering(function(coords) unname(as.matrix(dist(coords))))

# The Matern term of variable i at `from` with variable j at `to`.
oracle_block <- function(p, i, j, from, to = from) {
  force(to)
  if (!is.null(p$shift)) {
    from <- t(t(from) + c(p$shift[i, ] - p$shift[j, ], 0)[seq_len(ncol(from))])
  }
  if (!is.null(p$axes)) {
    from <- from %*% p$axes
    to <- to %*% p$axes
  }
  squares <- matrix(0, nrow(from), nrow(to))
  for (d in seq_len(ncol(from))) {
    squares <- squares + (from[, d] - rep(to[, d], each = nrow(from)))^2
  }
  nu <- (p$nu[i] + p$nu[j]) / 2
  phi <- sqrt((p$phi[i]^2 + p$phi[j]^2) / 2)
  g <- p$phi[i]^p$nu[i] * p$phi[j]^p$nu[j] / phi^(2 * nu) *
    gamma(nu) / sqrt(gamma(p$nu[i]) * gamma(p$nu[j]))
  sill <- (if (i == j) 1 else p$r[i, j]) * sqrt(p$sigma2[i] * p$sigma2[j]) * g
  sill * oracle_matern(phi * sqrt(squares), nu)
}

block_rows <- function(variables, n) {
  seq_len(n) + rep((variables - 1) * n, each = n)
}

# The multivariate Matern, with every pair as if it were an edge.
oracle_full <- function(p, coords, nugget = TRUE) {
  q <- length(p$sigma2)
  n <- nrow(coords)
  full <- matrix(0, n * q, n * q)
  for (i in seq_len(q)) {
    for (j in seq_len(i)) {
      full[block_rows(i, n), block_rows(j, n)] <- own <- oracle_block(p, i, j, coords)
      full[block_rows(j, n), block_rows(i, n)] <- t(own)
    }
  }
  local <- p$r_nugget
  diag(local) <- 1
  local <- nugget * local * sqrt(outer(p$tau2, p$tau2))
  variable <- rep(seq_len(q), each = n)
  site <- rep(seq_len(n), q)
  unname(full + local[variable, variable] * diag(n)[site, site])
}

# The maximal cliques, by brute force.
oracle_cliques <- remembering(function(graph) {
  diag(graph) <- TRUE
  q <- nrow(graph)
  sets <- lapply(seq_len(2^q - 1), function(bits) {
    which(bitwAnd(bits, 2^(seq_len(q) - 1)) > 0)
  })
  Filter(function(set) {
    joined <- which(colSums(graph[set, , drop = FALSE] != 0) == length(set))
    identical(unname(joined), set)
  }, sets)
})

# Iterative proportional scaling: each clique in turn gets its block, and the rest keep their
# regression on it.
oracle_select <- function(full, graph, cliques = oracle_cliques(graph), sweeps = 2000) {
  cliques <- lapply(cliques, block_rows, nrow(full) / nrow(graph))
  covariance <- diag(diag(full), nrow(full))
  for (sweep in seq_len(sweeps)) {
    for (at in cliques) {
      own <- covariance[at, at, drop = FALSE]
      slopes <- solve.default(own, covariance[at, , drop = FALSE])
      covariance <- covariance + crossprod(slopes, (full[at, at] - own) %*% slopes)
    }
    gaps <- vapply(cliques, function(at) max(abs(covariance - full)[at, at]), 0)
    if (max(gaps) < 1e-12 * max(full)) break
  }
  (covariance + t(covariance)) / 2
}

# The covariance of the measurements at `coords`.
oracle_covariance <- function(p, coords, model = "response", reference = NULL,
                              cliques = oracle_cliques(p$graph)) {
  n <- nrow(coords)
  q <- length(p$sigma2)
  stitched_nugget <- model == "response"
  noise <- diag(rep(p$tau2, each = n), n * q)
  knots <- if (is.null(reference)) coords else reference
  m <- nrow(knots)
  full <- oracle_full(p, knots, stitched_nugget)
  stitched <- oracle_select(full, p$graph, cliques)
  if (is.null(reference)) {
    return(stitched + noise * !stitched_nugget)
  }
  # The predictive process plus each variable's own residual.
  same <- as.matrix(dist(rbind(coords, knots)))[1:n, n + 1:m] == 0
  weights <- matrix(0, n * q, m * q)
  for (i in seq_len(q)) {
    at <- block_rows(i, n)
    on <- block_rows(i, m)
    cross <- oracle_block(p, i, i, coords, knots) +
      stitched_nugget * p$tau2[i] * same
    weights[at, on] <- cross %*% solve(full[on, on])
    noise[at, at] <- noise[at, at] + oracle_block(p, i, i, coords) -
      weights[at, on] %*% t(cross)
  }
  weights %*% stitched %*% t(weights) + noise
}

# The same when the last `new` rows of `coords` join the others, which keep their own
# stitching. Without `with_nugget` the new rows are the smooth surface.
oracle_joined <- function(p, coords, new, model = "response", with_nugget = TRUE) {
  is_new <- rep(seq_len(nrow(coords)) > nrow(coords) - new, length(p$sigma2))
  full <- oracle_full(p, coords, model == "response")
  if (!with_nugget) {
    full[is_new, is_new] <- oracle_full(p, coords, FALSE)[is_new, is_new]
  }
  precision <- solve(oracle_select(full, p$graph))[is_new, ]
  left <- solve(precision[, is_new])
  map <- diag(length(is_new))[, !is_new]
  map[is_new, ] <- -left %*% precision[, !is_new]
  joined <- map %*% oracle_select(full[!is_new, !is_new], p$graph) %*% t(map)
  joined[is_new, is_new] <- joined[is_new, is_new] + left
  joined + diag(rep(p$tau2, each = nrow(coords)) * (model == "latent") * (with_nugget | !is_new))
}

oracle_density <- function(y, covariance) {
  seen <- !is.na(as.vector(y))
  upper <- chol(covariance[seen, seen])
  white <- backsolve(upper, as.vector(y)[seen], transpose = TRUE)
  sum(dnorm(white, log = TRUE) - log(diag(upper)))
}

# Generalised least squares, and the log likelihood at its estimate.
oracle_gls <- function(y, x, covariance) {
  seen <- !is.na(as.vector(y))
  weighted <- solve(covariance[seen, seen], x[seen, , drop = FALSE])
  vcov <- solve(crossprod(x[seen, , drop = FALSE], weighted))
  beta <- drop(vcov %*% crossprod(weighted, as.vector(y)[seen]))
  residual <- as.vector(y) - x %*% beta
  list(beta = beta, vcov = vcov, value = oracle_density(residual, covariance))
}

# Universal kriging of the missing entries of y.
oracle_krige <- function(y, x, covariance) {
  y <- as.vector(y)
  seen <- !is.na(y)
  gls <- oracle_gls(y, x, covariance)
  weights <- covariance[!seen, seen] %*% solve(covariance[seen, seen])
  gap <- x[!seen, , drop = FALSE] - weights %*% x[seen, , drop = FALSE]
  list(
    mean = drop(weights %*% y[seen] + gap %*% gls$beta),
    covariance = covariance[!seen, !seen] -
      weights %*% covariance[seen, !seen] + gap %*% gls$vcov %*% t(gap)
  )
}

# The oracle's parameters from a named vector of a fit's.
oracle_parameters <- function(values, graph, nu = 0.5) {
  v <- rownames(graph)
  read <- function(names, default) {
    unname(ifelse(names %in% names(values), values[names], default))
  }
  own <- function(kind, default = NA) read(paste0(kind, "[", v, "]"), default)
  link <- function(kind) {
    names <- paste0(kind, "[", outer(v, v, paste, sep = ","), "]")
    upper <- matrix(read(names, 0), length(v))
    upper + t(upper) + diag(length(v))
  }
  shift <- paste0("shift[", outer(v, c("x", "y"), paste, sep = ","), "]")
  list(
    sigma2 = own("sigma2", 1), phi = own("phi"), nu = own("nu", nu),
    tau2 = own("tau2", 0), r = link("r"), r_nugget = link("r_nugget"),
    shift = matrix(read(shift, 0), length(v)), graph = graph, rho = own("rho"),
    axes = if ("angle" %in% names(values)) oracle_axes(values)
  )
}

# Takes coordinates to those along the longest range, the shortest and any vertical one, each in
# units of the longest.
oracle_axes <- function(values) {
  turn <- values[["angle"]] / 180
  axes <- cbind(c(cospi(turn), sinpi(turn)), c(-sinpi(turn), cospi(turn)) / values[["ratio"]])
  if (!"ratio_vertical" %in% names(values)) {
    return(axes)
  }
  cbind(rbind(axes, 0), c(0, 0, 1 / values[["ratio_vertical"]]))
}

# The covariance of a site effect, from a named vector of a fit's parameters.
oracle_site_effect <- function(values, sites) {
  gaps <- oracle_gaps(sites)
  values[["site_sigma2"]] * exp(-values[["site_phi"]] * gaps) + values[["site_tau2"]] * (gaps == 0)
}

# The `covariance` at some `sites` and the `loadings` of each factor that has those, and then of any
# site effect. Nearest neighbours take the sites as they come, if the model has an order.
oracle_shared <- function(fit, values, sites, m = fit$neighbors) {
  order <- if (is.null(fit[["order"]])) oracle_max_min(sites) else seq_len(nrow(sites))
  field <- function(sigma2, phi, tau2, rho) {
    if (!is.null(fit$adjacency)) {
      own <- list(graph = graph_of(1), r = diag(1), sigma2 = c(na.omit(sigma2), 1)[1], rho = rho)
      return(oracle_dagar(own, fit$adjacency))
    }
    own <- list(site_sigma2 = sigma2, site_phi = phi, site_tau2 = tau2)
    own <- oracle_site_effect(own, sites[order, ])
    tcrossprod(oracle_factor(own, sites[order, ], m)[order(order), ])
  }
  one <- function(names, loadings) {
    list(covariance = do.call(field, unname(as.list(values[names]))), loadings = loadings)
  }
  kinds <- c("sigma2", "phi", "tau2", "rho")
  factors <- lapply(sprintf("factor%d", seq_len(fit$loaded)), function(name) {
    loadings <- values[sprintf("loading[%s,%s]", rownames(fit$graph), name)]
    one(sprintf("%s[%s]", kinds, name), loadings)
  })
  c(factors, if (fit$site_effect) list(one(paste0("site_", kinds), rep(1, nrow(fit$graph)))))
}

# Maximum cardinality search from the first variable, with ties to the earliest.
oracle_order <- function(graph) {
  order <- 1
  while (length(order) < nrow(graph)) {
    counts <- colSums(graph[order, , drop = FALSE])
    order <- c(order, which.max(replace(counts, order, -1)))
  }
  unname(order)
}

# The covariance that the nearest-neighbour conditionals define, by plain searches.
oracle_vecchia <- function(p, coords, m) {
  n <- nrow(coords)
  gaps <- oracle_gaps(coords)
  sites <- which.min(colSums((t(coords) - colMeans(coords))^2))
  while (length(sites) < n) {
    sites <- c(sites, which.max(apply(gaps[sites, , drop = FALSE], 2, min)))
  }
  nearest <- function(site, among, count) head(among[order(gaps[site, among])], count)
  full <- oracle_full(p, coords)
  root <- 0 * full
  variables <- oracle_order(p$graph)
  for (t in seq_len(n)) {
    site <- sites[t]
    own <- nearest(site, sites[seq_len(t - 1)], m)
    rest <- nearest(site, setdiff(1:n, c(site, own)), m + ceiling(m / 3) - length(own))
    for (k in seq_along(variables)) {
      i <- variables[k]
      parents <- intersect(variables[seq_len(k - 1)], which(p$graph[i, ]))
      at <- c(outer(c(site, own, rest), n * (parents - 1), "+"), c(own, site) + n * (i - 1))
      weights <- solve(full[at, at])[length(at), ]
      root[at[length(at)], at] <- weights / sqrt(weights[length(at)])
    }
  }
  solve(crossprod(root))
}
