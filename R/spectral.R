#' Estimate the graph from gridded data
#'
#' Finds a graph for variables on a regular grid, such as the bands of a satellite image. It splits
#' each map into waves of different lengths and directions, and joins two variables if they are
#' related at any of those once all the other variables are allowed for. Their *partial coherence*
#' is the strength of that relation, from 0 to 1.
#'
#' It takes a moment, where [graph_learn()] runs chains, but it gives one graph and no
#' probabilities. It assumes no form of covariance, and allows for stripes, bright pixels and cells
#' that were resampled from coarser ones. Take the logs of very skewed variables.
#'
#' @section Method:
#' Two variables are conditionally independent if their entry of the inverse spectral density is
#' zero at every frequency (Dahlhaus 2000). A graphical lasso, with one penalty for each pair
#' across all frequencies, finds those zeros (Jung et al. 2015).
#'
#' Each variable's regression is removed, along with a linear trend in the coordinates. Empty cells
#' and isolated spikes are filled from their neighbours. The mean of each row and column is removed,
#' and the edges of the grid are tapered. Each variable's Fourier coefficients are divided by the
#' root of its own smoothed spectrum, which changes no zero. The few frequencies and cells that
#' still stand out are left out. The cross products are then averaged in up to eight bands of
#' frequency and direction.
#'
#' A pair's penalty is `penalty` over its partial coherence in an unpenalised estimate, so strong
#' edges are shrunk least. A weak edge enters about where its squared partial coherence
#' exceeds `penalty`. Each graph along a falling series of penalties is refitted without one. The
#' graph that is chosen has the best Whittle likelihood, less a price for each edge that an
#' unrelated pair would seldom pay: at most one in 200 does, and at most half a false edge is
#' expected in all. A pair's price and penalty rise where its products scatter more than those of
#' independent cells would, as they do in a resampled raster. Such a raster therefore shows only the
#' edges that its original cells would.
#'
#' On a large grid even slight dependence pays that price. For the strong edges alone, look at
#' `plot(graph, "path")` and give a higher `penalty`.
#'
#' @section Limits:
#' The sites must be evenly spaced along each of 1 to 3 coordinates, and each variable must have
#' values in a quarter of the cells or more. Rows at one site are averaged. There may be up to 300
#' variables, with at least four cells for each, and 100 million values in all.
#'
#' @inheritParams ggp
#' @param penalty A positive number: the higher, the fewer edges. The default is chosen from the
#'   data.
#' @param taper The share of each side of the grid that is tapered at either end, by a cosine bell.
#'   The default is 0.1, or 0.5 where the spectra have sharp peaks, as from slanting stripes.
#' @param x A result of `graph_spectral()`.
#' @param type `"graph"` for the network, in which an edge's width is its partial coherence; or
#'   `"path"` for the number of edges at each penalty.
#' @return A graph, for the `graph` argument of [ggp()]. `as.matrix()` gives its adjacency matrix.
#'   It also has the `penalty`; the `coherence` of each edge given all other variables, as a root
#'   mean square over frequencies; and the `path`, with the `edges` and the `criterion` at each
#'   penalty.
#' @references
#' Dahlhaus, R. (2000). Graphical interaction models for multivariate time series. *Metrika* 51,
#' 157-172.
#'
#' Jung, A., Hannak, G. and Goertz, N. (2015). Graphical LASSO based model selection for time
#' series. *IEEE Signal Processing Letters* 22, 1781-1785.
#' @examples
#' grid <- expand.grid(x = 1:20, y = 1:20)
#' path <- cbind(c("a", "b", "c"), c("b", "c", "d"))
#' process <- ggp_process(path, sigma2 = 1, phi = 0.3, r = 0.6)
#' set.seed(1)
#' grid <- cbind(grid, rggp(process, grid))
#' graph_spectral(cbind(a, b, c, d) ~ 1, grid, ~ x + y)
#' @export
graph_spectral <- function(formula, data, coords = NULL, variable = NULL, ..., penalty = NULL,
                           taper = NULL) {
  check_no_dots(...)
  check_given(c(formula = missing(formula), data = missing(data)))
  if (!is.null(taper)) taper <- check_number(taper, "taper", 0, 0.5)
  if (!is.null(penalty)) penalty <- check_positive(penalty, "penalty")
  md <- without_reports(
    model_data(formula, data, coords, variable), function(told) inherits(told, "stitchgp_skewed")
  )
  grid <- find_grid(user_points(md$sites, md$metric))
  check_spectral_size(md, grid)
  spectra <- band_spectra(grid_residuals(md, grid), grid, taper)
  found <- lasso_path(spectra, penalty)
  best <- if (is.null(penalty)) which.min(found$path$criterion) else nrow(found$path)
  coherence <- found$coherences[[best]]
  dimnames(coherence) <- list(md$variables, md$variables)
  description <- paste0(
    count_of(found$path$edges[best], "edge"), " among ", length(md$variables),
    " variables, from a grid of ", paste(grid$size, collapse = " x ")
  )
  graph <- new_graph(
    "spectral", description,
    coherence = coherence, penalty = found$path$penalty[best], path = found$path
  )
  structure(graph, class = c("ggp_spectral", class(graph)))
}

