# A fit's model as the specification that the core reads, in standard units.

# Whether the core treats the model as latent. Without a nugget the latent and
# response models are the same.
has_noise <- function(fit) {
  fit$model == "latent" && fit$covariance$nugget != "none"
}

stitches_nugget <- function(fit) {
  fit$model == "response" && fit$covariance$nugget != "none"
}

training_cells <- function(fit) {
  standard_cells(fit$data$cells, fit$data$design, fit$scaling)
}

place_fit_cells <- function(fit, cells = fit$data$cells,
                            sites = fit$data$sites) {
  place_cells(cells, sites, fit$reference, stitches_nugget(fit))
}

# `cells` and `sites` may hold more than the training data.
model_spec <- function(fit, cells = training_cells(fit), sites = fit$data$sites,
                       placed = place_fit_cells(fit, cells, sites)) {
  scaling <- fit$scaling
  names <- fit$data$variables
  variables <- observation_spec(
    cells, standard_points(sites, scaling), placed$slot, names,
    lengths(scaling$coefficients)
  )
  for (i in seq_along(variables)) {
    variables[[i]]$noisy <- has_noise(fit)
    if (fit$method == "mcmc") {
      variables[[i]]$prior <-
        coefficient_prior(fit$priors$beta[[i]], scaling, i, names[i])
    }
  }
  list(
    data = list(
      reference = standard_points(placed$points, scaling),
      latent = has_noise(fit), jitter = fit$jitter, variables = variables
    ),
    parts = decompose_graph(working_graph(fit)), edges = edge_matrix(fit$graph)
  )
}

mle_smoothness_bounds <- c(0.05, 10)

# Which parameters are free, and their priors. Maximum likelihood reads only
# the bounds of those.
layout_spec <- function(fit) {
  covariance <- fit$covariance
  shared <- covariance$shared
  priors <- fit$priors
  scaling <- fit$scaling
  if (fit$method == "mle") {
    bounds <- mle_smoothness_bounds
    priors$nu[] <- list(prior_uniform(bounds[1], bounds[2]))
  }
  nugget <- if ("nugget" %in% shared) priors$nugget_share else priors$tau2
  list(
    nugget = covariance$nugget, nu = covariance$nu, spacing = fit$spacing,
    shared_phi = "phi" %in% shared, shared_nu = "nu" %in% shared,
    shared_nugget = "nugget" %in% shared,
    shift_dimensions = ncol(fit$data$sites) * has_shift(fit),
    priors = list(
      sigma2 = Map(rescale_prior, priors$sigma2, scaling$sd^-2),
      tau2 = Map(rescale_prior, nugget, scaling$sd^-2),
      phi = lapply(priors$phi, rescale_prior, scaling$size),
      nu = priors$nu,
      shift = lapply(priors$shift, rescale_prior, 1 / scaling$size),
      delta = priors$delta
    )
  )
}

has_shift <- function(fit) {
  if (!fit$covariance$asymmetric) {
    return(logical(nrow(fit$graph)))
  }
  !first_of_component(fit$graph, decompose_graph(fit$graph))
}

# Sets the typical `spacing` of a variable's sites, and the `jitter`.
measure_sites <- function(fit, spec) {
  reference <- spec$data$reference
  gaps <- function(...) call_core("nearest", list(points = rbind(...)))
  variables <- spec$data$variables
  some <- variables[unique(round(seq(1, length(variables), length.out = 10)))]
  own <- unlist(lapply(some, function(v) {
    gaps(reference[v$on_reference$slots, , drop = FALSE], v$remote$points)
  }))
  fit$spacing <- min(stats::median(own), 0.5)
  if (stitches_nugget(fit)) {
    return(fit)
  }
  away <- Filter(function(v) length(v$remote$y) > 0, variables)
  all <- c(gaps(reference), unlist(lapply(away, function(v) {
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
