# Geweke's successive-conditional simulator. Sweeps of the sampler alternate
# with fresh data from the dense oracle. If the sampler is right the parameters
# keep their prior, and each statistic below is uniform on (0, 1).

geweke_cdfs <- list(
  beta = function(x) pnorm(x, 0.5, 0.4),
  sigma2 = function(x) plnorm(x, 0.3, 0.5),
  tau2 = function(x) pgamma(x, 4, 8),
  phi = function(x) pgamma(1 / x, 5, 10, lower.tail = FALSE),
  nu = function(x) punif(x, 0.3, 1.3),
  shift = function(x) pnorm(x, 0.05, 0.15),
  r = function(x) pbeta((1 + x) / 2, 2, 2),
  r_nugget = function(x) pbeta((1 + x) / 2, 1.5, 1.5),
  share = function(x) pbeta(x, 3, 5),
  site_sigma2 = function(x) plnorm(x, -0.4, 0.5),
  site_phi = function(x) pgamma(x, 6, 2),
  site_tau2 = function(x) pgamma(x, 3, 10)
)

# The priors that those distribution functions describe.
geweke_priors <- function(covariance, site_effect = FALSE, pool = "none", delta = c(4, 3)) {
  shared <- "nugget" %in% covariance$shared
  has_nugget <- !identical(covariance$nugget, "none")
  ggp_priors(
    beta = prior_normal(0.5, 0.4), sigma2 = prior_lognormal(0.3, 0.5),
    tau2 = if (has_nugget && !shared) prior_gamma(4, 8),
    nugget_share = if (shared) prior_beta(3, 5), phi = prior_inv_gamma(5, 10),
    nu = if (anyNA(covariance$nu)) prior_uniform(0.3, 1.3),
    shift = if (covariance$asymmetric) prior_normal(0.05, 0.15),
    delta = delta[1], delta_nugget = delta[2], pool = pool,
    site_sigma2 = if (site_effect) prior_lognormal(-0.4, 0.5),
    site_phi = if (site_effect) prior_gamma(6, 2),
    site_tau2 = if (site_effect) prior_gamma(3, 10)
  )
}

# A short fit to pilot data, which fixes the design and the proposals. With `errors`,
# which set the patches' lengths, it has an emulator. That is wrong for all later data, and is
# damped so that it is still accepted often. Only the pools' statistics follow `delta`.
geweke_setup <- function(graph, covariance = cov_matern(),
                         priors = geweke_priors(covariance, site_effect, pool, delta),
                         ..., site_effect = FALSE, pool = "none", delta = c(4, 3),
                         fitted_graph = graph, n = 5, errors = NULL) {
  sites <- 0.6 * random_sites(n)
  y <- matrix(rnorm(n * nrow(graph), 0.5, 1.3), n, dimnames = list(NULL, NULL))
  colnames(y) <- rownames(graph)
  y[cbind(c(1, 2, 2, 4), c(1, 2, 3, 2))] <- NA
  fit <- quietly(ggp(
    responses_of(graph), data.frame(sites, y), ~ x + y, fitted_graph,
    covariance = covariance, priors = priors, chains = 1, iter = 1, warmup = 0,
    site_effect = site_effect, ...
  ))
  if (factor_count(fit) > 0) {
    # With no loadings to match, draws are not relabelled and so are the chain's states.
    mode <- fit$sampler$laplace$mode
    edges <- sum(!is.na(fit$parameters$other))
    fit$sampler$laplace$mode[length(mode) + 1 - seq_len(edges)] <- 0
    fit <- quietly(update(fit, iter = 2))
  }
  if (is_learnt(fitted_graph)) {
    every <- t(which(upper.tri(graph), arr.ind = TRUE))
    fit <- add_visited_edges(fit, list(rbind(0, every)))
  }
  if (!is.null(errors)) {
    fit <- with_emulator(fit, threads = 1, always = TRUE)
    fit$sampler$emulator$errors[] <- errors
    fit$sampler$emulator$weights <- lapply(fit$sampler$emulator$weights, `*`, 0.3)
  }
  fit$beta_shapes <- c(r = delta[1], r_nugget = delta[2]) / 2
  # Half of the blocks take partial steps, so that both proposals are tested.
  tuning <- fit$sampler$states[[1]]$tuning
  fit$sampler$states[[1]]$pool_step <- log(0.7)
  for (b in seq(1, length(tuning), by = 2)[!fit$separable]) {
    fit$sampler$states[[1]]$tuning[[b]][1] <- log(0.8)
  }
  fit
}

