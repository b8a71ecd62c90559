# The density and simulation of a process with known parameters.

#' @rdname ggp_process
#' @export
dggp <- function(y, p, coords, log = TRUE, model = "response", neighbors = NULL,
                 ..., reference = NULL, threads = NULL) {
  check_no_dots(...)
  check_given(c(y = missing(y), p = missing(p), coords = missing(coords)))
  log <- check_flag(log, "log")
  threads <- check_threads(threads)
  setting <- process_setting(p, coords, model, reference, neighbors)
  y <- check_values(y, p, length(setting$site))
  check_repeats_allowed(y, setting)
  density <- if (setting$dense) {
    dense_density(y, setting, threads)
  } else {
    run_process("density", process_spec(y, setting), setting, threads)
  }
  error <- if (isTRUE(density[2] > 0)) density[2]
  if (log) structure(density[1], error = error) else exp(density[1])
}

#' @rdname ggp_process
#' @export
rggp <- function(p, coords, model = "response", neighbors = NULL, ...,
                 reference = NULL, nsim = 1, threads = NULL) {
  check_no_dots(...)
  check_given(c(p = missing(p), coords = missing(coords)))
  nsim <- check_count(nsim, "nsim")
  threads <- check_threads(threads)
  setting <- process_setting(p, coords, model, reference, neighbors)
  n <- length(setting$site)
  q <- nrow(p$graph)
  check_memory(8 * 5 * nsim * (n + 10) * q, "Lower `nsim`.")
  values <- if (setting$dense) {
    dense_simulate(setting, nsim, threads)
  } else if (is.null(setting$reference)) {
    simulate_on_reference(setting, nsim, threads)
  } else {
    simulate_extended(setting, nsim, threads)
  }
  if (setting$latent) {
    values <- values + rep(sqrt(p$tau2), each = n) * stats::rnorm(n * q * nsim)
  }
  values <- array(values, c(n, q, if (nsim > 1) nsim))
  if (p$named) {
    colnames(values) <- rownames(p$graph)
  }
  values
}

# The process `p` at `coords`: the distinct `sites`, each row's `site` and
# `replicate`, and how the work is to be done.
process_setting <- function(p, coords, model, reference, neighbors) {
  points <- coordinate_matrix(coords)
  check_process(p, points)
  latent <- check_choice(model, c("response", "latent"), "model") == "latent"
  if (latent && any(p$r_nugget[p$graph] != 0)) {
    warn_ggp(
      "argument", "The latent model's noise is independent, so `r_nugget` is ",
      "taken as 0."
    )
  }
  distinct <- distinct_sites(points)
  replicate <- number_replicates(distinct$index)
  parts <- decompose_graph(p$graph)
  dense <- nrow(parts$added) > 0 && !covariance_of(p)$takes_any_graph
  setting <- list(
    p = p, sites = distinct$sites, site = distinct$index, replicate = replicate,
    latent = latent, by_replicate = !latent && any(p$tau2 > 0), parts = parts,
    dense = dense, neighbors = check_neighbors(neighbors, nrow(points)),
    reference = resolve_reference(reference, distinct$sites, function(x) {
      coordinate_matrix(x, "reference")
    })
  )
  options <- c(
    noise = latent, reference = !is.null(reference), cycles = dense,
    asymmetric = !is.null(p$shift), cross_option(p)
  )
  choose_backend(setting, options, "suits_process")
}

check_values <- function(y, p, n) {
  variables <- rownames(p$graph)
  y <- if (is.data.frame(y) || is.atomic(y) && !is.null(y)) as.matrix(y) else y
  if (!is.matrix(y) || !identical(dim(y), c(n, length(variables)))) {
    stop_ggp(
      "argument", "`y` must be a matrix with ", count_of(n, "row"), " and ",
      count_of(length(variables), "column"), ": a row per site and a column ",
      "per variable."
    )
  }
  if (p$named && !is.null(colnames(y))) {
    y <- t(rows_by_variable(t(y), variables, "y"))
  }
  y <- matrix(as_numbers(y, "`y`"), n)
  bad <- is.infinite(y) | is.nan(y)
  if (any(bad)) {
    stop_ggp(
      "data", "`y` is infinite or NaN in ", list_rows(row(y)[bad]),
      ". Use NA for a missing value."
    )
  }
  y
}

check_repeats_allowed <- function(y, setting) {
  for (i in which(setting$p$tau2 == 0 & any(setting$replicate > 1))) {
    site <- replace(setting$site, is.na(y[, i]), NA)
    rows <- which(site %in% site[duplicated(site, incomparables = NA)])
    if (length(rows) > 0) {
      stop_ggp(
        "data", "`", rownames(setting$p$graph)[i], "` has no nugget, so it has ",
        "one value per site, but ", list_rows(rows), " repeat a site."
      )
    }
  }
}

