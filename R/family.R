# Families of responses. Each cell has a Gaussian value, and the core's families pass between
# that and what is observed. A fit has the name of one for each variable.

# What tells the core the family of each of `cells`. Factors and the site effect, and the
# Gaussian values themselves if they are not `observed`, are Gaussian.
family_spec <- function(cells, families, observed = TRUE) {
  names <- rep("gaussian", max(length(families), cells$variable))
  names[seq_along(families)[observed]] <- families
  list(families = as.list(names), variable = cells$variable)
}

# The `cells` with the observed `value`; the Gaussian measurement `y` that stands for it, with
# its `variance`; and the `log_jacobian` that its density needs.
working_cells <- function(cells, families) {
  seen <- which(!is.na(cells$y))
  observed <- lapply(cells[c("variable", "y")], `[`, seen)
  found <- if (length(seen) > 0) {
    call_core("working", c(family_spec(observed, families), observed["y"]))
  }
  zeros <- numeric(nrow(cells))
  cells$value <- cells$y
  cells$y[seen] <- found[1, ]
  cells$variance <- replace(zeros, seen, found[2, ])
  cells$log_jacobian <- replace(zeros, seen, found[3, ])
  cells
}

# What takes the log density of observed `cells` in standard units to that of the data.
log_jacobians <- function(cells, fit) {
  cells$log_jacobian - log(fit$scaling$sd[cells$variable])
}

# Observations, from Gaussian `values` with a row per cell and a column per draw. A few columns
# at a time, since the core copies them.
draw_observations <- function(values, cells, fit, seed) {
  given <- c(family_spec(cells, fit$families), seed = seed)
  draws <- seq_len(ncol(values) * (nrow(values) > 0))
  for (some in split(draws, draws %/% ceiling(1e6 / nrow(values)))) {
    values[, some] <- call_core(
      "observe", c(given, list(values = values[, some, drop = FALSE], draws = some))
    )
  }
  values
}