# The covariance of the process on the reference set, the cells and any site effect.
geweke_covariance <- function(fit, values, cliques) {
  p <- oracle_parameters(values, fit$graph)
  if (!is.null(fit$learning)) {
    p$graph <- p$graph & !is.na(p$r)
    cliques <- oracle_cliques(p$graph)
    p[c("r", "r_nugget")] <- lapply(p[c("r", "r_nugget")], replace, !p$graph, 0)
  }
  sites <- fit$data$sites
  knots <- if (is.null(fit$reference)) sites else fit$reference
  response <- fit$model == "response"
  full <- oracle_full(p, knots, response)
  field <- if (is.null(fit$neighbors)) {
    # These graphs are decomposable, so further sweeps could only chase rounding.
    oracle_select(full, p$graph, cliques, sweeps = length(cliques))
  } else {
    oracle_vecchia(p, sites, fit$neighbors)
  }
  n <- nrow(sites)
  weights <- diag(nrow(field))
  rest <- diag(rep(p$tau2 * !response, each = n))
  if (!is.null(fit$reference)) {
    weights <- matrix(0, nrow(rest), nrow(field))
    for (i in seq_along(p$tau2)) {
      at <- block_rows(i, n)
      on <- block_rows(i, nrow(knots))
      cross <- oracle_block(p, i, i, sites, knots)
      weights[at, on] <- cross %*% solve(full[on, on])
      rest[at, at] <- oracle_block(p, i, i, sites) + diag(p$tau2[i], n) -
        weights[at, on] %*% t(cross)
    }
  }
  cross <- weights %*% field
  both <- rbind(cbind(field, t(cross)), cbind(cross, cross %*% t(weights) + rest))
  if (!fit$site_effect) {
    return(both)
  }
  loadings <- rbind(
    matrix(0, nrow(field), n), kronecker(rep(1, nrow(fit$graph) + 1), diag(n))
  )
  rbind(cbind(both, matrix(0, nrow(both), n)), matrix(0, n, nrow(both) + n)) +
    loadings %*% oracle_site_effect(values, sites) %*% t(loadings)
}

# Which entries of that vector are `free` cells and which are `seen`, and the
# variable of each.
geweke_entries <- function(fit) {
  seen <- !is.na(fit$data$cells$y)
  direct <- fit$model == "response" && is.null(fit$reference)
  size <- nrow(fit$graph) * nrow(place_fit_cells(fit)$points)
  free <- setdiff(seq_len(size), if (direct) which(seen))
  n <- nrow(fit$data$sites)
  effect <- seq_len(n * fit$site_effect)
  list(
    free = c(free, size + n * nrow(fit$graph) + effect), seen = size + which(seen),
    owner = c(ceiling(free / size * nrow(fit$graph)), 0 * effect + nrow(fit$graph) + 1),
    variable = fit$data$cells$variable[seen]
  )
}

# A row of uniform statistics per step. `mutate` changes the specification.
geweke_run <- function(fit, steps, mutate = identity) {
  entries <- geweke_entries(fit)
  used <- c(entries$free, entries$seen)
  is_free <- seq_along(used) <= length(entries$free)
  cliques <- oracle_cliques(fit$graph)
  spec <- sampling_spec(fit)
  cells <- training_cells(fit)
  cells <- cells[!is.na(cells$y), ]
  unit <- process_sd(fit)
  state <- fit$sampler$states[[1]]
  values <- as.matrix(fit)[nrow(fit$draws), ]
  root_at <- function(values) {
    chol(geweke_covariance(fit, values, cliques)[used, used])
  }
  mean_at <- function(values) values[entries$variable]
  root <- root_at(values)
  found <- vector("list", steps)
  for (step in seq_len(steps)) {
    drawn <- drop(crossprod(root, rnorm(length(used))))
    y <- drawn[!is_free] + mean_at(values)
    standard <- (y - cells$trend) / unit[entries$variable]
    part <- if (is.null(fit$reference)) "on_reference" else "remote"
    for (i in seq_along(fit$data$variables)) {
      spec$data$variables[[i]][[part]]$y <- standard[entries$variable == i]
    }
    for (i in seq_along(unit)) {
      own <- which(entries$owner == i)
      state$hidden[[i]][seq_along(own)] <- drawn[own] / unit[i]
    }
    until <- list(states = list(state), until = state$iteration + 4)
    result <- call_core("sample", c(mutate(spec), until))[[1]]
    state <- result$state
    if (!is.null(fit$learning)) {
      result$draws <- insert_links(result$draws, bind_links(list(result)), fit)
    }
    values <- to_user_units(result$draws[, 4, drop = FALSE], fit)[1, ]
    root <- root_at(values)
    free <- unlist(lapply(seq_along(unit), function(i) {
      unit[i] * state$hidden[[i]][seq_len(sum(entries$owner == i))]
    }))
    white <- backsolve(root, c(free, y - mean_at(values)), transpose = TRUE)
    found[[step]] <- c(
      geweke_statistics(values, fit),
      joint = pchisq(sum(white^2), length(white))
    )
  }
  do.call(rbind, found)[-(1:50), ]
}