place_rows_of <- function(setting) {
  order <- first_order(setting$p)
  place_cells(setting, setting$sites, setting$reference, setting$by_replicate, order)
}

process_spec <- function(y, setting, placed = place_rows_of(setting)) {
  q <- ncol(y)
  cells <- list(
    y = as.vector(y), variable = as.vector(col(y)), site = rep(setting$site, q),
    x = matrix(0, length(y), 0)
  )
  variables <- observation_spec(
    cells, setting$sites, rep(placed$slot, q), rownames(setting$p$graph), 0
  )
  noisy <- setting$latent & setting$p$tau2 > 0
  list(
    data = c(backend_spec(setting, setting$p), list(
      reference = placed$points, latent = setting$latent, jitter = 0, shared = list(),
      variables = Map(function(v, noisy) c(v, noisy = noisy), variables, noisy)
    )),
    parts = setting$parts, edges = edge_matrix(setting$p$graph),
    parameters = process_numbers(setting$p), kernel = "matern"
  )
}

# The latent density and simulations are hardly changed by a jitter, so they
# take one if they must. The response model's density can be, and does not.
run_process <- function(task, spec, setting, threads, work = job(task)) {
  spec <- with_room(spec, work, threads, ncol(spec$parameters))
  run <- function(jitter) {
    spec$data$jitter <- jitter
    call_core(task, spec, threads, variables = rownames(setting$p$graph))
  }
  if (task == "density" && !setting$latent) {
    return(run(0))
  }
  tryCatch(run(0), stitchgp_numerical = function(e) {
    inform_jitter(1e-10)
    run(1e-10)
  })
}

simulation_spec <- function(setting, nsim) {
  nothing <- matrix(NA_real_, length(setting$site), nrow(setting$p$graph))
  spec <- process_spec(nothing, setting)
  spec$parameters <- spec$parameters[, rep(1, nsim), drop = FALSE]
  c(spec, seed = check_seed(NULL))
}

# The rows of a variable-major matrix that repeat `slot` for each variable.
slot_rows <- function(slot, q) {
  rep(slot, q) + rep(max(slot) * (seq_len(q) - 1), each = length(slot))
}

simulate_on_reference <- function(setting, nsim, threads) {
  spec <- simulation_spec(setting, nsim)
  values <- run_process("simulate", spec, setting, threads)
  values[slot_rows(place_rows_of(setting)$slot, nrow(setting$p$graph)), ]
}

# With nothing observed, a draw of the predictions is one of the process.
simulate_extended <- function(setting, nsim, threads) {
  slot <- place_rows_of(setting)$slot
  away <- which(is.na(slot))
  target <- list(
    slots = slot[!is.na(slot)], x = matrix(0, length(slot), 0),
    points = setting$sites[setting$site[away], , drop = FALSE]
  )
  q <- nrow(setting$p$graph)
  together <- min(nsim, most_together)
  spec <- c(
    simulation_spec(setting, nsim),
    list(targets = rep(list(target), q), with_nugget = !setting$latent, together = together)
  )
  drawing <- job("draw", away = length(away), joined = 0, together = together)
  values <- run_process("predict_draws", spec, setting, threads, drawing)
  values[slot_rows(order(c(which(!is.na(slot)), away)), q), ]
}

# The stitched `covariance` of the slots, and the `rows` of each cell in it.
dense_covariance <- function(setting, threads) {
  p <- setting$p
  if (setting$latent) {
    p$tau2[] <- 0
  }
  placed <- place_rows_of(setting)
  rows <- slot_rows(placed$slot, nrow(p$graph))
  check_dense_size(length(rows), "A graph that is not decomposable")
  list(covariance = stitch(p, placed$points, threads = threads), rows = rows)
}

dense_root <- function(covariance) {
  unless_error(chol(covariance), function(e) stop_singular(NULL))
}

dense_density <- function(y, setting, threads) {
  seen <- which(!is.na(y))
  if (length(seen) == 0) {
    return(0)
  }
  dense <- dense_covariance(setting, threads)
  rows <- dense$rows[seen]
  covariance <- dense$covariance[rows, rows, drop = FALSE]
  noise <- setting$latent * setting$p$tau2[col(y)[seen]]
  upper <- dense_root(covariance + diag(noise, length(seen)))
  white <- backsolve(upper, y[seen], transpose = TRUE)
  sum(stats::dnorm(white, log = TRUE) - log(diag(upper)))
}

dense_simulate <- function(setting, nsim, threads) {
  dense <- dense_covariance(setting, threads)
  upper <- dense_root(dense$covariance)
  white <- matrix(stats::rnorm(nrow(upper) * nsim), ncol = nsim)
  crossprod(upper, white)[dense$rows, ]
}
