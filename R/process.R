#' A graphical Gaussian process with known parameters
#'
#' For simulating data whose truth you know, as when planning a survey or trying out an analysis.
#' `ggp_process()` describes variables of mean zero by their graph and parameters, `rggp()`
#' simulates them at any sites, and `dggp()` gives the probability density of some values. See
#' [cov_matern()] for the parameters.
#'
#' @section Limits:
#' On a decomposable graph there may be up to 5,000 sites, or any number with `neighbors`. Any
#' other graph needs the whole matrix of [stitch()], which limits sites times variables to 5,000
#' and allows no `reference`. An inside-out process takes any graph as it is.
#'
#' With very many missing values (for an inside-out process, over about 14,000), part of the
#' density is simulated, in the same way each time. The log density then has its standard error as
#' the attribute `error`.
#'
#' @param graph Any of the forms in [graphs].
#' @param sigma2,phi,nu,tau2 One value, or one per variable. The longest sets
#'   the number of variables unless `graph` does, and names on them or on
#'   `graph` name the variables.
#' @param r,r_nugget The correlations on the edges: one number for all, or a
#'   symmetric matrix of which only the edges are read. Each must be positive
#'   definite on every clique. An inside-out process takes only `r`.
#' @param cross The cross-covariance: see [cov_matern()].
#' @param shift For an asymmetric process, a matrix with a row per variable and
#'   a column per coordinate.
#' @param y A matrix with a row per site and a column per variable. Missing
#'   values are integrated out. Columns are matched by name if both they and the
#'   process have names.
#' @param p A process from `ggp_process()`.
#' @param coords A matrix, data frame or sf points, with a row per site. A
#'   repeated row is a replicate.
#' @param log Whether to return the log density.
#' @param model In the `"response"` model the nugget is stitched with the Matern
#'   term. In the `"latent"` model it is independent noise, and the latent
#'   process is integrated out of the density.
#' @param reference The sites to stitch on, or how many to choose from `coords`.
#'   The default is all of `coords`.
#' @param nsim The number of independent realisations.
#' @inheritParams ggp
#' @return `ggp_process()` returns an object of class `ggp_process`, and
#'   `dggp()` a number. `rggp()` returns a matrix of sites by variables, or an
#'   array with a third dimension if `nsim > 1`.
#' @examples
#' p <- ggp_process(graph_ar(1), sigma2 = 1:3, phi = 4, tau2 = 0.1, r = 0.7)
#' sites <- matrix(runif(100), 50)
#' y <- rggp(p, sites)
#' y[1:10, 2] <- NA
#' dggp(y, p, sites)
#' @export
ggp_process <- function(graph, sigma2, phi, nu = 0.5, tau2 = 0, r,
                        r_nugget = 0, shift = NULL, cross = c("matern", "inside_out")) {
  check_given(c(
    graph = missing(graph), sigma2 = missing(sigma2), phi = missing(phi)
  ))
  cross <- list(cross = check_cross(cross))
  check_options(c(cross_option(cross), r_nugget = !missing(r_nugget), asymmetric = !is.null(shift)))
  check_each(sigma2, check_positive, "sigma2")
  check_each(phi, check_positive, "phi")
  check_each(tau2, check_number, "tau2", lower = 0)
  check_smoothness(nu, "matern")
  marginals <- list(sigma2 = sigma2, phi = phi, nu = nu, tau2 = tau2)
  matrices <- list(if (!missing(r)) r, r_nugget, shift)
  variables <- process_variables(graph, marginals, matrices)
  adjacency <- check_edge_count(resolve_graph(graph, variables$names))
  check_given(c(r = missing(r) && any(adjacency)))
  marginals <- Map(function(x, name) {
    as.double(per_variable(x, variables$names, name))
  }, marginals, names(marginals))
  p <- structure(
    c(marginals, list(
      graph = adjacency, named = variables$named,
      r = edge_correlations(if (missing(r)) 0 else r, adjacency, "r"),
      r_nugget = edge_correlations(r_nugget, adjacency, "r_nugget"),
      shift = check_shift(shift, variables$names)
    ), cross),
    class = "ggp_process"
  )
  if (covariance_of(p)$has_one_matrix) {
    # This fails if no correlation matrix has these entries.
    implied_correlations(process_numbers(p), adjacency, cbind(1, 1))
  }
  p
}

