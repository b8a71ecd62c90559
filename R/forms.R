# Which form of the likelihood the core uses: exact, nearest-neighbour or separable.

most_neighbors <- 500

# `with` tells which options the model has that the approximation lacks.
check_neighbors <- function(neighbors, sites, with) {
  if (is.null(neighbors)) {
    return(NULL)
  }
  neighbors <- check_count(neighbors, "neighbors")
  if (any(with)) {
    stop_ggp(
      "argument", "`neighbors` cannot be combined with ",
      list_values(names(with)[with]), ". Leave one of them out."
    )
  }
  if (min(neighbors, sites - 1) > most_neighbors) {
    stop_ggp(
      "size", "`neighbors` is ", neighbors, ", and the limit is ", most_neighbors,
      ". From 10 to 30 are usually enough."
    )
  }
  neighbors
}

# The fit with this number of `neighbors`, unless that is NULL.
with_neighbors <- function(fit, neighbors) {
  if (!is.null(neighbors)) {
    fit$neighbors <- check_neighbors(neighbors, nrow(fit$data$sites), c(
      "`model = \"latent\"`" = has_noise(fit), "`site_effect`" = fit$site_effect,
      "`reference`" = !is.null(fit$reference)
    ))
    fit$separable <- FALSE
  }
  fit
}

# The option lets tests and benchmarks compare the separable form with the general.
allows_separable <- function() {
  !isFALSE(getOption("stitchgp.separable"))
}

is_separable_fit <- function(fit) {
  covariance <- fit$covariance
  nu <- covariance$nu
  needs <- c(
    covariance$nugget %in% c("tied", "none"), "phi" %in% covariance$shared,
    "nu" %in% covariance$shared || isTRUE(all(nu == nu[1])), !covariance$asymmetric,
    is.null(fit$reference), !fit$site_effect, fit$pool == "none",
    factor_count(fit) == 0, allows_separable()
  )
  if (!all(needs) || fit$method == "mle") {
    return(all(needs))
  }
  # The separable sampler regresses variables on each other given the missing cells.
  # Where those are the most and cliques are narrow, the general one mixes better.
  sites <- nrow(place_fit_cells(fit)$points)
  widest <- max(lengths(decompose_graph(largest_graph(fit))$cliques))
  sites > widest + 1 && (widest > 3 || 2 * nobs.ggp(fit) >= sites * nrow(fit$graph))
}

is_separable_process <- function(p) {
  same <- function(x) diff(range(x)) <= 1e-13 * max(x)
  allows_separable() && all(
    same(p$phi), same(p$nu), same(p$tau2 / p$sigma2), is.null(p$shift),
    all(p$tau2 == 0) || all(p$r == p$r_nugget)
  )
}

# Lets each of `copies` evaluations have its share of the memory for sparse factors.
with_memory_share <- function(spec, copies) {
  if (!is.null(spec[["data"]]$neighbors)) {
    spec$data$memory <- available_memory() / copies
  }
  spec
}