check_spectral_size <- function(md, grid) {
  q <- length(md$variables)
  if (q < 2) {
    stop_ggp("argument", "A graph needs at least two variables, as in `cbind(a, b) ~ 1`.")
  }
  if (q > 300 || q * prod(grid$size) > 1e8) {
    stop_ggp(
      "size", "There are ", q, " variables in ", prod(grid$size), " cells, and the limits are 300 ",
      "variables and 100 million values. Use some of the variables, or a part of the grid."
    )
  }
  if (nrow(md$sites) < max(4 * q, 32)) {
    stop_ggp(
      "data", "The spectra of ", q, " variables need at least ", max(4 * q, 32), " cells, not ",
      nrow(md$sites), ". Use `graph_learn()`."
    )
  }
  if (has_penalised(md) || !is.null(md$cells[["lower"]])) {
    stop_ggp(
      "argument", "`graph_spectral()` takes no `s()`, `(1 | group)` or censored values. Use ",
      "`splines::ns()` and factors, or `graph_learn()`."
    )
  }
}

# The `path` as a table, and the `coherences` at each of its rows. It ends at any `penalty`.
lasso_path <- function(spectra, penalty) {
  q <- nrow(spectra$bands[[1]])
  pilot <- pilot_precision(spectra)
  weights <- spectra$inflation / sqrt(pmax(pilot$squares, 1e-12) * tcrossprod(pilot$diagonal))
  sizes <- sqrt(band_mean(lapply(spectra$bands, function(x) Mod(x)^2), spectra))
  highest <- 1.001 * max((sizes / weights)[upper.tri(sizes)], 1e-8)
  lowest <- if (is.null(penalty)) 0.1 / spectra$count else penalty
  levels <- highest * 0.75^seq(0, max(0, log(lowest / highest, 0.75)))
  levels <- c(levels[levels > lowest], lowest)
  chance <- min(0.005, 0.5 / choose(q, 2))
  price <- stats::qchisq(chance, 2 * length(spectra$bands), lower.tail = FALSE)
  entries <- vapply(spectra$bands, as.vector, complex(q^2))
  found <- call_core("group_lasso", list(
    real = Re(entries), imaginary = Im(entries), shares = spectra$shares, weights = weights,
    levels = levels, price = price / (2 * spectra$count), tolerance = 1e-3 / spectra$count,
    patience = if (is.null(penalty)) 4 else length(levels) + 1
  ))
  coherences <- lapply(found, function(own) own$coherence * (1 - diag(q)))
  edges <- vapply(coherences, function(x) sum(x > 0) / 2, 0)
  criterion <- 2 * spectra$count * vapply(found, `[[`, 0, "loss") +
    price * vapply(coherences, function(x) sum(spectra$inflation[x > 0]) / 2, 0)
  path <- data.frame(penalty = levels[seq_along(edges)], edges, criterion)
  last <- min(nrow(path), if (is.null(penalty)) which(edges == choose(q, 2)))
  list(coherences = coherences, path = path[seq_len(last), ])
}

band_mean <- function(values, spectra) {
  Reduce(`+`, Map(`*`, values, spectra$shares))
}

# Means over the bands of the `squares` of the partial coherences, and of the inverse's `diagonal`.
pilot_precision <- function(spectra) {
  inverses <- lapply(spectra$bands, solve)
  squares <- lapply(inverses, function(x) Mod(x)^2 / tcrossprod(Re(diag(x))))
  diagonals <- lapply(inverses, function(x) Re(diag(x)))
  list(squares = band_mean(squares, spectra), diagonal = band_mean(diagonals, spectra))
}

#' @rdname graph_spectral
#' @export
as.matrix.ggp_spectral <- function(x, ...) {
  check_no_dots(...)
  x$coherence > 0
}

# A row for each edge, the strongest first.
spectral_edges <- function(graph) {
  ends <- edge_matrix(graph$coherence > 0)
  edges <- data.frame(from = ends[, 1], to = ends[, 2], strength = graph$coherence[ends])
  edges[order(-edges$strength), ]
}

#' @rdname graph_spectral
#' @export
print.ggp_spectral <- function(x, ...) {
  print.ggp_graph(x)
  edges <- utils::head(spectral_edges(x), 10)
  if (nrow(edges) > 0) {
    cat("Penalty ", signif(x$penalty, 2), ". The strongest partial coherences:\n", sep = "")
    labels <- edge_labels(as.matrix(edges[1:2]), rownames(x$coherence))
    cat(paste0("  ", format(labels), sprintf("  %.2f", edges$strength)), sep = "\n")
  }
  invisible(x)
}
