# Which options combine. Each limit is one of geometry or identifiability, or an argument that
# would mean nothing. The errors and ?ggp_combinations both come from here.

# Each option as a user would write or say it.
option_labels <- c(
  mle = "`method = \"mle\"`", response = "`model = \"response\"`",
  latent = "`model = \"latent\"`", noise = "`model = \"latent\"` with a nugget",
  correlated = "`nugget = \"correlated\"`", asymmetric = "`asymmetric = TRUE`",
  shared_phi = "a shared `phi`", longlat = "longitude and latitude", priors = "`priors`",
  unpooled = "priors that are not pooled", reference = "`reference`", neighbors = "`neighbors`",
  keep_latent = "`keep_latent`", checkpoint = "`checkpoint`", learnt = "`graph_learn()`",
  factors = "`graph_factor()`", factor_nodes = "more than one factor in the graph",
  timeless = "a graph that is not one of time", cycles = "a graph that is not decomposable",
  inside_out = "`cross = \"inside_out\"`", independent = "`nugget = \"independent\"`",
  r_nugget = "`r_nugget`", forecast = "a forecast",
  imputed = "censored values, zeros, counts, presences or an estimated exponent",
  areal = "`cov_dagar()`", anisotropy = "`anisotropy = TRUE`",
  vertical = "anisotropy in three dimensions", time = "`time`", site_effect = "`site_effect = TRUE`"
)

# `option` cannot be combined with any of `others`. The error has this `class` and `advice`.
excludes <- function(option, others, advice, class = "argument") {
  list(option = option, others = others, advice = advice, class = class)
}

exclusions <- list(
  excludes(
    "mle", c("priors", "keep_latent", "checkpoint"),
    "Only `method = \"mcmc\"` and `\"approx\"` take such options."
  ),
  excludes("keep_latent", "response", "It needs `model = \"latent\"`."),
  excludes(
    "time", c("latent", "independent", "asymmetric", "reference", "factors"),
    paste(
      "In time, variables are joined as in the inside-out model: along a graph, with their",
      "nuggets, and at the data's own sites and times. Leave one of the two out."
    )
  ),
  excludes("time", "site_effect", "Each variable already has its own. Leave that out."),
  excludes(
    "correlated", "latent",
    "The latent model's noise is independent. Use `model = \"response\"` for correlated nuggets."
  ),
  excludes(
    "longlat", c("asymmetric", "anisotropy"),
    "Directions need projected coordinates. Project them with `sf::st_transform()`."
  ),
  excludes(
    "vertical", "asymmetric",
    "The vertical axis then has a scale of its own, so a shift has no one length. Leave one out."
  ),
  excludes(
    "areal", c("neighbors", "reference"),
    "Areas have no distances, and their neighbours are those of the map. Leave that out."
  ),
  excludes(
    "learnt", c("mle", "asymmetric"),
    paste(
      "The likelihood alone always favours every edge, and shifts are identified only along a",
      "known graph. Learn the graph with `method = \"mcmc\"` or `\"approx\"` and a covariance",
      "that is not asymmetric, and then fit `best_graph()` of the result in any way."
    )
  ),
  excludes("factors", "asymmetric", "The factors could not be identified. Change `covariance`."),
  excludes(
    "factor_nodes", "shared_phi", "The factors could not be identified. Change `covariance`."
  ),
  excludes(
    "inside_out", c("noise", "independent", "r_nugget"),
    paste(
      "There one correlation, `r`, serves both the spatial fields and the nuggets. To tell them",
      "apart, use the default, `cross = \"matern\"`."
    )
  ),
  excludes(
    "inside_out", c("asymmetric", "reference"),
    paste(
      "There variables are joined only site by site, at the data's own sites. Use the default,",
      "`cross = \"matern\"`, for such a model."
    )
  ),
  excludes(
    "neighbors", c("reference", "cycles"),
    "Nearest neighbours are taken among all sites, and clique by clique. Leave one of them out."
  ),
  excludes(
    "reference", "imputed",
    "Such values must lie on the reference set. For many sites, use `neighbors` instead."
  ),
  excludes(
    "reference", "cycles", "It needs a decomposable graph, which `ggp()` makes by itself.", "graph"
  ),
  excludes(
    "forecast", c("timeless", "unpooled", "asymmetric"),
    paste(
      "It needs a model of time: make a Bayesian fit with `graph_ar()` or `graph_var()`,",
      "`priors = ggp_priors(pool = \"ar1\")`, and a covariance that is not asymmetric."
    ),
    "data"
  )
)

# The options that a model has. `graph` and `reference` may be as the user gave them.
model_options <- function(model, graph = NULL, reference = NULL) {
  covariance <- model$covariance
  factors <- if (inherits(graph, "ggp_graph") && graph$kind == "factor") graph$factors else 0
  c(
    mle = model$method == "mle", response = model$model == "response",
    latent = model$model == "latent", noise = has_noise(model),
    correlated = covariance$nugget %in% c("correlated", "tied"),
    asymmetric = covariance$asymmetric, shared_phi = "phi" %in% covariance$shared,
    longlat = model$data$metric$kind == "chordal", pooled = model$pool != "none",
    unpooled = model$pool == "none", reference = !is.null(reference), learnt = is_learnt(graph),
    factors = factors > 0, factor_nodes = factors > 1 && covariance_of(covariance)$has_factor_nodes,
    independent = covariance$nugget == "independent" && model$model == "response",
    areal = is_areal(covariance) && !is_timed(model$data), time = is_timed(model$data),
    site_effect = model$site_effect, anisotropy = covariance$anisotropy,
    vertical = covariance$anisotropy && ncol(model$data$sites) == 3,
    imputed = has_uncertain_cells(model) || anyNA(unlist(model$data$families$given)),
    cross_option(covariance)
  )
}

cross_option <- function(x) {
  stats::setNames(TRUE, covariance_of(x)$option)
}

# The same for a model that is ready to be fitted.
fit_options <- function(fit) {
  graph <- if (factor_count(fit) > 0) graph_factor(factor_count(fit)) else fit$learning
  c(model_options(fit, graph, fit$reference), timeless = is.null(fit$lags))
}

# Refuses `options` that do not combine. The message starts with any `context`.
check_options <- function(options, context = NULL) {
  for (exclusion in exclusions) {
    others <- option_labels[intersect(exclusion$others, names(which(options)))]
    if (isTRUE(options[exclusion$option]) && length(others) > 0) {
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
