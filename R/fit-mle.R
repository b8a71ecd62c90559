# Maximum likelihood: the estimates, their covariance, and what to warn of.

fit_mle <- function(fit, iter, run) {
  progress <- progress_counter("Maximising the likelihood", run$verbose)
  on.exit(progress$finish())
  ask <- function(task, ...) {
    given <- c(fitting_spec(fit), list(...))
    call_core(task, given, run$threads, progress$update, process_names(fit))
  }
  probes <- if (has_uncertain_cells(fit)) propagation_probes(model_spec(fit))
  found <- ask("optimise", iterations = iter, propagation = probes)
  is_family <- is_of_family(fit$parameters)
  fit <- with_family_values(fit, utils::tail(found$estimate, sum(is_family)))
  uncertainty <- settled_covariance(fit, found, function(reach) {
    ask("curvature", coordinates = found$coordinates, reach = reach, working = found$working)
  })
  estimate <- to_user_units(matrix(found$estimate), fit)
  fit$draws <- array(
    estimate, c(1, 1, length(estimate)), list(NULL, NULL, colnames(estimate))
  )
  cells <- training_cells(fit)
  exact <- found$log_likelihood[1] + sum(log_jacobians(cells, fit)[!is.na(cells$y)])
  fit$mle <- list(
    log_likelihood = exact + coefficient_penalty(fit, found),
    df = length(found$remaining) + sum(!is_covariance(fit$parameters) & fit$parameters$kind != "b"),
    vcov = uncertainty$vcov, boundary = uncertainty$boundary,
    converged = found$converged == 1 && found$is_settled == 1,
    iterations = found$iterations
  )
  fit$mle$error <- if (found$log_likelihood[2] > 0) found$log_likelihood[2]
  if (has_uncertain_cells(fit)) {
    numbers <- to_core_units(estimate, fit)
    values <- impute_values(fit, model_spec(fit), numbers, c(40, least_imputations), run)
    fit$value_draws <- array(t(values), c(ncol(values), 1, nrow(values)))
  }
  progress$finish()
  warn_mle(fit, found)
  fit
}

# What the default prior of their coefficients takes from the likelihood.
coefficient_penalty <- function(fit, found) {
  counts <- lengths(fit$scaling$coefficients)
  values <- found$estimate[number_count(fit) + seq_len(sum(counts))]
  is_free <- unlist(lapply(seq_along(counts), function(i) sort(penalty_of(fit$data, i) == 0)))
  sum((is_free * values / rep(coefficient_spreads(fit, Inf), counts))^2) / 2
}

# The given rows of a matrix that the core lists by entries.
from_triplets <- function(entries, rows, columns) {
  result <- matrix(0, length(rows), columns)
  at <- cbind(match(entries[1, ], rows), entries[2, ])
  kept <- !is.na(at[, 1])
  result[at[kept, , drop = FALSE]] <- entries[3, kept]
  result
}

# Below this curvature a coordinate's standard error exceeds 10, on a log scale.
least_curvature <- 0.01

# A `root` of the inverse of `curvature` in the directions in which it is
# clearly positive, and the `flat` directions as columns.
invert_curvature <- function(curvature) {
  size <- nrow(curvature)
  kept <- diag(curvature) > least_curvature
  unit <- diag(size)
  inner <- curvature[kept, kept, drop = FALSE]
  flat <- unit[, !kept, drop = FALSE]
  if (!any(kept)) {
    return(list(root = unit[, kept, drop = FALSE], flat = flat))
  }
  embed <- function(columns) {
    whole <- matrix(0, size, ncol(columns))
    whole[kept, ] <- columns
    whole
  }
  upper <- unless_error(chol(inner))
  if (!is.null(upper) && min(diag(upper))^2 > least_curvature) {
    return(list(root = embed(backsolve(upper, diag(sum(kept)))), flat = flat))
  }
  parts <- eigen(inner, symmetric = TRUE)
  good <- parts$values > least_curvature
  vectors <- embed(parts$vectors)
  list(
    root = t(t(vectors[, good, drop = FALSE]) / sqrt(parts$values[good])),
    flat = cbind(flat, vectors[, !good, drop = FALSE])
  )
}

# As estimate_covariance(). In a large model the curvature is measured only between parameters
# within some reach along the graph. That is doubled until no standard error changes by over 3%,
# which leaves an error smaller than the last change.
settled_covariance <- function(fit, found, curvature_within) {
  uncertainty <- estimate_covariance(fit, found)
  reach <- max(0, found$uncertainty$reach)
  while (reach > 0 && ncol(found$uncertainty$curvature) < length(found$remaining)^2) {
    before <- sqrt(diag(uncertainty$vcov))
    reach <- 2 * reach
    found$uncertainty$curvature <- curvature_within(reach)
    uncertainty <- estimate_covariance(fit, found)
    after <- sqrt(diag(uncertainty$vcov))
    if (all(is.na(before) == is.na(after), abs(before - after) <= 0.03 * after, na.rm = TRUE)) break
  }
  uncertainty
}

# The `covariance` of the `own` rows of the parameter table in the core's units, and which of them
# are `flat`: those that move along a direction in which the likelihood hardly changes.
core_covariance <- function(found, own) {
  slope <- apply_transform(found$estimate[own$index], own$kind, "slope")
  covariance <- found$uncertainty[["covariance"]]
  if (!is.null(covariance)) {
    is_known <- diag(covariance) * least_curvature <= slope^2
    return(list(covariance = covariance, flat = !is_known %in% TRUE))
  }
  size <- length(found$remaining)
  jacobian <- from_triplets(found$jacobian, own$index, size)
  inverse <- invert_curvature(from_triplets(found$uncertainty$curvature, 1:size, size))
  list(
    covariance = tcrossprod(jacobian %*% inverse$root),
    flat = sqrt(rowSums((jacobian %*% inverse$flat)^2)) > 0.2 * slope
  )
}