geweke_statistics <- function(values, fit) {
  if (fit$pool != "none") {
    return(geweke_pool_statistics(values, fit))
  }
  kind <- fit$parameters$kind
  if ("nugget" %in% fit$covariance$shared) {
    tau2 <- values[kind == "tau2"]
    values[kind == "tau2"] <- tau2 / (tau2 + values[kind == "sigma2"])
    kind[kind == "tau2"] <- "share"
  }
  if (fit$covariance$nugget == "tied") {
    kind[kind == "r_nugget"] <- "r"
  }
  of_factor <- kind == "tau2" & fit$parameters$variable > length(fit$data$variables)
  values[of_factor] <- qgamma(pexp(values[of_factor], 3), 4, 8)
  for (each in unique(kind)) {
    values[kind == each] <- geweke_cdfs[[each]](values[kind == each])
  }
  if (!is.null(fit$learning)) {
    # Under the uniform prior on three variables each edge is a fair coin.
    present <- !is.na(values[fit$parameters$kind == "r"])
    values <- c(values, edge = unname(present + runif(3)) / 2)
    values[is.na(values)] <- runif(sum(is.na(values)))
  }
  values
}

# For three variables in a chain, or any on `graph_ar(2)`: each pool's parameters under their
# priors, and each member given the one before.
geweke_pool_statistics <- function(values, fit) {
  p <- oracle_parameters(values, fit$graph)
  q <- nrow(fit$graph)
  lagged <- function(r) {
    first <- r[cbind(1:(q - 1), 2:q)]
    through <- first[-1] * first[-(q - 1)]
    width <- sqrt((1 - first[-1]^2) * (1 - first[-(q - 1)]^2))
    list(atanh(first), atanh((r[cbind(1:(q - 2), 3:q)] - through) / width))
  }
  members <- c(
    list(values[1:q]), lapply(p[c("sigma2", "phi", "tau2")], log),
    if (fit$graph[1, 3]) c(lagged(p$r), lagged(p$r_nugget)) else list(atanh(p$r[cbind(1:2, 2:3)]))
  )
  labels <- sub("pool_mean", "", names(values)[fit$parameters$kind == "pool_mean"])
  found <- Map(function(z, label) {
    own <- values[paste0(c("pool_mean", "pool_sd", "pool_ar"), label)]
    memory <- if (fit$pool == "ar1") own[[3]] else 0
    kind <- sub("[],].*", "", substring(label, 2))
    z <- (z - own[[1]]) / own[[2]]
    typical <- switch(kind,
      beta = fit$scaling$sd[1] * max(1, fit$scaling$between[1]), r = , r_nugget = 0.3, 0.5
    )
    centre <- switch(kind, beta = own[[1]], r = , r_nugget = tanh(own[[1]]), exp(own[[1]]))
    shape <- fit$beta_shapes[kind]
    uniform <- c(
      if (is.na(shape)) geweke_cdfs[[kind]](centre) else pbeta((1 + centre) / 2, shape, shape),
      pgamma(own[[2]], 3, 3 / typical),
      if (fit$pool == "ar1") pbeta((1 + memory) / 2, 2, 2),
      pnorm(c(z[1], (z[-1] - memory * z[-length(z)]) / sqrt(1 - memory^2)))
    )
    names <- c("mean", "sd", if (fit$pool == "ar1") "ar", rep(kind, length(z)))
    setNames(uniform, paste0(names, label))
  }, unname(members), labels)
  site <- vapply(site_priors, function(name) geweke_cdfs[[name]](values[[name]]), 0)
  c(unlist(found), site)
}

# The largest z score of the statistics' means and variances, each alone and
# averaged over its kind.
geweke_score <- function(uniform) {
  centred <- cbind(uniform - 0.5, (uniform - 0.5)^2 - 1 / 12)
  kind <- sub("\\[.*", "", colnames(uniform))
  kind <- c(kind, paste(kind, "squared"))
  centred <- cbind(centred, t(rowsum(t(centred), kind)))
  errors <- suppressWarnings(apply(centred, 2, posterior::mcse_mean))
  max(abs(colMeans(centred) / errors), na.rm = TRUE)
}
