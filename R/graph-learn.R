#' Learn the graph
#'
#' Use `graph = graph_learn()` in [ggp()] if you do not know which variables depend on each other
#' directly. The chains then try many graphs, visiting each in proportion to its probability, and
#' predictions average over them. See [edge_probabilities()] and [partial_correlations()] for the
#' results, and `vignette("graphs")` for an example.
#'
#' With the default covariance, only decomposable graphs are tried: those in which every loop of
#' four or more variables has a shortcut. The chains move between them by reversible jumps (Green
#' 1995). With `cov_matern(cross = "inside_out")` every graph is allowed, which suits many related
#' variables, unless you give `max_clique`. The chains then update one variable's edges at a time,
#' after Wang (2015). So it is for areas too.
#'
#' Learning is not offered by maximum likelihood, nor with `cov_matern(asymmetric = TRUE)`.
#'
#' @section The prior on graphs:
#' Among the graphs that are allowed, and that have every `required` edge and no `forbidden` one, a
#' graph of \eqn{E} edges has a prior probability proportional to \eqn{(p / (1 - p))^E}, where
#' \eqn{p} is `edge_prior`. At 0.5 all are equally likely, and a lower value favours fewer edges.
#'
#' @section The prior in the inside-out model:
#' Where every graph is allowed, the share of edges is by default learnt too. With \eqn{E} of the
#' other \eqn{M - 1} free pairs joined, an edge has the prior odds \eqn{(E + 1) / (M - E)}, up to a
#' limit, times a weight for each of its two variables. The limit is 1, or less where sites are few:
#' the odds at which a variable expects one edge for every ten sites, or five edges if that is more.
#'
#' The weight is 1, except for a measurement that nearly repeats another, such as one element by
#' two methods. A third variable could be joined to either or both with much the same fit, and
#' chains converge far better if it tends to be joined to both. So a variable whose largest squared
#' correlation \eqn{c} in the data is above 0.5 has the weight \eqn{1 / \sqrt{2 (1 - c)}}, up to 7.
#' Give `edge_prior` for a prior that does not look at the data.
#'
#' Either prior is also multiplied by a factor near 1, which spares the computing of the
#' normalising constant of the correlations' G-Wishart [prior][ggp_priors]. The factor is that
#' constant, divided by an approximation to it that is a product over the edges. It is exactly 1
#' for graphs without loops, complete graphs, and any cliques that meet in single variables.
#'
#' @param max_clique The most variables that may all be joined to each other. At
#'   2 the graph has no loops. Time grows with the cube of the cliques visited,
#'   but hardly at all in the separable model of [cov_matern()].
#' @param edge_prior The probability \eqn{p} above. Among decomposable graphs the default is
#'   \eqn{2 / (q - 1)} for \eqn{q} variables, and at most 0.5, which expects
#'   about as many edges as variables.
#' @param required,forbidden Graphs in any of the forms in [graphs]. Among decomposable graphs the
#'   required edges must themselves form a decomposable graph.
#' @return An object of class `ggp_graph`, for [ggp()].
#' @references
#' Green, P. J. (1995). Reversible jump Markov chain Monte Carlo computation and Bayesian model
#' determination. *Biometrika* 82, 711-732.
#'
#' Wang, H. (2015). Scaling it up: stochastic search structure learning in graphical models.
#' *Bayesian Analysis* 10, 351-377.
#' @example inst/examples/fit.R
#' @examples
#' learnt <- ggp(cbind(a, b, c) ~ 1, sites, ~ x + y, graph_learn(), chains = 2)
#' edge_probabilities(learnt)
#' @export
graph_learn <- function(max_clique = 3, edge_prior = NULL, required = NULL,
                        forbidden = NULL) {
  is_limited <- !missing(max_clique)
  max_clique <- check_count(max_clique, "max_clique", min = 2)
  if (!is.null(edge_prior)) {
    edge_prior <- check_number(edge_prior, "edge_prior", 0, 1, open = TRUE)
  }
  limit <- if (is_limited) paste(", with cliques of up to", max_clique, "variables")
  new_graph(
    "learn", paste0("sampled", limit),
    max_clique = max_clique, edge_prior = edge_prior, required = required,
    forbidden = forbidden, is_limited = is_limited
  )
}

is_learnt <- function(graph) {
  inherits(graph, "ggp_graph") && graph$kind == "learn"
}

