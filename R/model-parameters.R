# The parameters' names, and their values between the core's units and the user's.

# A row per parameter that is reported: its `name` and `kind`, its `variable`
# and for an edge the `other`, its `index` in the core's draws, and the `unit`
# that the core's value is multiplied by before the `origin` is added.
parameter_table <- function(fit) {
  edges <- edge_matrix(fit$graph)
  free <- call_core("free_numbers", list(layout = layout_spec(fit), edges = edges))
  own <- cbind(parameter_schema()[free$kind, ], item = as.integer(free$item), index = free$number)
  rows <- list(
    process = process_parameters, time = process_parameters, pool = pool_parameters,
    anisotropy = anisotropy_parameters, term = term_parameters, loading = loading_parameters,
    edge = function(own, fit) parameter_rows(own, edges[own$item, 1], fit, edges[own$item, 2])
  )
  parts <- lapply(split(own, own$holder, drop = TRUE), function(own) {
    rows[[as.character(own$holder[1])]](own, fit)
  })
  table <- do.call(rbind, unname(parts))
  table <- rbind(
    coefficient_parameters(fit), table[match(own$index, table$index), ],
    family_parameters(fit, number_count(fit) + sum(coefficient_counts(fit)))
  )
  table$name <- make.unique(table$name)
  rownames(table) <- NULL
  table
}

# The rows for the kinds and indices in `own`. A name has the variable and then any `label`.
parameter_rows <- function(own, variable, fit, other = NA, label = process_names(fit)[other],
                           unit = 1) {
  inside <- paste0(process_names(fit)[variable], ifelse(is.na(label), "", paste0(",", label)))
  data.frame(
    name = paste0(own$kind, "[", inside, "]"), kind = own$kind, variable, other,
    index = own$index, unit, origin = 0
  )
}

coefficient_parameters <- function(fit) {
  terms <- lapply(fit$data$design, colnames)
  if (length(unlist(terms)) > 0) {
    penalty <- unlist(lapply(seq_along(terms), penalty_of, md = fit$data))
    own <- list(
      kind = ifelse(penalty > 0, "b", "beta"), index = number_count(fit) + seq_along(penalty)
    )
    parameter_rows(own, rep(seq_along(terms), lengths(terms)), fit, NA, unlist(terms), NA)
  }
}

process_parameters <- function(own, fit) {
  size <- fit$scaling$size
  units <- c(none = 1, length = size, rate = 1 / size, duration = fit$scaling[["clock"]]$step)
  unit <- unname(units[own$unit])
  unit[own$unit == "variance"] <- process_sd(fit)[own$item[own$unit == "variance"]]^2
  if (is_areal(fit$covariance)) {
    unit[own$unit == "rate"] <- 1
    own$kind <- sub("^phi", "rho", own$kind)
  }
  rows <- parameter_rows(own, own$item, fit, NA, fit$data$metric$names[own$axis], unit)
  is_effect <- process_roles(fit)[own$item] == "effect"
  rows$name[is_effect] <- rows$kind[is_effect] <- paste0("site_", own$kind[is_effect])
  rows$variable[is_effect] <- NA
  rows
}

loading_parameters <- function(own, fit) {
  at <- arrayInd(own$item, c(nrow(fit$graph), fit$loaded))
  parameter_rows(own, at[, 1], fit, nrow(fit$graph) + at[, 2], unit = fit$scaling$sd[at[, 1]])
}

anisotropy_parameters <- function(own, fit) {
  unit <- unname(c(angle = 180 / pi, none = 1, aspect = 1 / fit$scaling[["aspect"]][3])[own$unit])
  data.frame(
    name = own$kind, kind = own$kind, variable = NA, other = NA, index = own$index, unit, origin = 0
  )
}

# The edges that have parameters: all but those between factors, which come last.
free_edges <- function(fit) {
  edges <- edge_matrix(fit$graph)
  edges[edges[, 1] <= length(fit$data$variables), , drop = FALSE]
}

# From the core's numbers, a column per draw, to a row per draw in the user's
# units.
to_user_units <- function(numbers, fit) {
  table <- fit$parameters
  scaling <- fit$scaling
  standard <- numbers[table$index, , drop = FALSE]
  values <- standard * table$unit + table$origin
  for (at in coefficient_rows(fit)) {
    i <- table$variable[at[1]]
    values[at, ] <- scaling$coefficients[[i]] +
      scaling$sd[i] * scaling$basis[[i]] %*% standard[at, , drop = FALSE]
  }
  rownames(values) <- table$name
  t(values)
}

# The rows of the parameter table that hold each variable's coefficients.
coefficient_rows <- function(fit) {
  at <- which(is_coefficient(fit$parameters))
  split(at, fit$parameters$variable[at])
}

is_coefficient <- function(table) {
  table$kind %in% c("beta", "b")
}

is_of_family <- function(table) {
  table$kind %in% unlist(lapply(core_schema()$families, names))
}

# Whether each row of the parameter table is among the core's numbers.
is_covariance <- function(table) {
  !is_coefficient(table) & !is_of_family(table)
}

# The reverse, for the covariance parameters only.
to_core_units <- function(draws, fit) {
  numbers <- matrix(0, number_count(fit), nrow(draws))
  numbers[process_rows(fit, "sigma2"), ] <- 1
  numbers[process_rows(fit, "nu"), ] <- process_nu(fit)
  numbers[number_rows(holder_counts(fit), "anisotropy", kind = "ratio_vertical"), ] <- 1
  at <- which(is_covariance(fit$parameters))
  table <- fit$parameters[at, ]
  numbers[table$index, ] <- (t(draws[, at, drop = FALSE]) - table$origin) / table$unit
  numbers
}

# At most `ndraws` of `count`.
evenly_spaced <- function(count, ndraws) {
  ndraws <- min(if (!is.null(ndraws)) check_count(ndraws, "ndraws"), count)
  ceiling(seq_len(ndraws) * count / ndraws)
}

thinned_parameters <- function(fit, ndraws) {
  draws <- as.matrix(fit)
  to_core_units(draws[evenly_spaced(nrow(draws), ndraws), , drop = FALSE], fit)
}

has_partial_correlations <- function(fit) {
  covariance <- fit$covariance
  is_separable <- has_one_shape(covariance) && !covariance$asymmetric && fit$pool == "none"
  factor_count(fit) == 0 && (covariance_of(covariance)$has_one_matrix || is_separable)
}
