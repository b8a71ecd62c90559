# The back ends, and the one place that chooses between them. The core computes; a record here
# has only what R must do differently, and leaves out what is as in `exact_backend`.

# In order of preference.
backend_records <- function() {
  list(inside_out = inside_out_backend, vecchia = vecchia_backend, exact = exact_backend)
}

# The record for a fit, a process setting or the data of a specification.
backend_of <- function(x) {
  utils::modifyList(exact_backend, backend_records()[[x$backend]])
}

# `x` with the name of the first back end whose function `test` says that it suits.
choose_backend <- function(x, options, test = "suits_fit") {
  options <- c(options, neighbors = !is.null(x$neighbors))
  check_options(options)
  records <- backend_records()
  x$backend <- Find(function(name) records[[name]][[test]](x, options), names(records))
  x
}

# The fit with this number of `neighbors`, unless that is NULL.
with_neighbors <- function(fit, neighbors) {
  if (is.null(neighbors)) {
    return(fit)
  }
  fit$neighbors <- check_neighbors(neighbors, nrow(fit$data$sites))
  choose_backend(fit, fit_options(fit))
}

# What the core needs to know of that choice. A separable model's variables have one shape.
backend_spec <- function(x, model) {
  is_separable <- x$backend == "inside_out" && !is_inside_out(model)
  earlier <- x[["data"]][["areas"]]$earlier
  list(
    backend = x$backend, neighbors = if (is.null(earlier)) x$neighbors else max(lengths(earlier)),
    shapes = if (is_separable) 1, areas = earlier,
    damped = x[["data"]][["areas"]]$is_damped
  )
}
