# The layout of fits and checkpoints, and how earlier ones are read.

fit_format <- 7L

# Format 2 added the site effect, pools, time graphs and faster likelihoods.
to_format_2 <- function(fit) {
  fit[c("site_effect", "separable", "pool", "pools")] <- list(FALSE, FALSE, "none", list())
  fit$parameters$origin <- 0
  fit
}

# Format 3 names its back end, kernel and families, and has two other words.
to_format_3 <- function(fit) {
  fit$backend <- c("exact", "separable", "vecchia")[1 + fit$separable + 2 * !is.null(fit$neighbors)]
  fit$separable <- NULL
  fit$covariance$kernel <- "matern"
  fit$families <- rep("gaussian", length(fit$data$variables))
  rename <- function(x, from, to) stats::setNames(x, replace(names(x), names(x) == from, to))
  fit$pools <- lapply(fit$pools, rename, "memory", "autocorrelation")
  if (!is.null(fit$sampler)) {
    fit$sampler <- rename(fit$sampler, "emulator", "surrogate")
  }
  fit$data <- data_to_format_3(fit$data)
  fit
}

# Its recipes have prototypes, its coordinates have units, and a constant third one is dropped.
data_to_format_3 <- function(md) {
  md$responses <- lapply(md$responses, function(recipe) {
    variables <- recipe$variables
    if (is.null(recipe$prototypes) && is.name(recipe$expr) && length(variables) > 1) {
      prototype <- matrix(0, 0, length(variables), dimnames = list(NULL, variables))
      recipe$prototypes <- named_list(prototype, recipe$columns)
      recipe$sources <- named_list(list(names = as.list(variables)), recipe$columns)
    }
    recipe$prototypes[setdiff(recipe$columns, names(recipe$prototypes))] <- list(double())
    recipe
  })
  md$predictors <- lapply(md$predictors, function(predictor) {
    predictor$recipes <- lapply(predictor$recipes, function(recipe) {
      replace(recipe, "prototypes", list(predictor$prototypes[recipe$columns]))
    })
    predictor
  })
  if (is.null(md$metric$given_units)) {
    md$metric$given_units <- rep(NA_character_, length(md$metric$names))
  }
  flat <- without_level(list(points = md$sites, metric = md$metric, locator = md$locator))
  replace(md, c("sites", "metric", "locator"), list(flat$points, flat$metric, flat$locator))
}

# Format 4 names its cross-covariance and its data's families, and the inside-out back end serves
# the separable model.
to_format_4 <- function(fit) {
  fit$covariance$cross <- "matern"
  fit$data$families <- data.frame(name = fit$families, exponent = 0)
  fit$backend <- sub("separable", "inside_out", fit$backend)
  fit
}

# Format 5 may have anisotropy, areas and penalised terms, whose numbers stand before the edges'.
to_format_5 <- function(fit) {
  fit$covariance$anisotropy <- FALSE
  fit
}

# Format 6 may have damped weights for areas, censored counts, and a restraint on their variance.
to_format_6 <- function(fit) {
  if (!is.null(fit$data[["areas"]])) fit$data$areas$is_damped <- FALSE
  fit$restraint <- numeric(length(fit$families))
  fit
}

# Format 7 has vectors of the families' parameters, factors with loadings, and names for what chains
# have learnt. What was asked for has every field of today's objects.
to_format_7 <- function(fit) {
  given <- fit$data$families$exponent
  own <- list(exponent = given, place = NA, unit = 1)
  own <- utils::modifyList(own, as.list(fit[["exponents"]]))
  counts <- as.integer(fit$families %in% c("boxcox", "nonnegative"))
  fit$family_specs <- unname(Map(function(name, count, value, place, unit) {
    places <- rep(max(0, place, na.rm = TRUE), count)
    list(name = name, values = rep(value, count), places = places, unit = unit)
  }, fit$families, counts, own$exponent, own$place, own$unit))
  fit$data$families <- list2DF(list(name = fit$families, given = Map(rep, given, counts)))
  fit$imputed <- fit[["working"]]$y
  fit[c("exponents", "working", "loaded")] <- list(NULL, NULL, 0)
  if (!is.null(fit$learning)) fit$learning$is_limited <- fit$covariance$cross == "matern"
  fit$request$covariance[c("kernel", "cross", "anisotropy")] <-
    fit$covariance[c("kernel", "cross", "anisotropy")]
  fit$request$priors$pool <- fit$pool
  fit$request$settings$is_open <- isTRUE(fit$request$settings$is_open)
  fit$priors$site_rho <- if (fit$site_effect) prior_beta(1, 1)
  if (!is.null(fit$sampler)) {
    fit$sampler$settings$is_open <- isTRUE(fit$sampler$settings$is_open)
    names(fit$sampler) <- sub("completion_period", "imputation_period", names(fit$sampler))
    fit$sampler$states <- lapply(fit$sampler$states, named_state, fit$backend)
    fit$sampler$surrogate$chart <- NULL
  }
  fit
}

# A chain's `state` of format 6. That of the separable model's own sampler adapts afresh.
named_state <- function(state, backend) {
  logs <- rev(state$path_logs)
  paths <- c(
    list(pool_step = state$pool_step, group_steps = rev(logs[-(1:2)])),
    if (length(logs) > 0) list(whole_length = logs[1], whole_step = logs[2])
  )
  whitened <- c("precision", "information", "offset", "log_step", "shapes")
  state$adaptation <- if (backend != "inside_out") {
    list(blocks = state$tuning, paths = paths)
  } else {
    as.list(if (length(state$tuning) == 5) stats::setNames(state$tuning, whitened))
  }
  state$family_parameters <- state$exponents
  state[setdiff(names(state), c("tuning", "pool_step", "path_logs", "helm", "exponents"))]
}

upgrade_fit <- function(fit) {
  migrations <- list(to_format_2, to_format_3, to_format_4, to_format_5, to_format_6, to_format_7)
  for (migrate in migrations[seq_len(fit_format - 1) >= fit$format]) {
    fit <- migrate(fit)
  }
  fit$format <- fit_format
  fit
}

# The fit in the current format, if this version can read it and `user` can work with it. That
# `needs` "draws" or "mle".
check_fit <- function(fit, needs = NULL, user = NULL, needs_draws = TRUE) {
  if (!inherits(fit, "ggp") || !is.list(fit) || !is_number(fit$format)) {
    stop_must_be(fit, "fit", "a fit from `ggp()`")
  }
  if (fit$format > fit_format) {
    stop_ggp(
      "format", "This fit has format ", fit$format, ", from a later version ",
      "of stitchgp; this one reads up to format ", fit_format, ". Update the ",
      "package."
    )
  }
  fit <- upgrade_fit(fit)
  if (!is.null(needs) && has_draws(fit) != (needs == "draws")) {
    wanted <- c(draws = "`method = \"mcmc\"` or `\"approx\"`", mle = "`method = \"mle\"`")
    stop_ggp("argument", "`", user, "` needs a fit with ", wanted[[needs]], ".")
  }
  if (needs_draws && nrow(fit$draws) == 0) {
    stop_ggp(
      "argument", "This run is still in warm-up and has no draws. Continue it ",
      "with `update()`."
    )
  }
  fit
}
