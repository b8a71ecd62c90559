# Which options combine. The errors, the choice of a back end and ?ggp_combinations all come
# from here.

# Each option as a user would write or say it.
option_labels <- c(
  mle = "`method = \"mle\"`", response = "`model = \"response\"`",
  latent = "`model = \"latent\"`", noise = "`model = \"latent\"` with a nugget",
  correlated = "`nugget = \"correlated\"`", asymmetric = "`asymmetric = TRUE`",
  shared_phi = "a shared `phi`", longlat = "longitude and latitude", priors = "`priors`",
  pooled = "pooled priors", unpooled = "priors that are not pooled",
  site_effect = "`site_effect`", reference = "`reference`", neighbors = "`neighbors`",
  keep_latent = "`keep_latent`", checkpoint = "`checkpoint`", learnt = "`graph_learn()`",
  factors = "`graph_factor()`", several_factors = "more than one factor",
  timeless = "a graph that is not one of time", cycles = "a graph that is not decomposable",
  inside_out = "`cross = \"inside_out\"`", independent = "`nugget = \"independent\"`",
  max_clique = "`max_clique`", r_nugget = "`r_nugget`", forecast = "a forecast",
  completed = "censored values, zeros, counts, presences or an estimated exponent",
  probit_offset = "a probit with an offset",
  areal = "`cov_dagar()`", anisotropy = "`anisotropy = TRUE`",
  vertical = "anisotropy in three dimensions", penalised = "`s()` or `(1 | group)`",
  separable = "the separable model's shortcut"
)

# `option` cannot be combined with any of `others`. The error has this `class` and `advice`.
# The last raises none: another back end is chosen.
excludes <- function(option, others, advice, class = "argument") {
  list(option = option, others = others, advice = advice, class = class)
}

exclusions <- list(
  excludes(
    "mle", c("priors", "keep_latent", "checkpoint"),
    "Only `method = \"mcmc\"` takes such options."
  ),
  excludes("keep_latent", "response", "It needs `model = \"latent\"`."),
  excludes(
    "correlated", "latent",
    "The latent model's noise is independent. Use `model = \"response\"` for correlated nuggets."
  ),
  excludes(
    "longlat", c("asymmetric", "anisotropy"),
    "Directions need projected coordinates. Project them with `sf::st_transform()`."
  ),
  excludes("vertical", "asymmetric", "Leave one of them out."),
  excludes(
    "penalised", "pooled",
    "With pooling, use `splines::ns()` for a curve and a plain factor for groups."
  ),
  excludes(
    "areal", c("neighbors", "reference"), "Leave that out: a fit to areas does not need it."
  ),
  excludes(
    "areal", c("site_effect", "pooled", "factors", "max_clique", "probit_offset"),
    "Areas have the inside-out cross-covariance, which takes any graph but no such option."
  ),
  excludes(
    "learnt", c("mle", "asymmetric"),
    paste(
      "Learn the graph with `method = \"mcmc\"` and a covariance that is not asymmetric, and",
      "then fit `best_graph()` of the result in any way."
    )
  ),
  excludes("factors", "asymmetric", "The factors could not be identified. Change `covariance`."),
  excludes(
    "several_factors", "shared_phi", "The factors could not be identified. Change `covariance`."
  ),
  excludes(
    "inside_out", c("noise", "independent", "r_nugget"),
    paste(
      "There one correlation, `r`, serves both the spatial fields and the nuggets. To tell them",
      "apart, use the default, `cross = \"matern\"`."
    )
  ),
  excludes(
    "inside_out", "max_clique",
    "Leave `max_clique` out: large cliques cost this model nothing, so all graphs are allowed."
  ),
  excludes(
    "inside_out", c("asymmetric", "reference", "site_effect", "pooled", "factors", "probit_offset"),
    "Use the default, `cross = \"matern\"`, for such a model."
  ),
  excludes("neighbors", c("reference", "cycles"), "Leave one of them out."),
  excludes("reference", "completed", "For many sites, use `neighbors` instead."),
  excludes(
    "reference", "cycles", "It needs a decomposable graph, which `ggp()` makes by itself.", "graph"
  ),
  excludes(
    "forecast", c("timeless", "unpooled", "asymmetric"),
    paste(
      "It needs a model of time: fit by MCMC with `graph_ar()` or `graph_var()`,",
      "`priors = ggp_priors(pool = \"ar1\")`, and a covariance that is not asymmetric."
    ),
    "data"
  ),
  excludes(
    "separable",
    c(
      "noise", "asymmetric", "reference", "neighbors", "site_effect", "pooled", "factors",
      "probit_offset"
    ),
    "The same model is fitted without the shortcut, so large cliques are slow."
  )
)

# The options that a model has. `graph` and `reference` may be as the user gave them.
model_options <- function(model, graph = NULL, reference = NULL) {
  covariance <- model$covariance
  cells <- model$data$cells
  factors <- if (inherits(graph, "ggp_graph") && graph$kind == "factor") graph$factors else 0
  c(
    mle = model$method == "mle", response = model$model == "response",
    latent = model$model == "latent", noise = has_noise(model),
    correlated = covariance$nugget %in% c("correlated", "tied"),
    asymmetric = covariance$asymmetric, shared_phi = "phi" %in% covariance$shared,
    longlat = model$data$metric$kind == "chordal", pooled = model$pool != "none",
    unpooled = model$pool == "none", site_effect = model$site_effect,
    reference = !is.null(reference), learnt = is_learnt(graph), factors = factors > 0,
    several_factors = factors > 1, inside_out = is_inside_out(covariance),
    independent = covariance$nugget == "independent" && model$model == "response",
    max_clique = is_learnt(graph) && isTRUE(graph$is_limited),
    areal = is_areal(covariance), anisotropy = is_anisotropic(covariance),
    vertical = is_anisotropic(covariance) && ncol(model$data$sites) == 3,
    penalised = has_penalised(model$data),
    completed = has_uncertain_cells(model) || anyNA(model$data$families$exponent),
    probit_offset = any(family_has(model$families, "is_unit")[cells$variable] & cells$offset != 0)
  )
}

# The same for a model that is ready to be fitted.
fit_options <- function(fit) {
  graph <- if (factor_count(fit) > 0) graph_factor(factor_count(fit)) else fit$learning
  c(model_options(fit, graph, fit$reference), timeless = is.null(fit$lags))
}

# The labels of those of `options`, a named logical vector, that an exclusion forbids.
clashing <- function(exclusion, options) {
  option_labels[intersect(exclusion$others, names(which(options)))]
}

# Whether `option` could be added to `options`.
is_compatible <- function(option, options) {
  own <- Filter(function(exclusion) exclusion$option == option, exclusions)
  all(lengths(lapply(own, clashing, options)) == 0)
}

# Refuses `options` that do not combine. The message starts with any `context`.
check_options <- function(options, context = NULL) {
  for (exclusion in exclusions) {
    others <- if (isTRUE(options[exclusion$option])) clashing(exclusion, options)
    if (length(others) > 0) {
      stop_ggp(
        exclusion$class, context, capitalise(option_labels[[exclusion$option]]),
        " cannot be combined with ", list_values(others), ". ", exclusion$advice
      )
    }
  }
}

capitalise <- function(text) {
  paste0(toupper(substring(text, 1, 1)), substring(text, 2))
}
