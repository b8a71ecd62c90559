# Limits of size, checked before anything large is allocated.

most_sites <- 5000
most_variables <- 5000
most_edges <- 50000
most_dense_rows <- 5000

check_site_count <- function(count, what) {
  if (count > most_sites) {
    stop_ggp(
      "size", what, " has ", count_of(count, "site"), ", and the limit is ",
      most_sites, ": one covariance block alone would take ",
      format_bytes(8 * count^2), ". ", size_remedy
    )
  }
}

size_remedy <- paste(
  "Set `neighbors = 15` in the response model. Or use fewer sites, a graph with",
  "smaller cliques, or a small `reference` set if the variables are measured at",
  "different sites."
)

check_variable_count <- function(count) {
  if (count > most_variables) {
    stop_ggp(
      "size", "The model has ", count_of(count, "variable"), ", and the limit is ",
      most_variables, ". Check `variable`."
    )
  }
}

check_edge_count <- function(adjacency) {
  check_edge_total(sum(adjacency) / 2)
  adjacency
}

check_edge_total <- function(count) {
  if (count > most_edges) {
    stop_ggp(
      "size", "The graph has ", count_of(count, "edge"),
      ", and the limit is ", count_of(most_edges, "edge"), ". Use a sparser ",
      "graph, with smaller cliques."
    )
  }
}

check_dense_size <- function(rows, what) {
  if (rows > most_dense_rows) {
    stop_ggp(
      "size", what, " needs a dense matrix with ", count_of(rows, "row"),
      ", and the limit is ", most_dense_rows, ". Use fewer sites or variables."
    )
  }
  check_memory(6 * 8 * rows^2, "Use fewer sites or variables.")
}

format_bytes <- function(bytes) {
  if (bytes < 1e9) {
    return(paste(signif(bytes / 1e6, 2), "MB"))
  }
  paste(format(signif(bytes / 1e9, 2), scientific = FALSE), "GB")
}

check_memory <- function(bytes, remedy = size_remedy) {
  # Small jobs skip the cost of asking the system.
  if (bytes < 5e7 && is.null(getOption("stitchgp.max_memory"))) {
    return(invisible())
  }
  available <- available_memory()
  if (bytes > available) {
    stop_ggp(
      "size", "This needs about ", format_bytes(bytes), " of memory, and ",
      format_bytes(available), " are available. ", remedy, " To override the ",
      "check, set `options(stitchgp.max_memory = )` in bytes."
    )
  }
}

# Refuses a specification that the core could not hold. `job` is "density",
# "mcmc" or "mle"; `copies` evaluations run at once; `extra` is in bytes.
check_model_size <- function(spec, job, threads, copies = 1, extra = 0) {
  n <- nrow(spec$data$reference)
  if (!is.null(spec$data$neighbors)) {
    return(check_memory(
      nearest_bytes(spec, job, threads, copies) + extra,
      "Lower `neighbors` or `threads`, or use a graph with smaller cliques."
    ))
  }
  check_site_count(n, "The reference set")
  variables <- spec$data$variables
  remote <- vapply(variables, function(v) length(v$remote$y), 0)
  check_site_count(max(remote), "Away from the reference set, a variable")
  width <- vapply(variables, function(v) {
    seen <- length(v$on_reference$y)
    c(n - seen * !v$noisy + ncol(v$prior), seen * v$noisy)
  }, c(0, 0))
  noisy <- width[2, ]
  width <- width[1, ]

  k <- lengths(spec$parts$cliques)
  effect <- NROW(spec$data$effect$points)
  check_site_count(effect, "The site effect")
  hidden <- effect + vapply(spec$parts$cliques, function(set) sum(width[set]), 0)
  if (isTRUE(spec$data$separable)) {
    return(check_separable_size(spec, job, width, hidden, copies, extra))
  }
  factors <- c(k * (k + 1) / 2 * n^2, remote * (remote + n))
  # Whitened designs, their cross products, and the hidden values' precision.
  designs <- sum((k + 1) / 2 * n * hidden + (k / 3 + 1.2) * hidden^2) +
    sum((remote > 0) * (2 * width + effect) * (remote + 2 * width + effect))
  shared <- n^2 + 3 * effect^2 +
    sum((n + noisy + remote + 2 * width) * (width + effect) + remote^2)
  busiest <- sum(utils::head(sort(factors, decreasing = TRUE), threads))
  working <- switch(job,
    density = copies * designs + max(busiest, copies * max(factors)),
    mcmc = copies * (sum(factors) + 2 * designs) + busiest,
    mle = sum(factors) + 1.5 * designs + 2 * busiest +
      threads * 4 * max(k * n * hidden, remote * width)
  )
  check_memory(8 * 1.2 * (shared + working) + extra)
}

