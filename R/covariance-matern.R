# The graphical Matern, which is stitched along a decomposable graph, and its two back ends.

matern_cross <- list(
  # For print(), and its name among the options of model-options.R.
  label = NULL, option = "matern",
  # What the default nugget becomes in the response model.
  nugget = function(covariance) if (length(covariance$shared) == 3) "tied" else "correlated",
  # Whether it needs no triangulation, and whether it depends on the order of the sites.
  takes_any_graph = FALSE, is_ordered = FALSE,
  # Whether one correlation matrix joins the variables, whatever their ranges.
  has_one_matrix = FALSE,
  # Whether the two ends of an edge have a Matern cross-covariance.
  has_edge_formula = TRUE,
  # Whether factors are nodes of the graph. Otherwise they are shared fields, with loadings.
  has_factor_nodes = TRUE,
  # The core's task for stitch().
  stitching = "stitch"
)

# This record has every field of a back end. The others leave out what is the same.
exact_backend <- list(
  suits_fit = function(fit, options) TRUE,
  suits_process = function(setting, options) TRUE,
  # For a refusal for size, and for prior_summary().
  remedy = paste(
    "Set `neighbors = 15`. Or use fewer sites, a graph with",
    "smaller cliques, or a small `reference` set if the variables are measured at",
    "different sites."
  ),
  correlations = "inverse Wishart",
  # For maximum likelihood with too few complete sites, the most edges for each observation.
  most_load = 0.12,
  # Whether its chains start from the posterior mode, whose curvature shapes their proposals.
  starts_from_mode = TRUE,
  # Contrasts of the reference `points` for the screen of graphs. Matern matrices of all but
  # the shortest ranges have much the same eigenvectors.
  screen_basis = function(points) {
    eigen(exp(-5 * as.matrix(stats::dist(points))), symmetric = TRUE)$vectors
  },
  # A cross-covariance with no formula is averaged over pairs of sites. So many well-spread sites
  # stand for the `reference` set, and one site of each pair is among the `most`.
  averaging = list(reference = NULL, most = Inf)
)

vecchia_backend <- list(
  suits_fit = function(fit, options) options[["neighbors"]],
  suits_process = function(setting, options) options[["neighbors"]],
  remedy = "Lower `neighbors` or `threads`, or use a graph with smaller cliques.",
  screen_basis = function(points) NULL,
  averaging = list(reference = 300)
)
