# Between observations and their Gaussian values, by the core's families.

# Each variable's family as the core reads it: its `name`; the `values` of its parameters; their
# `places` among those that are estimated, or 0; and the `unit` that observations are divided by.
# The variables of a series that has pooling or a site effect share theirs.
resolve_family_specs <- function(fit) {
  md <- fit$data
  specs <- unname(Map(new_family_spec, md$families$name, md$families$given))
  is_joined <- fit$site_effect || fit$pool != "none"
  series <- if (is_joined) time_grid(md$variables, md$time)$series_of else seq_along(specs)
  key <- paste(series, fit$families, md$families$given)
  count <- 0
  for (own in unique(key[lengths(md$families$given) > 0])) {
    spec <- specs[[match(own, key)]]
    record <- family_records[[spec$name]]
    y <- md$cells$y[key[md$cells$variable] == own & !is.na(md$cells$y) & md$cells$y > 0]
    free <- which(is.na(spec$values))
    spec$unit <- record$unit(y, length(free) > 0)
    spec$values[free] <- if (length(free) > 0) record$start(y / spec$unit)[free]
    spec$places[free] <- count + seq_along(free)
    count <- count + length(free)
    specs[key == own] <- list(spec)
  }
  specs
}

new_family_spec <- function(name, values = numeric()) {
  list(name = name, values = values, places = numeric(length(values)), unit = 1)
}

# One field of those for all variables, end to end.
of_families <- function(fit, field) {
  as.double(unlist(lapply(fit$family_specs, `[[`, field)))
}

# Where in such a field each estimated parameter first stands, in order of place.
first_owners <- function(fit) {
  places <- of_families(fit, "places")
  match(seq_len(max(0, places)), places)
}

family_values <- function(fit) {
  of_families(fit, "values")[first_owners(fit)]
}

with_family_values <- function(fit, values) {
  fit$family_specs <- lapply(fit$family_specs, function(own) {
    own$values[own$places > 0] <- values[own$places]
    own
  })
  fit
}

# What tells the core the family of each of `cells`. Factors and the site effect, and the
# Gaussian values themselves if they are not `observed`, are Gaussian. `parameters` have a column
# for each draw.
family_spec <- function(cells, fit, observed = TRUE, parameters = NULL) {
  families <- fit$family_specs[observed]
  spare <- max(0, max(0, cells$variable) - length(families))
  list(
    families = c(families, rep(list(new_family_spec("gaussian")), spare)),
    variable = cells$variable,
    parameters = if (is.null(parameters)) cbind(family_values(fit)) else parameters
  )
}

cell_units <- function(cells, fit) {
  c(of_families(fit, "unit"), rep(1, max(0, cells$variable)))[cells$variable]
}

# The limits and trials of observed `cells`, as the core reads them.
observed_spec <- function(cells, fit) {
  unit <- cell_units(cells, fit)
  has <- function(field) family_has(fit$families, field)[cells$variable] %in% TRUE
  list(
    lower = pmax(cells$lower / unit, ifelse(has("level"), 0, -Inf)),
    upper = pmin(cells$upper / unit, ifelse(has("is_binomial"), cells$trials, Inf)),
    trials = cells$trials
  )
}

# For observed `cells` whose Gaussian values have this `mean` and `sd`: the `log_mass` of each
# observation, and the `mean` and `variance` given it. An exact one has its log Jacobian instead.
tilt_cells <- function(cells, fit, mean, sd) {
  given <- list(mean = as.double(mean), sd = rep_len(sd, nrow(cells)))
  found <- matrix(
    call_core("tilt", c(family_spec(cells, fit), observed_spec(cells, fit), given)), 3
  )
  list(log_mass = found[1, ], mean = found[2, ], variance = found[3, ])
}

# The `cells` with the observed `value`, and as `y` its Gaussian value. If that is `uncertain` it is
# the mean under a normal of this `centre` and `sd`; otherwise there is a `log_jacobian`.
gaussian_cells <- function(cells, fit, centre, sd) {
  cells <- with_limits(cells)
  cells$value <- cells$y
  cells$uncertain <- is_uncertain(cells, fit$families)
  cells$log_jacobian <- numeric(nrow(cells))
  at <- which(cells$uncertain | (!is.na(cells$y) & fit$families[cells$variable] != "gaussian"))
  if (length(at) > 0) {
    found <- tilt_cells(cells[at, ], fit, centre[at], sd[at])
    cells$y[at] <- found$mean
    own <- found$log_mass - log(cell_units(cells[at, ], fit))
    cells$log_jacobian[at] <- ifelse(cells$uncertain[at], 0, own)
  }
  cells
}

