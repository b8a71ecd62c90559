# The inside-out cross-covariance, and its back end. That also serves the separable model, which is
# the case in which all variables have one shape.

inside_out_cross <- list(
  label = "inside-out", option = "inside_out", nugget = function(covariance) "whitened",
  takes_any_graph = TRUE, is_ordered = TRUE, has_one_matrix = TRUE, has_edge_formula = FALSE,
  has_factor_nodes = FALSE, stitching = "stitch_inside_out"
)

inside_out_backend <- list(
  suits_fit = function(fit, options) {
    fit$covariance$cross == "inside_out" || is_separable_fit(fit, options)
  },
  suits_process = function(setting, options) {
    setting$p$cross == "inside_out" || is_separable_process(setting$p, options)
  },
  remedy = "Use `neighbors`, or fewer of them; fewer sites or variables; or fewer `threads`.",
  correlations = "G-Wishart", most_load = 0.3, starts_from_mode = FALSE,
  averaging = list(most = 128)
)

# A separable model with more variables goes to the exact back end.
most_whitened <- 1000

# With these options the two models differ. The setting lets tests and benchmarks compare them.
allows_separable <- function(options) {
  differs <- options[c("noise", "asymmetric", "reference", "neighbors", "pooled", "factors")]
  !isFALSE(getOption("stitchgp.separable")) && !any(differs, na.rm = TRUE)
}

is_separable_fit <- function(fit, options) {
  is_fast <- has_one_shape(fit$covariance) && nrow(fit$graph) <= most_whitened &&
    allows_separable(options)
  if (!is_fast || fit$method == "mle") {
    return(is_fast)
  }
  # This sampler regresses variables on each other given the missing cells. Where those are the
  # most and cliques are narrow, the stitched one mixes better.
  sites <- nrow(place_fit_cells(fit)$points)
  widest <- max(lengths(decompose_graph(largest_graph(fit))$cliques))
  seen <- sum(!is.na(fit$data$cells$y))
  sites > widest + 1 && (widest > 3 || 2 * seen >= sites * nrow(fit$graph))
}

is_separable_process <- function(p, options) {
  same <- function(x) diff(range(x)) <= 1e-13 * max(x)
  allows_separable(options) && nrow(p$graph) <= most_whitened && all(
    same(p$phi), same(p$nu), same(p$tau2 / p$sigma2), all(p$tau2 == 0) || all(p$r == p$r_nugget)
  )
}
