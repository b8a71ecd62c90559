# A fit's model as the specification that the core reads, in standard units.

# Whether the fit is Bayesian.
has_draws <- function(fit) {
  fit$method != "mle"
}

# Whether the core treats the model as latent. Without a nugget the latent and
# response models are the same.
has_noise <- function(fit) {
  fit$model == "latent" && fit$covariance$nugget != "none"
}

stitches_nugget <- function(fit) {
  fit$model == "response" && fit$covariance$nugget != "none"
}

# Where chains start from the mode, the uncertain cells have the `imputed` values that it is for.
training_cells <- function(fit) {
  cells <- standard_cells(fit$data$cells, fit$data$design, fit)
  if (!is.null(fit[["imputed"]])) {
    cells$y[uncertain_rows(cells)] <- fit$imputed
  }
  cells
}

place_fit_cells <- function(fit, cells = fit$data$cells,
                            sites = fit$data$sites) {
  if (is_timed(fit$data)) {
    return(place_in_time(fit, cells, sites))
  }
  if (has_areas(fit$data)) {
    all <- seq_len(nrow(sites))
    return(list(points = sites, slot = cells$site, site = all, replicate = 1 + 0 * all))
  }
  place_cells(
    cells, sites, fit$reference, stitches_nugget(fit), fit[["order"]], fit$scaling[["aspect"]]
  )
}

# As if all of them were observed.
place_all_cells <- function(fit, cells) {
  place_fit_cells(fit, replace(cells, "y", 0))
}

# `cells` and `sites` may hold more than the training data.
model_spec <- function(fit, cells = training_cells(fit), sites = fit$data$sites,
                       placed = place_fit_cells(fit, cells, sites)) {
  scaling <- fit$scaling
  names <- rownames(fit$graph)
  points <- standard_points(sites, scaling)
  # A whitened field needs the order of the reference set. Otherwise it is kriged where not seen.
  used <- if (is.null(fit[["order"]])) sort(c(1, cells$site[!is.na(cells$y)])) else placed$site
  used <- if (shared_count(fit) > 0) unique(used)
  cells$point <- if (!is.null(used)) match(cells$site, used)
  variables <- observation_spec(
    cells, points, placed$slot, names, coefficient_counts(fit)[seq_along(names)]
  )
  variables <- with_responses(variables, cells, fit)
  variables <- with_coefficient_priors(variables, fit)
  for (i in seq_along(variables)) {
    variables[[i]]$noisy <- has_noise(fit) && i <= length(fit$data$variables)
  }
  c(contents_spec(fit), list(
    data = c(backend_spec(fit, fit$covariance), list(
      reference = standard_points(placed$points, scaling),
      latent = has_noise(fit), jitter = fit$jitter, variables = variables,
      family_parameters = family_values(fit), shared = shared_spec(fit),
      shared_points = points[used, , drop = FALSE],
      timeline = if (is_timed(fit$data)) timeline_spec(fit, placed, sites)
    )),
    parts = decompose_graph(working_graph(fit)), edges = edge_matrix(fit$graph)
  ))
}

with_coefficient_priors <- function(variables, fit) {
  pooled <- pooled_spec(fit)
  is_pooled <- fit$pool != "none" && has_draws(fit)
  spreads <- coefficient_spreads(fit, if (has_draws(fit)) 10 else Inf)
  if (is_pooled) {
    for (i in seq_along(pooled)) variables[[i]]$pooled <- pooled[[i]]
  }
  for (i in which(lengths(fit$scaling$coefficients) > 0)) {
    penalty <- penalty_of(fit$data, i)
    variables[[i]]$terms <- penalty[penalty > 0]
    if (is.finite(spreads[i]) && !is_pooled) {
      variables[[i]]$prior <- coefficient_prior(
        fit$priors$beta[[i]], fit$scaling, i, rownames(fit$graph)[i], spreads[i], penalty == 0
      )
    }
  }
  variables
}

# For each process.
coefficient_counts <- function(fit) {
  c(lengths(fit$scaling$coefficients), integer(factor_count(fit) + fit$site_effect))
}

# The core puts in the loadings of factors, which are parameters.
shared_spec <- function(fit) {
  factor <- list(loadings = numeric(nrow(fit$graph)), intercepts = integer())
  c(rep(list(factor), fit$loaded), if (fit$site_effect) list(effect_spec(fit)))
}

effect_spec <- function(fit) {
  sd <- process_sd(fit)
  loadings <- ((process_roles(fit) == "observed") * sd[length(sd)] / sd)[seq_len(nrow(fit$graph))]
  is_level <- function(pool) pool$kind == "beta" && pool$label[1] == "(Intercept)"
  intercepts <- which(vapply(fit$pools, is_level, NA))
  if (!all(vapply(fit$data$design, function(x) "(Intercept)" %in% colnames(x)[1], NA))) {
    intercepts <- integer()
  }
  first <- vapply(fit$pools[intercepts], function(pool) pool$members[[1]], 0)
  list(loadings = loadings, intercepts = intercepts, intercept_loadings = loadings[first])
}

