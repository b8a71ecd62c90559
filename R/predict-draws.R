# Joint draws of the cells of a plan.

# The core makes this many draws with the same parameters at once.
draws_at_once <- 50

# New sites are drawn at once while one clique has at most this many values there, and the
# precision of all of them this many entries. Beyond that they are drawn in turn, each from
# its nearest neighbours.
most_joined_values <- 6000
most_joined_entries <- 2.5e8
joining_neighbors <- 30

# A row per cell and a column per column of `parameters`, in standard units.
draw_targets <- function(fit, plan, parameters, seed, run) {
  count <- ncol(parameters)
  if (nrow(plan$cells) == 0) {
    return(matrix(0, 0, count))
  }
  plan <- plan_draws(fit, plan, count, run$threads)
  all <- target_spec(fit, plan, seq_len(nrow(plan$cells)), jointly = TRUE)
  given <- c(all$spec, list(seed = check_seed(seed), parameters = parameters))
  progress <- progress_bar("Drawing", count, run$verbose)
  on.exit(progress$finish())
  draws <- matrix(0, nrow(plan$cells), count)
  draws[all$order, ] <- call_core(
    "predict_draws", given, run$threads, progress$after(0), process_names(fit)
  )
  draws
}

# The plan for `count` joint draws, with `neighbors` if new sites are to be drawn in turn.
plan_draws <- function(fit, plan, count, threads) {
  cells <- plan$cells
  # What is extended alone would be independent of what joins.
  plan$cells$joins <- cells$joins <- any(cells$joins) & is.na(cells$slot)
  joined <- length(unique(joined_places(cells[cells$joins, ], plan, fit)))
  away <- if (is.null(fit$neighbors)) count_sites_away(cells, fit) else 0
  numbers <- 3 * away^2
  if (joined > 0 && is.null(fit$neighbors)) {
    k <- if (fit$separable) 1 else lengths(plan$spec$parts$cliques)
    entries <- sum(k * (k + 1) / 2) * joined^2
    if (max(k) > 1 && (max(k) * joined > most_joined_values || entries > most_joined_entries)) {
      plan$neighbors <- joining_neighbors
      inform_ggp(
        "approximate", "The ", joined, " new sites are too many to draw at once on this graph, ",
        "so each is drawn given its ", joining_neighbors, " nearest neighbours."
      )
    } else {
      sites <- joined + nrow(plan$spec$data$reference)
      numbers <- 3 * (max(k) * sites)^2 + entries * (max(k) > 1)
    }
  }
  held <- 3 * min(count, draws_at_once) * nrow(fit$graph) *
    (nrow(plan$spec$data$reference) + joined) * (fit$method == "mle")
  check_memory(
    8 * (5 * count * nrow(cells) + threads * (numbers + held)),
    "Use `predict()`, fewer sites, or a lower `ndraws`."
  )
  plan
}

# The most sites at which one process is drawn away from the reference set.
count_sites_away <- function(cells, fit) {
  away <- max(0, tabulate(cells$variable[is.na(cells$slot)]))
  if (fit$site_effect) {
    away <- max(away, length(unique(cells$site)))
  }
  if (away > most_sites) {
    stop_ggp(
      "size", "Joint draws are limited to ", most_sites, " new sites per ",
      "variable, not ", away, ". Use `predict()`, `neighbors`, or fewer sites."
    )
  }
  away
}
