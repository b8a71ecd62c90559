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
  share = function(x) pbeta(x, 3, 5)
)

# The priors that those distribution functions describe.
geweke_priors <- function(covariance) {
  shared <- "nugget" %in% covariance$shared
  has_nugget <- !identical(covariance$nugget, "none")
  ggp_priors(
    beta = prior_normal(0.5, 0.4), sigma2 = prior_lognormal(0.3, 0.5),
    tau2 = if (has_nugget && !shared) prior_gamma(4, 8),
    nugget_share = if (shared) prior_beta(3, 5), phi = prior_inv_gamma(5, 10),
    nu = if (anyNA(covariance$nu)) prior_uniform(0.3, 1.3),
    shift = if (covariance$asymmetric) prior_normal(0.05, 0.15),
    delta = 4, delta_nugget = 3
  )
}

# A short fit to pilot data, which fixes the design and the proposals.
geweke_setup <- function(graph, covariance = cov_matern(),
                         priors = geweke_priors(covariance), ...,
                         fitted_graph = graph) {
  sites <- 0.6 * random_sites(5)
  y <- matrix(rnorm(5 * nrow(graph), 0.5, 1.3), 5, dimnames = list(NULL, NULL))
  colnames(y) <- rownames(graph)
  y[cbind(c(1, 2, 2, 4), c(1, 2, 3, 2))] <- NA
  fit <- quietly(ggp(
    responses_of(graph), data.frame(sites, y), ~ x + y, fitted_graph,
    covariance = covariance, priors = priors, chains = 1, iter = 1, warmup = 0,
    ...
  ))
  if (is_learnt(fitted_graph)) {
    every <- t(which(upper.tri(graph), arr.ind = TRUE))
    fit <- add_visited_edges(fit, list(rbind(0, every)))
  }
  # Half of the blocks take partial steps, so that both proposals are tested.
  tuning <- fit$sampler$states[[1]]$tuning
  for (b in seq(1, length(tuning), by = 2)) {
    fit$sampler$states[[1]]$tuning[[b]][1] <- log(0.8)
  }
  fit
}

# The covariance of the process on the reference set followed by the cells.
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
  field <- oracle_select(full, p$graph, cliques)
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
  rbind(cbind(field, t(cross)), cbind(cross, cross %*% t(weights) + rest))
}

# Which entries of that vector are `free` cells and which are `seen`, and the
# variable of each.
geweke_entries <- function(fit) {
  seen <- !is.na(fit$data$cells$y)
  direct <- fit$model == "response" && is.null(fit$reference)
  size <- nrow(fit$graph) * nrow(place_fit_cells(fit)$points)
  free <- if (direct) which(!seen) else seq_len(size)
  list(
    free = free, seen = size + which(seen),
    owner = ceiling(free / size * nrow(fit$graph)),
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
  unit <- fit$scaling$sd
  state <- fit$sampler$states[[1]]
  values <- as.matrix(fit)[1, ]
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
    for (i in seq_along(unit)) {
      spec$data$variables[[i]][[part]]$y <- standard[entries$variable == i]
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
  kind <- fit$parameters$kind
  if ("nugget" %in% fit$covariance$shared) {
    tau2 <- values[kind == "tau2"]
    values[kind == "tau2"] <- tau2 / (tau2 + values[kind == "sigma2"])
    kind[kind == "tau2"] <- "share"
  }
  if (fit$covariance$nugget == "tied") {
    kind[kind == "r_nugget"] <- "r"
  }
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
