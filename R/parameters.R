# The parameters' names, and their values between the core's units and the
# user's.
#
# The core lists seven numbers per process (sigma2, phi, nu, tau2 and three
# coordinates of a shift), three per pool, two per edge, then the coefficients.

numbers_per_variable <- 7

# A row per parameter that is reported: its `name` and `kind`, its `variable`
# and for an edge the `other`, its `index` in the core's list, and the `unit`
# that the core's value is multiplied by before the `origin` is added.
parameter_table <- function(fit) {
  variables <- rownames(fit$graph)
  q <- length(variables)
  scaling <- fit$scaling
  covariance <- fit$covariance
  edges <- free_edges(fit)
  sd <- process_sd(fit)
  is_observed <- process_roles(fit)[1:q] == 1
  rows <- function(kind, variable, index, unit = 1, label = NULL, other = NA) {
    if (length(variable) == 0) {
      return(NULL)
    }
    inside <- variables[variable]
    if (!is.null(label)) {
      inside <- paste0(inside, ",", label)
    }
    name <- paste0(kind, "[", inside, "]")
    data.frame(name, kind, variable, other, index, unit, origin = 0, row.names = NULL)
  }
  own <- function(kind, place, unit, used = TRUE, label = NULL) {
    i <- which(rep_len(used, q))
    index <- numbers_per_variable * (i - 1) + place
    rows(kind, i, index, rep_len(unit, q)[i], label)
  }
  link <- function(kind, place) {
    index <- leading_count(fit) + 2 * seq_len(nrow(edges)) - 2 + place
    rows(kind, edges[, 1], index, 1, variables[edges[, 2]], edges[, 2])
  }
  terms <- lapply(fit$data$design, colnames)
  shifts <- lapply(seq_len(ncol(fit$data$sites)), function(d) {
    own("shift", 4 + d, scaling$size, has_shift(fit), fit$data$metric$names[d])
  })
  table <- rbind(
    rows(
      "beta", rep(seq_along(terms), lengths(terms)),
      covariance_count(fit) + seq_along(unlist(terms)), NA, unlist(terms)
    ),
    own("sigma2", 1, sd^2, is_observed),
    own("phi", 2, 1 / scaling$size),
    own("nu", 3, 1, is.na(process_nu(fit))),
    own("tau2", 4, sd^2, stitches_nugget(fit) | has_noise(fit) & is_observed),
    link("r", 1),
    if (covariance$nugget %in% c("correlated", "tied")) link("r_nugget", 2),
    do.call(rbind, shifts),
    if (fit$site_effect) {
      data.frame(
        name = site_priors, kind = site_priors, variable = NA, other = NA,
        index = numbers_per_variable * q + c(1, 2, 4),
        unit = c(sd[q + 1]^2, 1 / scaling$size, sd[q + 1]^2), origin = 0
      )
    },
    pool_rows(fit$pools, numbers_per_variable * length(sd))
  )
  table$name <- make.unique(table$name)
  table
}

# The edges that have parameters: all but those between factors, which come last.
free_edges <- function(fit) {
  edges <- edge_matrix(fit$graph)
  edges[edges[, 1] <= length(fit$data$variables), , drop = FALSE]
}

# How many of the core's numbers come before the edges'.
leading_count <- function(fit) {
  numbers_per_variable * length(process_names(fit)) + 3 * length(fit$pools)
}

# How many come before the coefficients.
covariance_count <- function(fit) {
  leading_count(fit) + sum(fit$graph)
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
  at <- which(fit$parameters$kind == "beta")
  split(at, fit$parameters$variable[at])
}

# The reverse, for the covariance parameters only.
to_core_units <- function(draws, fit) {
  numbers <- matrix(0, covariance_count(fit), nrow(draws))
  first <- numbers_per_variable * (seq_along(process_roles(fit)) - 1)
  numbers[first + 1, ] <- 1
  numbers[first + 3, ] <- process_nu(fit)
  at <- which(fit$parameters$kind != "beta")
  table <- fit$parameters[at, ]
  numbers[table$index, ] <- (t(draws[, at, drop = FALSE]) - table$origin) / table$unit
  numbers
}

# At most `ndraws` evenly spaced rows of the draws.
thinned_rows <- function(fit, ndraws) {
  count <- prod(dim(fit$draws)[1:2])
  ndraws <- min(if (!is.null(ndraws)) check_count(ndraws, "ndraws"), count)
  ceiling(seq_len(ndraws) * count / ndraws)
}

thinned_parameters <- function(fit, ndraws) {
  to_core_units(as.matrix(fit)[thinned_rows(fit, ndraws), , drop = FALSE], fit)
}