# The variables' `names`, and whether they were `named` or only numbered.
process_variables <- function(graph, marginals, matrices) {
  table <- if (!inherits(graph, "ggp_graph")) graph_table(graph)
  given <- c(lapply(marginals, names), list(graph_variables(graph)))
  is_square <- !is.null(table) && is_adjacency(table, NULL)
  q <- max(
    lengths(marginals), unlist(lapply(matrices, nrow)),
    if (is_square) nrow(table)
  )
  if (!is.null(table) && !is_square) {
    ends <- as.vector(t(as.matrix(table)))
    if (!is.numeric(ends)) {
      given <- c(given, list(unique(ends[!is.na(ends)])))
    } else if (q == 1) {
      q <- max(q, ends[is.finite(ends)])
    }
  }
  if (q > most_variables) {
    stop_ggp("size", "A process has at most ", most_variables, " variables.")
  }
  names <- Find(Negate(is.null), given)
  if (is.null(names)) {
    return(list(names = as.character(seq_len(q)), named = FALSE))
  }
  list(names = names, named = TRUE)
}

# A matrix with a row for each variable, matched by name where it has names.
rows_by_variable <- function(x, variables, name) {
  if (is.null(rownames(x)) || identical(variables, paste(seq_len(nrow(x))))) {
    return(x)
  }
  x[match_variables(rownames(x), variables, name, "argument"), , drop = FALSE]
}

edge_correlations <- function(x, adjacency, name) {
  variables <- rownames(adjacency)
  q <- length(variables)
  if (!is.numeric(x) || !(length(x) == 1 || identical(dim(x), c(q, q)))) {
    stop_must_be(x, name, "one number or a ", q, " x ", q, " matrix")
  }
  if (length(x) > 1) {
    x <- rows_by_variable(x, variables, name)
    x <- t(rows_by_variable(t(x), variables, name))
  }
  x <- matrix(as.double(x), q, q, dimnames = dimnames(adjacency))
  x[!adjacency] <- 0
  for (value in unique(x[!is.finite(x) | abs(x) >= 1])) {
    check_number(value, name, -1, 1, open = TRUE)
  }
  if (any(abs(x - t(x)) > 1e-12)) {
    stop_ggp("argument", "`", name, "` must be symmetric on the edges.")
  }
  diag(x) <- 1
  check_cliques_definite(x, adjacency, name)
  x
}

check_shift <- function(shift, variables) {
  if (is.null(shift)) {
    return(NULL)
  }
  shift <- as.matrix(shift)
  if (nrow(shift) != length(variables) || !ncol(shift) %in% 1:3) {
    stop_ggp(
      "argument", "`shift` must have a row per variable and a column per ",
      "coordinate."
    )
  }
  check_each(shift, check_number, "shift")
  rows_by_variable(shift, variables, "shift")
}

check_process <- function(p, sites) {
  if (!inherits(p, "ggp_process")) {
    stop_must_be(p, "p", "a process from `ggp_process()`")
  }
  if (!is.null(p$shift) && ncol(p$shift) != ncol(sites)) {
    stop_ggp(
      "argument", "`shift` has ", count_of(ncol(p$shift), "column"),
      ", but the sites have ", count_of(ncol(sites), "coordinate"), "."
    )
  }
}

# The parameters as one column of the core's numbers.
process_numbers <- function(p) {
  edges <- edge_matrix(p$graph)
  counts <- c(process = nrow(p$graph), edge = nrow(edges))
  numbers <- matrix(0, sum(holder_sizes(counts)))
  for (kind in c("sigma2", "phi", "nu", "tau2")) {
    numbers[c(number_rows(counts, "process", kind = kind))] <- p[[kind]]
  }
  for (kind in c("r", "r_nugget")) {
    numbers[c(number_rows(counts, "edge", kind = kind))] <- p[[kind]][edges]
  }
  if (!is.null(p$shift)) {
    rows <- number_rows(counts, "process", kind = "shift")
    numbers[c(rows[seq_len(ncol(p$shift)), ])] <- t(p$shift)
  }
  numbers
}

#' @export
print.ggp_process <- function(x, ...) {
  cat(
    "<ggp_process> ", count_of(nrow(x$graph), "variable"), ", ",
    toString(c(count_of(sum(x$graph) / 2, "edge"), covariance_of(x)$label)), "\n",
    sep = ""
  )
  table <- as.data.frame(unclass(x)[c("sigma2", "phi", "nu", "tau2")])
  rownames(table) <- rownames(x$graph)
  print(utils::head(table, 10))
  invisible(x)
}