# What takes the log density of exact `cells` in standard units to that of the data.
log_jacobians <- function(cells, fit) {
  cells$log_jacobian - log(fit$scaling$sd[cells$variable]) * !cells$uncertain
}

# For each variable, whether chains or predictions must impute its Gaussian values.
needs_imputation <- function(cells, fit) {
  variables <- seq_along(fit$families)
  is_estimated <- vapply(fit$family_specs, function(own) any(own$places > 0), NA) &
    variables %in% cells$variable[!is.na(cells$y)]
  is_estimated | variables %in% cells$variable[cells$uncertain & !is.na(cells$y)]
}

# The rows of the uncertain `cells`, in the core's order.
uncertain_rows <- function(cells) {
  rows <- which(cells$uncertain & !is.na(cells$y))
  rows[order(cells$variable[rows])]
}

# The core's `variables`, with what was observed of those that need imputation.
with_responses <- function(variables, cells, fit) {
  wanted <- which(needs_imputation(cells, fit))
  rows <- if (length(wanted) > 0) observed_rows(cells, fit$data$variables)
  all <- c(observed_spec(cells, fit), list(centres = cells$trend))
  for (k in seq_along(wanted)) {
    at <- rows[[wanted[k]]]
    variables[[wanted[k]]]$response <- c(lapply(all, `[`, at), list(
      family = fit$family_specs[[wanted[k]]], scale = fit$scaling$sd[wanted[k]],
      uncertain = which(cells$uncertain[at])
    ))
  }
  variables
}

# Observations, from Gaussian `values` with a row per cell and a column per draw. A few columns
# at a time, since the core copies them. They may be kept `within` the cells' limits.
draw_observations <- function(values, cells, fit, seed, parameters = NULL, within = FALSE) {
  if (!has_families(fit)) {
    return(values)
  }
  if (anyNA(cells$trials)) {
    stop_ggp(
      "data", "Draws of ",
      quote_names(fit$data$variables[unique(cells$variable[is.na(cells$trials)])]),
      " need their `trials` in ", list_rows(cells$row[is.na(cells$trials)]),
      ". Give `trials` as a column, of `data` and of any `newdata`."
    )
  }
  open <- rep(Inf, nrow(cells))
  limits <- if (within) observed_spec(cells, fit) else list(lower = -open, upper = open)
  limits$trials <- cells$trials
  given <- c(family_spec(cells, fit, TRUE, parameters), limits, seed = seed)
  draws <- seq_len(ncol(values) * (nrow(values) > 0))
  for (some in split(draws, as.integer(draws %/% ceiling(1e6 / nrow(values))))) {
    values[, some] <- call_core(
      "observe", c(given, list(values = values[, some, drop = FALSE], draws = some))
    )
  }
  values * cell_units(cells, fit)
}

# The means of what `cells` predict, where their Gaussian values are normal about `values` with
# these `variances`. Both have a row per cell and a column per draw.
expected_observations <- function(values, variances, cells, fit, parameters, threads = 1) {
  given <- list(values = values, variances = variances)
  found <- call_core("expect", c(family_spec(cells, fit, TRUE, parameters), given), threads)
  matrix(found, nrow(values)) * cell_units(cells, fit)
}

# The rows of the parameter table for the families' parameters, whose numbers follow `before`.
family_parameters <- function(fit, before) {
  at <- first_owners(fit)
  if (length(at) == 0) {
    return(NULL)
  }
  kinds <- lapply(fit$families, function(name) names(family_limits(name)))
  first <- rep(seq_along(kinds), lengths(kinds))[at]
  kinds <- unlist(kinds)[at]
  rows <- parameter_rows(list(kind = kinds, index = before + seq_along(at)), first, fit, NA, NA)
  grid <- time_grid(fit$data$variables, fit$data$time)
  series <- if (is.null(fit$data$time$series)) fit$data$responses[[1]]$label else grid$series
  labels <- if (is.null(fit$data$time)) "" else paste0("[", series[grid$series_of[first]], "]")
  is_shared <- tabulate(of_families(fit, "places")) > 1
  rows$name[is_shared] <- paste0(kinds, labels)[is_shared]
  rows
}

has_uncertain_cells <- function(fit) {
  any(is_uncertain(fit$data$cells, fit$families))
}
