# The exact back end, whose record has every field.

exact_backend <- list(
  suits_fit = function(fit, options) TRUE,
  suits_process = function(setting, options) TRUE,

  # For print(), and for a refusal for size.
  describe = function(fit) NULL,
  remedy = paste(
    "Set `neighbors = 15`. Or use fewer sites, a graph with",
    "smaller cliques, or a small `reference` set if the variables are measured at",
    "different sites."
  ),

  # A `variable` of a specification in the response model, some of whose observations have noise.
  # Here all must have some.
  with_noise = function(variable) {
    variable$on_reference$variances <- pmax(variable$on_reference$variances, 1e-8)
    replace(variable, "noisy", TRUE)
  },

  # The `data` of a specification, just before `copies` evaluations of it run at once.
  before_call = function(data, copies) data,

  # Contrasts of the reference `points` for the screen of graphs. Matern matrices of all but
  # the shortest ranges have much the same eigenvectors.
  screen_basis = function(points) {
    eigen(exp(-5 * as.matrix(stats::dist(points))), symmetric = TRUE)$vectors
  },

  # The process at `cells`, in standard units, for each column of `parameters`. With nothing
  # observed, predictions are of the process, and they cover a `reference` and a site effect.
  simulate = function(bare, cells, parameters, seed, threads) {
    cells$joins <- FALSE
    plan <- list(
      spec = c(model_spec(bare, cells), with_nugget = TRUE), cells = cells,
      sites = standard_points(bare$data$sites, bare$scaling)
    )
    draw_targets(bare, plan, parameters, seed, check_run(threads, NULL, FALSE))
  },

  # The covariance of two variables with no edge: see cross_covariance().
  stitched_curves = function(numbers, ends, lags, fit, threads) {
    averaged_curves(numbers, ends, lags, fit, training_cells(fit), threads)
  }
)
