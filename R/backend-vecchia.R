# The nearest-neighbour (Vecchia) back end.

most_neighbors <- 500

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

describe_neighbors <- function(fit) {
  if (!is.null(fit$neighbors)) count_of(fit$neighbors, "nearest neighbour")
}

vecchia_backend <- list(
  suits_fit = function(fit, options) options[["neighbors"]],
  suits_process = function(setting, options) options[["neighbors"]],
  describe = describe_neighbors,
  remedy = "Lower `neighbors` or `threads`, or use a graph with smaller cliques.",

  # The core checks a sparse factor against each evaluation's share, and iterates if it can.
  before_call = function(data, copies) c(data, memory = available_memory() / copies),
  screen_basis = function(points) NULL,
  simulate = function(bare, ...) {
    is_direct <- !has_noise(bare) && !bare$site_effect
    if (is_direct) simulate_slots(bare, ...) else exact_backend$simulate(bare, ...)
  },

  # 300 well-spread sites stand for the reference set.
  stitched_curves = function(numbers, ends, lags, fit, threads) {
    cells <- training_cells(fit)
    cells$y <- NA_real_
    fit$reference <- resolve_reference(300, fit$data$sites)
    fit$neighbors <- NULL
    averaged_curves(numbers, ends, lags, choose_backend(fit, fit_options(fit)), cells, threads)
  }
)