# The same description with its defaults filled in and adjacency matrices. Unless it `is_limited`
# to decomposable graphs, the default `edge_prior` is NA, which is learnt.
resolve_learning <- function(graph, md, takes_any_graph) {
  any_graph <- takes_any_graph && !graph$is_limited
  graph$is_limited <- !any_graph
  for (name in c("required", "forbidden")) {
    edges <- if (is.null(graph[[name]])) graph_empty() else graph[[name]]
    graph[[name]] <- resolve_graph(edges, md$variables, md$time)
  }
  if (is.null(graph$edge_prior)) {
    graph$edge_prior <- if (any_graph) NA_real_ else min(0.5, 2 / (length(md$variables) - 1))
  }
  labels <- function(edges) quote_names(edge_labels(edges, md$variables))
  both <- edge_matrix(graph$required & graph$forbidden)
  if (nrow(both) > 0) {
    stop_ggp("graph", labels(both), " cannot be both required and forbidden.")
  }
  if (any_graph) {
    graph$max_clique <- length(md$variables)
    if (choose(length(md$variables), 2) - sum(graph$forbidden) / 2 > most_edges) {
      stop_ggp(
        "size", "There are ", length(md$variables), " variables, and a graph can be learnt among ",
        "up to ", floor(0.5 + sqrt(2 * most_edges)), ", or ", count_of(most_edges, "pair"), ". ",
        "Leave out some variables, or rule out pairs with `graph_learn(forbidden = )`."
      )
    }
    return(graph)
  }
  parts <- decompose_graph(graph$required)
  if (nrow(parts$added) > 0) {
    stop_ggp(
      "graph", "The required edges are not a decomposable graph. Require ",
      labels(parts$added), " too, or fewer edges."
    )
  }
  if (max(lengths(parts$cliques)) > graph$max_clique) {
    stop_ggp(
      "graph", "The required edges have a clique of ",
      max(lengths(parts$cliques)), " variables. Raise `max_clique`."
    )
  }
  graph
}

rules_spec <- function(learning) {
  list(
    max_clique = if (learning$is_limited) learning$max_clique,
    log_odds = stats::qlogis(c(stats::na.omit(learning$edge_prior), learning$densest)[1]),
    weights = learning[["weights"]],
    required = graph_spec(learning$required),
    forbidden = graph_spec(learning$forbidden)
  )
}

# When the graph is learnt, `fit$graph` has every edge visited. The core then
# works from `fit$start`.
working_graph <- function(fit) {
  if (is.null(fit$learning)) fit$graph else fit$start
}

# The costliest graph that the fit could visit.
largest_graph <- function(fit) {
  if (is.null(fit$learning)) {
    return(fit$graph)
  }
  abs(row(fit$graph) - col(fit$graph)) < fit$learning$max_clique & !diag(nrow(fit$graph))
}

# Gives the fit a column for every edge in `visits`, which has bind_visits() for each chain.
add_visited_edges <- function(fit, visits) {
  ends <- t(do.call(cbind, visits)[2:3, , drop = FALSE])
  fit$graph <- set_edges(fit$graph, ends, TRUE)
  key <- function(table) {
    paste(table$kind, table$variable, table$other, table$name)
  }
  before <- key(fit$parameters)
  fit$parameters <- parameter_table(fit)
  fit$draws <- fit$draws[, , match(key(fit$parameters), before), drop = FALSE]
  dimnames(fit$draws)[[3]] <- fit$parameters$name
  fit
}

# One chain's numbers with its `visits` in their places, and NA for absent edges.
insert_visits <- function(numbers, visits, fit) {
  edges <- edge_matrix(fit$graph)
  q <- nrow(fit$graph)
  edge <- match(cell_keys(visits[2, ], visits[3, ], q), cell_keys(edges[, 1], edges[, 2], q))
  first <- seq_len(leading_count(fit))
  filled <- matrix(NA_real_, number_count(fit), ncol(numbers))
  filled[first, ] <- numbers[first, ]
  rows <- number_rows(holder_counts(fit), "edge", edge)
  filled[cbind(c(rows), rep(visits[1, ], each = nrow(rows)))] <- visits[-(1:3), ]
  rbind(filled, numbers[-first, , drop = FALSE])
}

# One chain's visits to edges over several segments. Each is a column with the draw, numbered
# throughout, the edge's two ends, and its numbers.
bind_visits <- function(results) {
  before <- cumsum(c(0, vapply(results, function(x) ncol(x$draws), 0)))
  do.call(cbind, lapply(seq_along(results), function(k) {
    visits <- matrix(results[[k]]$edges, 3 + holder_widths()[["edge"]])
    visits[1, ] <- visits[1, ] + before[k]
    visits
  }))
}

# The weight of each variable's edges in the default prior on graphs: see ?graph_learn.
end_weights <- function(fit) {
  cells <- training_cells(fit)
  cells$slot <- place_fit_cells(fit)$slot
  cells <- cells[!is.na(cells$slot), ]
  y <- matrix(NA_real_, max(cells$slot), nrow(fit$graph))
  # Two rare species can have the same counts by chance.
  cells$y[is_discrete(fit$families)[cells$variable]] <- NA
  y[cbind(cells$slot, cells$variable)] <- cells$y
  r <- suppressWarnings(stats::cor(y, use = "pairwise.complete.obs"))
  r[is.na(r) | crossprod(!is.na(y)) < 30 | diag(ncol(y)) == 1] <- 0
  pmax(1, 1 / sqrt(2 * pmax(1 - apply(r^2, 1, max), 0.01)))
}

# That prior gives an edge at most this probability. Without a limit, many variables at few sites
# fill half the graph with edges that the data cannot tell apart.
densest_share <- function(fit) {
  degree <- max(5, nrow(place_fit_cells(fit)$points) / 10)
  min(0.5, degree / (nrow(fit$graph) - 1))
}
