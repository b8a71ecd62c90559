# Between observations and their Gaussian values, by the core's families.

# A row per variable: its family's `name` and `exponent`; that one's `place` among those that are
# estimated, or NA; and the `unit` that observations are divided by.
family_table <- function(fit) {
  own <- fit[["exponents"]]
  data.frame(
    name = fit$families, if (is.null(own)) list(exponent = 0, place = NA, unit = 1) else own
  )
}

# The values of the estimated exponents, in order of place.
current_exponents <- function(fit) {
  table <- family_table(fit)
  table$exponent[match(seq_len(max(0, table$place, na.rm = TRUE)), table$place)]
}

with_exponents <- function(fit, values) {
  place <- fit[["exponents"]]$place
  if (length(values) > 0) {
    fit$exponents$exponent[!is.na(place)] <- values[place[!is.na(place)]]
  }
  fit
}

family_specs <- function(table) {
  unname(Map(function(name, exponent, place) {
    list(
      name = name, exponent = exponent, place = if (!is.na(place)) place,
      range = family_records[[name]]$range
    )
  }, table$name, table$exponent, table$place))
}

# What tells the core the family of each of `cells`. Factors and the site effect, and the
# Gaussian values themselves if they are not `observed`, are Gaussian. `exponents` have a column
# for each draw.
family_spec <- function(cells, fit, observed = TRUE, exponents = NULL) {
  families <- family_specs(family_table(fit)[observed, ])
  spare <- max(0, max(0, cells$variable) - length(families))
  list(
    families = c(families, rep(list(list(name = "gaussian", exponent = 0)), spare)),
    variable = cells$variable,
    exponents = if (is.null(exponents)) cbind(current_exponents(fit)) else exponents
  )
}

cell_units <- function(cells, fit) {
  c(family_table(fit)$unit, rep(1, max(0, cells$variable)))[cells$variable]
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

# For each variable, whether chains or predictions must complete its Gaussian values.
needs_completion <- function(cells, fit) {
  variables <- seq_along(fit$families)
  is_estimated <- !is.na(family_table(fit)$place) & variables %in% cells$variable[!is.na(cells$y)]
  is_estimated | variables %in% cells$variable[cells$uncertain & !is.na(cells$y)]
}

# The rows of the uncertain `cells`, in the core's order.
uncertain_rows <- function(cells) {
  rows <- which(cells$uncertain & !is.na(cells$y))
  rows[order(cells$variable[rows])]
}

# The core's `variables`, with what was observed of those that need completion.
with_responses <- function(variables, cells, fit) {
  wanted <- which(needs_completion(cells, fit))
  rows <- if (length(wanted) > 0) observed_rows(cells, fit$data$variables)
  families <- family_specs(family_table(fit)[wanted, ])
  all <- c(observed_spec(cells, fit), list(centres = cells$trend))
  for (k in seq_along(wanted)) {
    at <- rows[[wanted[k]]]
    variables[[wanted[k]]]$response <- c(lapply(all, `[`, at), list(
      family = families[[k]], scale = fit$scaling$sd[wanted[k]],
      uncertain = which(cells$uncertain[at])
    ))
  }
  variables
}

# Observations, from Gaussian `values` with a row per cell and a column per draw. A few columns
# at a time, since the core copies them. They may be kept `within` the cells' limits.
draw_observations <- function(values, cells, fit, seed, exponents = NULL, within = FALSE) {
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
  given <- c(family_spec(cells, fit, TRUE, exponents), limits, seed = seed)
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
expected_observations <- function(values, variances, cells, fit, exponents, threads = 1) {
  given <- list(values = values, variances = variances)
  found <- call_core("expect", c(family_spec(cells, fit, TRUE, exponents), given), threads)
  matrix(found, nrow(values)) * cell_units(cells, fit)
}

# The `exponents` of a fit, which start at their best for independent values; NULL if it has none.
# The variables of a series that has pooling or a site effect share theirs.
resolve_exponents <- function(fit) {
  md <- fit$data
  if (!any(family_has(fit$families, "exponent"))) {
    return(NULL)
  }
  is_joined <- fit$site_effect || fit$pool != "none"
  series <- if (is_joined) time_grid(md$variables, md$time)$series_of else seq_along(md$variables)
  table <- data.frame(exponent = md$families$exponent, place = NA_real_, unit = 1)
  key <- paste(series, fit$families, table$exponent)
  for (own in unique(key[family_has(fit$families, "exponent")])) {
    members <- which(key == own)
    record <- family_records[[fit$families[members[1]]]]
    cells <- md$cells[md$cells$variable %in% members & !is.na(md$cells$y) & md$cells$y > 0, ]
    is_estimated <- is.na(table$exponent[members[1]])
    table$unit[members] <- record$unit(cells$y, is_estimated)
    if (is_estimated) {
      table$place[members] <- max(0, table$place, na.rm = TRUE) + 1
      table$exponent[members] <- first_exponent(cells$y / table$unit[members[1]], record)
    }
  }
  table
}

first_exponent <- function(y, record) {
  if (isTRUE(record$has_zeros)) {
    return(2)
  }
  stats::optimize(function(x) stats::sd(expm1(x * log(y)) / x), c(0.05, 1.45), tol = 1e-6)$minimum
}

# The rows of the parameter table for the estimated exponents, whose numbers follow `before`.
exponent_parameters <- function(fit, before) {
  place <- family_table(fit)$place
  first <- match(seq_along(current_exponents(fit)), place)
  if (length(first) == 0) {
    return(NULL)
  }
  kinds <- vapply(family_records[fit$families[first]], `[[`, "", "exponent")
  rows <- parameter_rows(
    list(kind = unname(kinds), index = before + seq_along(first)), first, fit, NA, NA
  )
  grid <- time_grid(fit$data$variables, fit$data$time)
  series <- if (is.null(fit$data$time$series)) fit$data$responses[[1]]$label else grid$series
  labels <- if (is.null(fit$data$time)) "" else paste0("[", series[grid$series_of[first]], "]")
  is_shared <- tabulate(place) > 1
  rows$name[is_shared] <- paste0(kinds, labels)[is_shared]
  rows
}