# The fit as a process alone, with no coefficients.
without_regression <- function(fit) {
  fit$scaling$coefficients[] <- list(numeric())
  fit$method <- "mle"
  fit
}

# Where the likelihood has no maximum, so many sites' worth of unrelated noise give it one.
ridge_sites <- 3

# Which parameters are free, and their priors. Maximum likelihood reads only
# the bounds of those. The `spacing` is not known until measure_sites().
layout_spec <- function(fit) {
  covariance <- fit$covariance
  shared <- covariance$shared
  priors <- fit$priors
  scaling <- fit$scaling
  if (fit$method == "mle") {
    bounds <- smoothness_range(covariance$kernel)
    priors$nu[] <- list(prior_uniform(bounds[1], bounds[2]))
  }
  own <- function(kind, site, units) {
    Map(rescale_prior, c(priors[[kind]], if (fit$site_effect) list(site)), units)
  }
  nugget <- if ("nugget" %in% shared) "nugget_share" else "tau2"
  is_shared <- seq_along(process_names(fit)) > nrow(fit$graph)
  is_unit <- has_unit_variance(fit)
  priors$tau2[which(is_unit)] <- priors$nugget_share[which(is_unit)]
  if (is_areal(covariance)) {
    priors$phi <- lapply(priors$rho, as_decay)
    priors$site_phi <- if (fit$site_effect) as_decay(priors$site_rho)
  }
  c(contents_spec(fit), list(
    nugget = covariance$nugget, nu = process_nu(fit), spacing = c(fit$spacing, NA)[1],
    roles = as.list(replace(process_roles(fit), is_shared, "shared")), loaded = fit$loaded,
    latent = has_noise(fit),
    shared_phi = "phi" %in% shared, shared_nu = "nu" %in% shared,
    shared_nugget = "nugget" %in% shared, is_unit = is_unit,
    dynamics = if (is_timed(fit$data)) as.list(dynamic_kinds(fit)),
    shift_dimensions = ncol(fit$data$sites) * c(has_shift(fit), logical(shared_count(fit))),
    priors = list(
      sigma2 = own("sigma2", priors$site_sigma2, process_sd(fit)^-2),
      tau2 = own(nugget, priors$site_tau2, process_sd(fit)^-2),
      phi = own("phi", priors$site_phi, scaling$size),
      nu = own("nu", priors$nu[[1]], 1),
      shift = own("shift", priors$shift[[1]], 1 / scaling$size),
      timescale = if (is_timed(fit$data)) own("timescale", NULL, 1 / scaling$clock$step),
      sd = if (has_penalised(fit$data)) own("sd", priors$sd[[1]], 1 / process_sd(fit)) else list(),
      anisotropy = anisotropy_priors(fit), delta = priors$delta, pools = fit$pools,
      barrier = as.double(is_penalised(fit)), restraint = process_restraints(fit),
      ridge = ridge_sites * fit[["load"]]$is_unbounded
    )
  ))
}

has_shift <- function(fit) {
  if (!fit$covariance$asymmetric) {
    return(logical(nrow(fit$graph)))
  }
  !first_of_component(fit$graph, decompose_graph(fit$graph))
}

# Sets the typical `spacing` of a variable's sites, and the `jitter`.
measure_sites <- function(fit, spec) {
  if (has_areas(fit$data)) {
    return(replace(fit, "spacing", 1))
  }
  reference <- spec$data$reference
  gaps <- function(...) call_core("nearest", list(points = rbind(...)))
  count <- function(v) length(v$on_reference$y) + length(v$remote$y)
  variables <- Filter(function(v) count(v) > 1, spec$data$variables)
  some <- variables[some_of(length(variables), 10)]
  own <- unlist(lapply(some, function(v) {
    points <- reference[v$on_reference$slots, , drop = FALSE]
    gaps(if (is_timed(fit$data)) distinct_sites(points)$sites else points, v$remote$points)
  }))
  fit$spacing <- min(stats::median(c(own, numeric())), 0.5, na.rm = TRUE)
  if (stitches_nugget(fit)) {
    return(fit)
  }
  away <- Filter(function(v) length(v$remote$y) > 0, variables)
  all <- c(gaps(distinct_sites(reference)$sites), unlist(lapply(away, function(v) {
    gaps(reference, v$remote$points)
  })))
  nu <- max(replace(fit$covariance$nu, is.na(fit$covariance$nu), 2.5))
  # The variance left at a site given its neighbours, at a long range.
  closest <- (0.1 * min(all))^(2 * min(nu, 1))
  typical <- (0.3 * min(stats::median(all), 1))^(2 * nu)
  if (closest < 1e-9 || typical < 1e-10) {
    fit$jitter <- 1e-8
    inform_jitter(fit$jitter)
  }
  fit
}

inform_jitter <- function(jitter) {
  inform_ggp(
    "jitter", "The sites are close for so smooth a process, so a jitter of ",
    jitter, " times `sigma2` is added to its variances."
  )
}

# The likelihood of counts and presences is so often highest at a boundary that it has a penalty.
is_penalised <- function(fit) {
  fit$method == "mle" && any(is_discrete(fit$families))
}
