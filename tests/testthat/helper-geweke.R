# Geweke's successive-conditional simulator. Sweeps of the sampler alternate
# with fresh data from the dense oracle. If the sampler is right the parameters
# keep their prior, and each statistic of helper-geweke-statistics.R is uniform on (0, 1).

# Pilot data at `n` sites with a covariate z, a group g and a time t, and a further row at each of
# `repeats`.
geweke_table <- function(graph, n, repeats) {
  sites <- (0.6 * random_sites(n))[c(seq_len(n), repeats), ]
  y <- matrix(rnorm(nrow(sites) * nrow(graph), 0.5, 1.3), nrow(sites))
  colnames(y) <- rownames(graph)
  y[cbind(c(1, 2, 2, 4), c(1, 2, 3, 2))] <- NA
  rows <- seq_len(nrow(y))
  t <- c(0, 1, 2.5, 3.2)[(rows - 1) %/% n %% 4 + 1]
  data.frame(sites, y, z = sin(3 * rows) + 0.4, g = rows %% 3, t, site = c(seq_len(n), repeats))
}

# A short fit to pilot data, which fixes the design and the proposals. With `errors`,
# which set the patches' lengths, it has a surrogate. That is wrong for all later data, and is
# damped so that it is still accepted often. Only the pools' statistics follow `delta`.
# With `series`, the variables are so many series in time, in long data.
geweke_setup <- function(graph, covariance = cov_matern(),
                         priors = geweke_priors(covariance, site_effect, pool, delta, rhs),
                         ..., site_effect = FALSE, pool = "none", delta = c(4, 3),
                         fitted_graph = graph, n = 5, errors = NULL, rhs = "1", repeats = NULL,
                         series = NULL, pilot = identity,
                         coords = if (!is_areal(covariance)) ~ x + y) {
  table <- pilot(geweke_table(graph, n, repeats))
  formula <- responses_of(graph, rhs)
  if ("time" %in% ...names()) {
    priors$timescale <- prior_gamma(4, 2)
    if (!is.null(priors$sigma2)) priors$tau2 <- prior_gamma(4, 8)
  }
  if (!is.null(series)) {
    index <- rep(seq_len(nrow(graph)) - 1, each = nrow(table))
    table <- data.frame(
      table[c("x", "y", "z")], value = unlist(table[rownames(graph)]),
      gas = letters[index %% series + 1], day = index %/% series, row.names = NULL
    )
    formula <- reformulate(rhs, "value")
  }
  fit <- quietly(ggp(
    formula, table, coords, fitted_graph, if (!is.null(series)) c("gas", "day"),
    covariance = covariance, priors = priors, chains = 1, iter = 1, warmup = 0,
    site_effect = site_effect, ...
  ))
  if (factor_count(fit) > fit$loaded) {
    # With no loadings to match, draws are not relabelled and so are the chain's states.
    mode <- fit$sampler$laplace$mode
    edges <- sum(!is.na(fit$parameters$other))
    fit$sampler$laplace$mode[length(mode) + 1 - seq_len(edges)] <- 0
    fit <- quietly(update(fit, iter = 2))
  }
  if (is_learnt(fitted_graph)) {
    every <- t(which(upper.tri(graph), arr.ind = TRUE))
    fit <- add_visited_edges(fit, list(rbind(0, every)))
    fit$allowed <- geweke_graphs(nrow(graph), !fit$learning$is_limited)
    fit$allowed_prior <- if (!fit$learning$is_limited) oracle_graph_prior(fit, delta[1])
  }
  if (!is.null(errors)) {
    fit <- with_surrogate(fit, threads = 1, always = TRUE)
    fit$sampler$surrogate$errors[] <- errors
    fit$sampler$surrogate$weights <- lapply(fit$sampler$surrogate$weights, `*`, 0.3)
  }
  fit$beta_shapes <- c(r = delta[1], r_nugget = delta[2]) / 2
  # Half of the blocks take partial steps, so that both proposals are tested.
  own <- fit$sampler$states[[1]]$adaptation
  for (b in which(seq_along(own$blocks) %% 2 == 1)) {
    own$blocks[[b]][1] <- log(0.8)
    own$paths$pool_step <- log(0.7)
  }
  fit$sampler$states[[1]]$adaptation <- own
  fit
}

