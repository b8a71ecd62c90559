#' Stitch a covariance matrix along a graph
#'
#' Shows the covariance matrix that a graph implies. You do not need this to fit a model.
#'
#' Stitching keeps the covariances of each variable with itself, and of each pair joined by an
#' edge. It fills in those of the other pairs so that they are conditionally independent, which
#' makes their blocks of the inverse matrix zero. Exactly one valid (positive definite) matrix does
#' so. `stitch()` finds it for a [ggp_process()] at given sites, and `covariance_selection()` for a
#' matrix of your own. With `block_size = 1` that is the covariance selection of Dempster (1972).
#'
#' A decomposable graph has a closed form. Any other is solved by iterative
#' proportional scaling (Speed and Kiiveri 1986), and it is an error if that does not converge. The
#' matrix may have up to 5,000 rows. For an inside-out process, only the correlation matrix of
#' the variables needs to be solved for.
#'
#' @inheritParams ggp_process
#' @param sigma A symmetric matrix, with the rows of each variable together.
#'   Blocks that are not on an edge or the diagonal are not read.
#' @param block_size The number of rows of `sigma` per variable.
#' @param tol The largest error allowed in a kept entry, as a correlation.
#' @param max_iter The most sweeps over the cliques.
#' @return The stitched matrix. For `stitch()`, row `(i - 1) * n + s` is variable
#'   `i` at site `s` of `n`, and the nugget is included.
#' @references
#' Dempster, A. P. (1972). Covariance selection. *Biometrics* 28, 157-175.
#'
#' Speed, T. P. and Kiiveri, H. T. (1986). Gaussian Markov distributions over finite graphs.
#' *Annals of Statistics* 14, 138-150.
#' @examples
#' cycle <- rbind(c(1, 2), c(2, 3), c(3, 4), c(4, 1))
#' selected <- covariance_selection(0.5 + diag(0.5, 4), cycle)
#' round(solve(selected), 6)
#'
#' p <- ggp_process(cycle, sigma2 = 1:4, phi = 3, r = 0.5)
#' dim(stitch(p, matrix(runif(20), 10)))
#' @export
stitch <- function(p, coords, ..., tol = 1e-12, max_iter = 2000,
                   threads = NULL) {
  check_no_dots(...)
  check_given(c(p = missing(p), coords = missing(coords)))
  points <- coordinate_matrix(coords)
  check_process(p, points)
  check_dense_size(as.double(nrow(points)) * nrow(p$graph), "`stitch()`")
  given <- list(points = points, parameters = process_numbers(p), kernel = "matern")
  rows <- TRUE
  if (covariance_of(p)$is_ordered) {
    distinct <- distinct_sites(points)
    cells <- list(site = distinct$index, replicate = number_replicates(distinct$index))
    placed <- place_cells(cells, distinct$sites, NULL, any(p$tau2 > 0), first_order(p))
    given$points <- placed$points
    rows <- slot_rows(placed$slot, nrow(p$graph))
  }
  found <- run_selection(covariance_of(p)$stitching, given, p$graph, tol, max_iter, threads)
  found[rows, rows, drop = FALSE]
}

#' @rdname stitch
#' @export
covariance_selection <- function(sigma, graph, block_size = 1, ..., tol = 1e-12,
                                 max_iter = 2000, threads = NULL) {
  check_no_dots(...)
  check_given(c(sigma = missing(sigma), graph = missing(graph)))
  block_size <- check_count(block_size, "block_size")
  if (!is.matrix(sigma) || !is.numeric(sigma) || nrow(sigma) != ncol(sigma)) {
    stop_must_be(sigma, "sigma", "a square numeric matrix")
  }
  if (nrow(sigma) == 0 || nrow(sigma) %% block_size != 0) {
    stop_ggp(
      "argument", "`sigma` has ", count_of(nrow(sigma), "row"),
      ", which is not a positive multiple of `block_size`."
    )
  }
  check_dense_size(nrow(sigma), "`covariance_selection()`")
  variables <- Find(Negate(is.null), list(
    if (block_size == 1) adjacency_names(sigma)[[1]], graph_variables(graph),
    as.character(seq_len(nrow(sigma) / block_size))
  ))
  if (length(variables) * block_size != nrow(sigma)) {
    stop_ggp(
      "graph", "`graph` has ", count_of(length(variables), "variable"),
      ", but `sigma` has ", count_of(nrow(sigma) / block_size, "block"), "."
    )
  }
  adjacency <- resolve_graph(graph, variables)
  given <- list(sigma = read_blocks(sigma, adjacency, block_size))
  check_cliques_definite(given$sigma, adjacency, "sigma")
  selected <- run_selection("select", given, adjacency, tol, max_iter, threads)
  dimnames(selected) <- dimnames(sigma)
  selected
}

# The blocks of the variables and edges, exactly symmetric, and zero elsewhere.
read_blocks <- function(sigma, adjacency, block_size) {
  diag(adjacency) <- TRUE
  variable <- rep(seq_len(nrow(adjacency)), each = block_size)
  sigma[!adjacency[variable, variable]] <- 0
  if (!all(is.finite(sigma))) {
    stop_ggp("argument", "`sigma` must be finite on the diagonal and edges.")
  }
  scale <- sqrt(abs(diag(sigma)))
  if (any(abs(sigma - t(sigma)) > 1e-8 * outer(scale, scale))) {
    stop_ggp("argument", "`sigma` must be symmetric.")
  }
  (sigma + t(sigma)) / 2
}


check_cliques_definite <- function(x, adjacency, name) {
  given <- c(graph_spec(adjacency), list(sigma = x))
  tryCatch(call_core("check_cliques", given, variables = rownames(adjacency)),
    stitchgp_numerical = function(e) {
      stop_ggp(
        "argument", "`", name, "` is not positive definite on the clique of ",
        quote_names(intersect(rownames(adjacency), e$variables)), "."
      )
    }
  )
  invisible()
}

run_selection <- function(task, given, adjacency, tol, max_iter, threads) {
  limits <- list(
    tolerance = check_positive(tol, "tol"),
    sweeps = check_count(max_iter, "max_iter")
  )
  call_core(
    task, c(given, graph_spec(adjacency), limits), check_threads(threads),
    variables = rownames(adjacency)
  )
}