# The covariance of the estimates in the user's units, and the names of those at
# a `boundary`, for which it is NA. Coefficients and covariance parameters are
# asymptotically independent, and the families' parameters are taken to be.
estimate_covariance <- function(fit, found) {
  table <- fit$parameters
  is_beta <- is_coefficient(table)
  is_own <- is_covariance(table)
  own <- table[is_own, ]
  core <- core_covariance(found, own)
  lost <- core$flat | at_boundary(fit, found$estimate)[is_own]

  vcov <- matrix(0, nrow(table), nrow(table), dimnames = rep(table["name"], 2))
  dimnames(vcov) <- unname(dimnames(vcov))
  vcov[is_own, is_own] <- core$covariance * tcrossprod(own$unit)
  basis <- matrix(0, sum(is_beta), sum(is_beta))
  for (at in coefficient_rows(fit)) {
    i <- table$variable[at[1]]
    basis[at, at] <- fit$scaling$sd[i] * fit$scaling$basis[[i]]
  }
  vcov[is_beta, is_beta] <- basis %*% found$coefficient_covariance %*% t(basis)
  is_family <- !is_beta & !is_own
  vcov[is_family, is_family] <- found$family_covariance
  boundary <- c(own$name[lost], table$name[is_family & is.na(diag(vcov))])
  vcov[boundary, ] <- NA
  vcov[, boundary] <- NA
  list(vcov = vcov, boundary = boundary)
}

in_null_space <- function(correlation) {
  parts <- eigen(correlation, symmetric = TRUE)
  rowSums(parts$vectors[, parts$values < 1e-3, drop = FALSE]^2) > 0.01
}

# Whether each parameter is at the edge of its range, from the core's `numbers`.
at_boundary <- function(fit, numbers) {
  table <- fit$parameters
  x <- numbers[table$index]
  kind <- table$kind
  bounds <- smoothness_range(fit$covariance$kernel) * c(1.01, 0.99)
  found <- (kind == "nu" & (x < bounds[1] | x > bounds[2])) |
    (kind %in% c("sigma2", "tau2", "site_sigma2", "site_tau2") & x < 1e-6) |
    (kind == "sd" & x < 1e-3)
  # A singular clique, or whole matrix, implicates the edges in its null vector.
  if (covariance_of(fit$covariance)$has_one_matrix) {
    q <- nrow(fit$graph)
    pairs <- which(diag(q) >= 0, arr.ind = TRUE)
    own <- cbind(numbers[seq_len(number_count(fit))])
    whole <- implied_correlations(own, fit$graph, pairs, fit = fit)
    involved <- in_null_space(matrix(whole, q))
    return(found | kind == "r" & involved[table$variable] & involved[table$other] %in% TRUE)
  }
  for (clique in decompose_graph(fit$graph)$cliques) {
    for (each in c("r", "r_nugget")) {
      at <- which(
        kind == each & table$variable %in% clique & table$other %in% clique
      )
      ends <- cbind(
        match(table$variable[at], clique), match(table$other[at], clique)
      )
      involved <- in_null_space(set_edges(diag(length(clique)), ends, x[at]))
      found[at] <- found[at] | (involved[ends[, 1]] & involved[ends[, 2]])
    }
  }
  found
}

warn_mle <- function(fit, found) {
  if (!fit$mle$converged && found$converged == 1) {
    warn_ggp(
      "convergence", "The approximation of the families' likelihood had not settled after ",
      count_of(fit$mle$iterations, "iteration"), ". Use a sparser graph, or `method = \"approx\"`."
    )
  } else if (!fit$mle$converged) {
    worst <- found$remaining >= 0.3 * max(found$remaining)
    moving <- found$jacobian[1, worst[found$jacobian[2, ]]]
    is_singular <- any(fit$parameters$kind == "r" & fit$parameters$name %in% fit$mle$boundary)
    advice <- if (is_singular && has_partial_correlations(fit)) {
      paste(
        "The correlations are nearly singular, as when there are gaps and few sites for so many",
        "edges. Use a sparser graph, or `method = \"approx\"`."
      )
    } else {
      "Raise `iter`, simplify the model, or use `method = \"approx\"`."
    }
    warn_ggp(
      "convergence", "The optimiser stopped after ",
      count_of(found$iterations, "iteration"), " without converging in ",
      quote_names(fit$parameters$name[fit$parameters$index %in% moving]),
      ". ", convergence_advice(fit, advice)
    )
  }
  warn_boundary(fit, found)
}

# Most boundaries are answers, such as that there is no nugget. But predictions are too sure if the
# smoothness is at one, or if measurements are taken to be exactly related.
warn_boundary <- function(fit, found) {
  table <- fit$parameters
  is_at <- at_boundary(fit, found$estimate)
  edge <- paste(table$variable, table$other)
  is_exact <- table$kind == "r" & !has_noise(fit) & fit$covariance$nugget != "independent" &
    !edge %in% edge[table$kind == "r_nugget" & !is_at]
  table <- table[is_at & (table$kind == "nu" | is_exact), ]
  if (nrow(table) > 0) {
    warn_ggp(
      "boundary", "The likelihood is highest at a boundary in ", quote_names(table$name),
      ", so intervals may be too narrow. ",
      if (any(table$kind == "nu")) "Fix `nu` in `covariance`" else "Use a sparser graph",
      ", or use `method = \"approx\"`, where priors keep them inside."
    )
  }
}