# The covariance of the process on the reference set, the cells and any shared fields.
geweke_covariance <- function(fit, values, cliques, placed) {
  p <- oracle_parameters(values, fit$graph)
  if (!is.null(fit$learning)) {
    p$graph <- p$graph & !is.na(p$r)
    cliques <- oracle_cliques(p$graph)
    p[c("r", "r_nugget")] <- lapply(p[c("r", "r_nugget")], replace, !p$graph, 0)
  }
  sites <- fit$data$sites
  cells <- fit$data$cells
  knots <- placed$points
  response <- fit$model == "response"
  delayedAssign("full", oracle_full(p, knots, response))
  field <- if (is_timed(fit$data)) {
    oracle_in_time(fit, values)
  } else if (is_areal(fit$covariance)) {
    oracle_dagar(p, fit$adjacency)
  } else if (fit$covariance$cross == "inside_out") {
    oracle_inside_out(p, knots, fit$neighbors, order = seq_len(nrow(knots)))
  } else if (is.null(fit$neighbors)) {
    # These graphs are decomposable, so further sweeps could only chase rounding.
    oracle_select(full, p$graph, cliques, sweeps = length(cliques))
  } else {
    oracle_vecchia(replace(p, "tau2", list(p$tau2 * response)), knots, fit$neighbors)
  }
  n <- nrow(sites)
  weights <- matrix(0, nrow(cells), nrow(field))
  rest <- diag(p$tau2[cells$variable] * !response)
  if (is.null(fit$reference)) {
    weights[cbind(seq_len(nrow(cells)), geweke_slots(fit, placed))] <- 1
  } else {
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
  for (own in oracle_shared(fit, values, sites[geweke_points(fit), , drop = FALSE])) {
    at_cells <- diag(n)[match(cells$site, geweke_points(fit)), ] * own$loadings[cells$variable]
    earlier <- matrix(0, nrow(both) - nrow(field) - nrow(cells), n)
    loadings <- rbind(matrix(0, nrow(field), n), at_cells, earlier, diag(n))
    both <- rbind(cbind(both, matrix(0, nrow(both), n)), matrix(0, n, nrow(both) + n)) +
      loadings %*% own$covariance %*% t(loadings)
  }
  both
}

# The sites in the order in which shared fields have their values.
geweke_points <- function(fit) {
  if (is.null(fit[["order"]])) seq_len(nrow(fit$data$sites)) else unique(place_fit_cells(fit)$site)
}

# The reference set. In time, the hidden values of the effects come first.
geweke_placed <- function(fit) {
  placed <- place_fit_cells(fit)
  if (is_timed(fit$data)) {
    head <- attr(oracle_in_time(fit, as.matrix(fit)[1, ]), "head")
    placed$points <- placed$points[c(rep(1, head), seq_along(placed$nodes)), , drop = FALSE]
    placed$slot <- head + placed$slot
  }
  placed
}

# Each cell's place in the process on the reference set.
geweke_slots <- function(fit, placed = geweke_placed(fit)) {
  placed$slot + nrow(placed$points) * (fit$data$cells$variable - 1)
}

# Which entries of that vector are `free` cells and which are `seen`, and the
# variable of each.
geweke_entries <- function(fit) {
  seen <- !is.na(fit$data$cells$y)
  direct <- fit$model == "response" && is.null(fit$reference)
  size <- nrow(fit$graph) * nrow(geweke_placed(fit)$points)
  free <- setdiff(seq_len(size), if (direct) geweke_slots(fit)[seen])
  shared <- rep(nrow(fit$graph) + seq_len(shared_count(fit)), each = nrow(fit$data$sites))
  list(
    free = c(free, size + length(seen) + seq_along(shared)), seen = size + which(seen),
    owner = c(ceiling(free / size * nrow(fit$graph)), shared),
    variable = fit$data$cells$variable[seen]
  )
}

# A draw gives its factors the signs and the order that match the first. This undoes that, by the
# loadings that the chain has, which are the last of its shapes.
with_own_labels <- function(values, state, fit) {
  at <- which(fit$parameters$kind == "loading")
  own <- matrix(utils::tail(state$adaptation$shapes, length(at)) * fit$scaling$sd, nrow(fit$graph))
  drawn <- matrix(values[at], nrow(fit$graph))
  found <- replace(values, at, own)
  of_factor <- function(k) which(fit$parameters$variable == nrow(fit$graph) + k)
  for (k in seq_len(fit$loaded)) {
    found[of_factor(k)] <- values[of_factor(which.min(colSums(abs(abs(drawn) - abs(own[, k])))))]
  }
  found
}

# A row of uniform statistics per step. `mutate` changes the specification.
# `observe` is from geweke_observer().
geweke_run <- function(fit, steps, mutate = identity, observe = NULL) {
  # Asking the system at every step would take as long as the step.
  withr::local_options(stitchgp.max_memory = available_memory())
  placed <- geweke_placed(fit)
  entries <- geweke_entries(fit)
  used <- c(entries$free, entries$seen)
  is_free <- seq_along(used) <= length(entries$free)
  cliques <- oracle_cliques(fit$graph)
  spec <- sampling_spec(fit)
  cells <- training_cells(fit)
  cells <- cells[!is.na(cells$y), ]
  unit <- process_sd(fit)
  state <- fit$sampler$states[[1]]
  values <- with_own_labels(as.matrix(fit)[nrow(fit$draws), ], state, fit)
  root_at <- function(values) {
    chol(geweke_covariance(fit, values, cliques, placed)[used, used])
  }
  x <- do.call(rbind, fit$data$design)[!is.na(fit$data$cells$y), , drop = FALSE]
  mean_at <- function(values) {
    beta <- matrix(values[fit$parameters$kind %in% c("beta", "b")], ncol = ncol(x), byrow = TRUE)
    rowSums(x * beta[entries$variable, ])
  }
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
    if (!is.null(observe)) {
      observed <- observe(spec, y, entries$variable, values)
      spec <- observed$spec
      state$values <- standard[observed$is_uncertain]
    }
    until <- list(states = list(state), until = state$iteration + 4)
    result <- call_core("sample", c(mutate(spec), until))[[1]]
    state <- result$state
    if (!is.null(fit$learning)) {
      result$draws <- insert_visits(result$draws, bind_visits(list(result)), fit)
    }
    values <- to_user_units(result$draws[, 4, drop = FALSE], fit)[1, ]
    values <- with_own_labels(values, state, fit)
    root <- root_at(values)
    if (!is.null(observe)) {
      y <- observed$exact(values)
      y[observed$is_uncertain] <- cells$trend[observed$is_uncertain] +
        unit[entries$variable][observed$is_uncertain] * state$values
    }
    free <- unlist(lapply(seq_along(unit), function(i) {
      unit[i] * state$hidden[[i]][seq_len(sum(entries$owner == i))]
    }))
    white <- backsolve(root, c(free, y - mean_at(values)), transpose = TRUE)
    found[[step]] <- c(
      geweke_statistics(values, fit),
      joint = pchisq(sum(white^2), length(white)), if (!is.null(observe)) observed$rank(y, values)
    )
  }
  do.call(rbind, found)[-(1:50), ]
}

# The score of a fit that must have a surrogate.
surrogate_score <- function(fit, steps) {
  testthat::expect_gt(length(fit$sampler$surrogate$weights), 0)
  geweke_score(geweke_run(fit, steps))
}

# Two triangles that share an area, and an island.
on_bow <- function(setup, ...) {
  bow <- unname(graph_of(6, c(1, 2), c(1, 3), c(2, 3), c(3, 4), c(3, 5), c(4, 5)))
  replace(setup(..., covariance = cov_dagar(bow), n = 6), "adjacency", list(bow))
}

# Four sites or areas at four uneven times, with a further row at each of `repeats`.
in_time <- function(setup, ..., has_effects = TRUE, repeats = NULL) {
  withr::local_options(stitchgp.least_visits = if (has_effects) 0 else Inf)
  setup(..., n = 4, repeats = c(rep(1:4, 3), repeats), time = "t")
}
