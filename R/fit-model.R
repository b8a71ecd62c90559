# From data and choices to a model, and from that to a fit.

estimate <- function(fit, settings, run, plan = NULL) {
  spec <- model_spec(fit)
  if (is.null(plan)) {
    plan <- plan_fit(fit, spec, settings, run$threads)
  }
  run$at_once <- plan$at_once
  run$is_announced <- plan$seconds > long_seconds
  if (run$verbose && plan$seconds >= 60 && plan$seconds <= long_seconds) {
    inform_duration(plan, fit)
  }
  warn_uninformed_edges(fit)
  fit <- measure_sites(fit, spec)
  if (fit$method == "mle") {
    return(fit_mle(fit, settings$iter, run))
  }
  fit_mcmc(fit, plan$settings, run)
}

# A model that is ready to be fitted. `choices` has the `model`, `method`, `site_effect`,
# `neighbors` and the points of the `reference`.
new_fit <- function(md, graph, covariance, priors, choices) {
  covariance <- resolve_covariance(covariance, choices$model, md)
  if (covariance$nugget == "none") {
    check_no_replicates(md)
  }
  check_variable_count(length(md$variables))
  if (choices$site_effect && length(md$variables) < 2) {
    stop_ggp("argument", "A site effect needs at least two variables to share it.")
  }
  fit <- c(list(format = fit_format), choices, list(
    data = md, covariance = covariance, families = md$families$name,
    pool = pool_of(priors), jitter = 0
  ))
  options <- model_options(fit, graph, choices$reference)
  check_options(options)
  if (is_timed(md)) fit <- with_timeline(fit)
  fit$family_specs <- resolve_family_specs(fit)
  fit$scaling <- learn_scaling(fit, pooled_series(md, fit$pool))
  fit$restraint <- count_restraints(fit)
  fit <- c(fit, resolve_structure(graph, fit))
  fit$order <- first_order(covariance)
  fit$order <- if (!is.null(fit$order)) place_fit_cells(fit)[names(fit$order)]
  if (anyNA(fit$learning$edge_prior)) {
    fit$learning$weights <- end_weights(fit)
    fit$learning$densest <- densest_share(fit)
  }
  fit$priors <- resolve_priors(priors, fit)
  fit$pools <- resolve_pools(fit)
  fit <- choose_backend(fit, options)
  fit$parameters <- parameter_table(fit)
  if (!has_draws(fit)) {
    fit$load <- parameter_load(fit)
    check_determined(fit)
  }
  structure(fit, class = "ggp")
}

# The `graph` as an adjacency matrix, with the `lags` of a time graph, the `learning` and `start` of
# one that is learnt, or the factors that are `loaded`.
resolve_structure <- function(graph, fit) {
  md <- fit$data
  cross <- covariance_of(fit$covariance)
  learning <- if (is_learnt(graph)) resolve_learning(graph, md, cross$takes_any_graph)
  lags <- resolve_lags(graph, md$variables, md$time)
  found <- list(loaded = 0, lags = lags, learning = learning, start = learning$required)
  if (!is.null(learning)) {
    found$graph <- learning$required
  } else if (!is.null(lags)) {
    found$graph <- lagged_graph(lags, md$variables, md$time)
  } else if (inherits(graph, "ggp_graph") && graph$kind == "factor") {
    own <- factor_structure(graph$factors, md$variables, cross$has_factor_nodes)
    found[names(own)] <- own
  } else {
    found$graph <- resolve_graph(graph, md$variables, md$time)
  }
  # With `time`, such a graph only joins the variables in their order.
  if (is_timed(md)) found["lags"] <- list(NULL)
  found$graph <- (if (cross$takes_any_graph) check_edge_count else make_decomposable)(found$graph)
  found
}