# Each variable's number of earlier neighbours, at most.
parent_counts <- function(parts) {
  counts <- integer(length(parts$order))
  for (clique in rev(parts$cliques)) {
    counts[clique] <- seq_along(clique) - 1
  }
  counts
}

# The emulator's training keeps the slopes of 6 bands' features at 33 points, and its solver
# up to as much again. It is not used with cliques of over 6, or beyond 25 million slopes.
emulator_bytes <- function(parts) {
  k <- parent_counts(parts) + 1
  numbers <- 6 * 33 * sum(k * (k + 3) * (1 + k * (k + 1) / 2))
  if (max(k) > 6) 0 else 8 * 2 * min(numbers, 25e6)
}

# Without the sparse factor of the missing cells, which the core checks.
nearest_bytes <- function(spec, job, threads, copies) {
  n <- nrow(spec$data$reference)
  m <- min(spec$data$neighbors, n - 1)
  variables <- spec$data$variables
  missing <- 1 - mean(vapply(variables, function(v) length(v$on_reference$y), 0)) / n
  p <- mean(vapply(variables, function(v) ncol(v$prior), 0))
  parents <- parent_counts(spec$parts)
  size <- m + 1 + parents * (4 * m / 3 + 2)
  # The weights; and the rows of unknowns with their transpose, at 1.5 numbers an entry.
  each <- n * sum(1.1 * size + 4 * (missing * size + p * (parents + 1)) + 4)
  shared <- n * (m + 30 + length(variables) * (4 * p + 4))
  8 * 1.2 * (shared + copies * each * (1 + (job == "mcmc")) + threads * 40 * max(size)^2)
}

most_separable_entries <- 5e6

# `width` is each variable's number of hidden values, and `hidden` each clique's.
check_separable_size <- function(spec, job, width, hidden, copies, extra) {
  n <- nrow(spec$data$reference)
  k <- lengths(spec$parts$cliques)
  if (job == "mle" && max(k * (k + 1) / 2)^2 > most_separable_entries) {
    stop_ggp(
      "size", "The graph has a clique of ", max(k), " variables, and maximum ",
      "likelihood takes up to 66. Use `method = \"mcmc\"`, or a sparser graph."
    )
  }
  # The sampler draws one variable's cells at a time, and the other jobs all together.
  shared <- vapply(spec$parts$separators, function(set) sum(width[set]), 0)
  blocks <- (sum(hidden^2) - sum(shared^2)) / 2
  joint <- if (job == "mcmc") length(width)^2 * 4 else 2.5 * blocks + n * sum(width)
  check_memory(
    8 * 1.2 * (n^2 + n * sum(width) + copies * (8 * n^2 + 3 * sum(width^2) + joint)) + extra,
    "Use fewer sites, smaller cliques or fewer `threads`."
  )
}

# Simulation on the reference set never forms the precision of what is unobserved.
check_simulation_size <- function(spec, threads) {
  spec$data$variables[] <- list(list(
    on_reference = list(y = spec$data$reference[, 1]), noisy = FALSE, prior = matrix(0, 0, 1)
  ))
  check_model_size(spec, "density", threads)
}
