# The covariances, and the one place that chooses how to compute with them. Other files ask what a
# covariance can do, and never which it is. `covariance-matern.R` says what each field means.

# The record of a covariance or a process.
covariance_of <- function(x) {
  list(matern = matern_cross, inside_out = inside_out_cross)[[x$cross]]
}

check_cross <- function(cross) {
  check_choice(cross, c("matern", "inside_out"), "cross")
}

# The core's ways to compute, in order of preference.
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

check_neighbors <- function(neighbors, sites) {
  if (is.null(neighbors)) {
    return(NULL)
  }
  neighbors <- check_count(neighbors, "neighbors")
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
  if (is.null(neighbors)) {
    return(fit)
  }
  fit$neighbors <- check_neighbors(neighbors, spot_count(fit$data))
  choose_backend(fit, fit_options(fit))
}

# What the core needs to know of that choice. A separable model's variables have one shape.
backend_spec <- function(x, covariance) {
  areas <- x[["data"]][["areas"]]
  list(
    backend = x$backend, areas = areas$earlier, damped = areas$is_damped,
    neighbors = c(x$neighbors, if (!is.null(areas)) max(lengths(areas$earlier)))[1],
    shapes = if (x$backend == "inside_out" && covariance$cross == "matern") 1
  )
}
