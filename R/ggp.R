#' Fit a graphical Gaussian process
#'
#' Fits a spatial model to several variables at once, so that each helps to predict the others.
#' Every variable has a regression on your covariates, a spatial field (a surface whose values are
#' alike at nearby sites) and a nugget (noise, and variation too fine for the sites to resolve).
#' The `graph` says which variables depend on each other directly: two that it does not join are
#' independent once all the others are known.
#'
#' Variables need not be measured at the same sites. They may be Gaussian, skewed, [censored()],
#' counts or presences: see [families]. There are no starting values to give and nothing to tune.
#'
#' [ggp_auto()] picks the arguments from your data, and `vignette("choosing")` helps you to pick
#' them yourself. `vignette("stitchgp")` explains a first fit, `vignette("glossary")` defines the
#' terms, and [ggp_combinations] lists the options that cannot be used together.
#'
#' @section Data:
#' *Wide* data have a column per variable, with `NA` where it was not measured. Write
#' `cbind(a, b) ~ x`, or a list of formulas if the variables have different covariates. *Long* data
#' have a row per site and variable, and `variable` names the column that tells the variables
#' apart.
#'
#' Rows with a missing covariate or coordinate are dropped, with a message. Rows at one site are
#' replicates: they share the spatial field, and each has its own nugget. The formula may have
#' smooth curves such as `s(elevation)` and groups such as `(1 | lab)`. See [ggp_data] for those,
#' for what else is read, and for what is reported as doubtful.
#'
#' @section The two models:
#' In the *response* model, the default, the graph describes the measurements, nuggets included,
#' and the nuggets of two variables can be correlated. In the *latent* model the graph describes
#' the spatial fields alone, and the nuggets are independent noise on top of them. Use it if your
#' question is about the fields free of measurement error. The response model is several times
#' faster.
#'
#' @section The reference set:
#' The variables are tied together, or *stitched*, at a set of sites called the reference set. By
#' default that is every site of the data, and sites at which you [predict][predict.ggp] join it.
#' If the variables were measured at different sites, there can be far more sites in all than any
#' one variable has, and a smaller `reference` saves time. The price is that away from those sites
#' each variable keeps its own covariance, but is less strongly related to the others.
#'
#' @section Series in time:
#' Name the column of times in `time`. The variables then have parameters that hold at all times:
#' see [ggp_time].
#'
#' If the variances and ranges change from step to step, make each time a variable instead, with
#' `graph = graph_ar(1), site_effect = TRUE, priors = ggp_priors(pool = "ar1")`, or [graph_var()]
#' for several series. By maximum likelihood, leave out the `priors`. Without the site effect a
#' monitor that is always high is expected to fall back, so intervals for its long-run means are far
#' too narrow; a warning says when the data show that. See `vignette("time-series")`.
#'
#' @section Many sites:
#' Beyond about 500 sites, set `neighbors`. Each value then depends directly on only that many
#' nearby sites, much as in kriging with a local neighbourhood. This is the nearest-neighbour
#' approximation of Vecchia (1988) and Datta et al. (2016), with the sites in the order of Guinness
#' (2018). From 10 to 30 neighbours is usual. More are slower and closer to the exact model, which
#' is reached at one less than the number of sites. See `vignette("large-data")` for an example,
#' and `vignette("model")` for the definition.
#'
#' With `neighbors` and many missing values, MCMC needs no further approximation. Maximum
#' likelihood then uses a simulation, the same each time, which moves the estimates by a small part
#' of their standard errors. See [logLik.ggp()] and [predict.ggp()] for its effect on those.
#'
#' @section Clusters:
#' Chains share the cores of your computer. If you have set a plan of the future package, such as
#' `future::plan("multisession")`, each chain goes to one of its workers instead, and gives the
#' same draws. If a worker dies, the error keeps the finished chains. See `vignette("large-data")`.
#'
#' @section Limits:
#' Without `neighbors`, time grows with the cube of the number of sites, so twice the sites take
#' eight times as long. There may then be 5,000 sites in the reference set, and as many for each
#' variable away from it. With `neighbors`, which is at most 500, time and memory grow about in
#' proportion to the sites. The graph may have up to 50,000 edges.
#'
#' A formula may have up to 3,000 ordinary coefficients, and 2,000 of smooths and groups.
#'
#' The default covariance takes up to 5,000 variables. Its time grows with the number of edges, and
#' with the cube of the size of a clique (a set of variables that are all joined). The inside-out
#' model takes up to 2,000 variables, or 316 on a learnt graph, and by maximum likelihood up to
#' 12,000 parameters.
#'
#' A model is refused if the available memory is too little to fit it, or afterwards to predict
#' from it, plot it or cross-validate it in five folds. Where there is room for only some chains or
#' draws at once, the others wait. A fit that should take over ten minutes says so first. That
#' message and a refusal both give the call of a related model that is quick, if there is one.
#'
#' @param formula The responses and covariates, as in `cbind(Cd, Zn) ~ elevation`; or a list of
#'   formulas. See Data.
#' @param data A data frame, points of sf, sp or terra, or a raster; or with [cov_dagar()],
#'   polygons.
#' @param coords Where the sites are: a one-sided formula such as `~ x + y`, column names or a
#'   matrix, with 1 to 3 coordinates. Not needed for sf data, where longitude and latitude give
#'   distances in km, along the straight line between two points of the globe.
#' @param graph Which variables depend on each other directly: see [graphs], or if you do not know,
#'   [graph_learn()] and [graph_spectral()]. The default covariance needs a decomposable graph, in
#'   which every loop of four or more variables has a shortcut. Edges are added to make it so, with
#'   a message. One variable needs no graph.
#' @param variable For long data, the name of the column of variables; or two names, of a column of
#'   series and a column of times.
#' @param covariance How values are related over space: a call to [cov_matern()], or for areas to
#'   [cov_dagar()].
#' @param priors A call to [ggp_priors()]. Maximum likelihood takes none.
#' @param model `"response"` or `"latent"`. See The two models.
#' @param method `"mcmc"` for a Bayesian fit by Markov chain Monte Carlo, `"approx"` for a quick
#'   approximation of that, or `"mle"` for maximum likelihood. See [ggp_methods].
#' @param ... Not used: the later arguments must be named in full.
#' @param site_effect Whether to add the same effect of each site to every variable, for what is
#'   always high or low there. It has a spatial field and a nugget of its own. The variables should
#'   be in the same units, as the days of a series are. See [site_effects()].
#' @param reference Reference sites, as a matrix, data frame or sf points; or
#'   the number of well-spread sites to choose among those of the data.
#' @param neighbors The number of nearest neighbours, for an approximate
#'   likelihood that scales to many sites. See Many sites.
#' @param chains The number of chains, which are independent runs. The default of `"approx"` is 2.
#' @param iter The iterations of each chain, `warmup` included. By default the chains run for
#'   [as long as they need][ggp_methods]. For maximum likelihood, the most iterations of the
#'   optimiser.
#' @param warmup The first iterations, in which a chain settles and tunes itself. They are
#'   discarded. The default is `100 + iter / 15`, and at most half of `iter`; or for `"approx"`
#'   without `iter`, up to 50.
#' @param thin Every `thin`-th iteration after warm-up is kept.
#' @param seed An integer. The default is drawn from R's generator, so
#'   [set.seed()] works. Draws do not depend on `threads`.
#' @param threads The number of threads. The default is
#'   `getOption("stitchgp.threads")`, or else the cores that R may use, up to 16.
#'   See [stitchgp-package].
#' @param keep_latent Whether the latent model keeps every draw of the spatial fields, rather than
#'   their mean and standard deviation. See [latent_field()].
#' @param checkpoint A file to save the run in as it goes. If it already holds this run, that goes
#'   on. See [ggp_resume()].
#' @param verbose Whether to show progress, and the expected time of a fit of over a minute.
#' @param family The kind of response: see [families]. Give one for all variables, or a list by the
#'   names of variables or series, in which the others are Gaussian.
#' @param trials For `binomial()`, the number of trials: a column of `data`, one number, or a matrix
#'   or named list for variables that differ. The default is 1.
#' @param area For long data on areas, the name of the column that says which area a row is. See
#'   [cov_dagar()].
#' @param knots For smooths, a list of knots named by covariate, as in [mgcv::gam()]. For a cyclic
#'   one, two numbers are the ends that meet, as in `list(month = c(0.5, 12.5))`.
#' @param time The name of a column of times, for a [model in space and time][ggp_time].
#' @param period With `time`, the lengths of any cycles: numbers in its units, or a `difftime`.
#' @return A plain list of class `ggp`, which can be saved with [saveRDS()]. See
#'   [summary.ggp()], [as.matrix.ggp()], [predict.ggp()] and [coef.ggp()].
#' @references
#' Dey, D., Datta, A. and Banerjee, S. (2022). Graphical Gaussian process models for highly
#' multivariate spatial data. *Biometrika* 109, 993-1014.
#'
#' Datta, A., Banerjee, S., Finley, A. O. and Gelfand, A. E. (2016). Hierarchical nearest-neighbor
#' Gaussian process models for large geostatistical datasets. *Journal of the American Statistical
#' Association* 111, 800-812.
#'
#' Guinness, J. (2018). Permutation and grouping methods for sharpening Gaussian process
#' approximations. *Technometrics* 60, 415-429.
#'
#' Vecchia, A. V. (1988). Estimation and model identification for continuous spatial processes.
#' *Journal of the Royal Statistical Society B* 50, 297-312.
#' @example inst/examples/fit.R
#' @examples
#' summary(fit)
#'
#' bayes <- ggp(cbind(a, b, c) ~ 1, sites, ~ x + y, graph_ar(1))
#' bayes
#' @importFrom stats gaussian
#' @export
ggp <- function(formula, data, coords = NULL, graph, variable = NULL,
                covariance = cov_matern(), priors = ggp_priors(),
                model = c("response", "latent"), method = c("mcmc", "mle", "approx"),
                ..., site_effect = FALSE, reference = NULL,
                neighbors = NULL, chains = 4, iter = NULL, warmup = NULL, thin = 1,
                seed = NULL, threads = NULL, keep_latent = FALSE,
                checkpoint = NULL, verbose = interactive(), family = gaussian(), trials = NULL,
                area = NULL, knots = NULL, time = NULL, period = NULL) {
  check_no_dots(...)
  call <- written_call(match.call(), environment())
  check_given(c(formula = missing(formula), data = missing(data)))
  asked <- read_arguments(environment(), call, parent.frame())
  run <- asked$run
  planned <- plan_with_advice(asked$md, asked$wish, run$threads)
  fit <- planned$fit
  fit$call <- asked$wish$call
  settings <- planned$plan$settings
  fit$request <- list(
    covariance = covariance, priors = priors, settings = settings,
    rows = nrow(asked$data), geometry = geometry_of(asked$data), unnamed = unnamed_objects(call),
    graph = Find(function(x) inherits(x, "ggp_graph") && !is_learnt(x), asked$wish["graph"])
  )
  held <- held_run(run$checkpoint, fit, !is.null(seed))
  if (!is.null(held)) {
    begun <- held$request$settings
    is_as_begun <- begun$iter == settings$iter && begun$is_open == settings$is_open
    return(resume_held(held, if (!is_as_begun) settings$iter, run))
  }
  inform_clumped(fit)
  warn_lasting_sites(fit)
  estimate(fit, settings, run, planned$plan)
}

# The checked `data`, their `md` from model_data(), the `wish` for plan_wish() and how to `run`.
# `given` is the frame of a `call` of ggp() from `env`.
read_arguments <- function(given, call, env) {
  model <- check_choice(given$model, c("response", "latent"), "model")
  method <- check_choice(given$method, c("mcmc", "mle", "approx"), "method")
  chains <- if (method == "approx" && evalq(missing(chains), given)) 2 else given$chains
  settings <- check_settings(
    chains, given$iter, given$warmup, given$thin, given$seed, given$keep_latent, method
  )
  run <- check_run(given$threads, given$checkpoint, given$verbose)
  areal <- is_areal(given$covariance)
  time <- time_column(given$data, given$time)
  check_options(c(
    priors = has_own_priors(given$priors), keep_latent = settings$keep_latent,
    checkpoint = !is.null(run$checkpoint), mle = method == "mle", response = model == "response",
    areal = areal, reference = !is.null(given$reference),
    neighbors = areal && is.null(time) && !is.null(given$neighbors)
  ))

  knots <- check_knots(given$knots)
  data <- check_table(as_long_table(given$data, time, "data"), "data")
  trials <- trials_recipe(substitute(trials, given), given$trials, data, env)
  md <- model_data(
    given$formula, data, given$coords, given$variable, pool_of(given$priors),
    check_family(given$family), trials,
    area_request(given$covariance, given$area, given$coords, data), knots,
    time = time, period = given$period
  )
  locate <- function(x) locate_reference(x, md)
  choices <- list(
    model = model, method = method, site_effect = check_flag(given$site_effect, "site_effect"),
    neighbors = check_neighbors(given$neighbors, spot_count(md)),
    reference = resolve_reference(given$reference, md$sites, locate)
  )
  wish <- list(
    graph = if (eval(quote(missing(graph)), given)) lone_graph(md) else given$graph,
    covariance = given$covariance, priors = given$priors, choices = choices,
    settings = settings, call = compact_call(call)
  )
  list(data = data, md = md, wish = wish, run = run)
}

# Only one variable needs no graph.
lone_graph <- function(md) {
  if (length(md$variables) > 1) {
    stop_ggp(
      "argument", "Give `graph`, such as `graph_learn()`. Or call `ggp_auto()` with the same ",
      "arguments, which chooses the graph and the rest of the model."
    )
  }
  graph_empty()
}

# What came through another function's dots stands in a call as `..1`. This has it as written.
written_call <- function(call, frame) {
  for (name in names(Filter(function(x) is.name(x) && grepl("^[.][.][0-9]+$", x), as.list(call)))) {
    call[name] <- list(do.call(substitute, list(as.name(name), frame)))
  }
  call
}

# Through do.call() a call holds whole objects, and formulas hold their
# environments, which a saved fit should not carry.
compact_call <- function(call) {
  call[[1]] <- as.name("ggp")
  for (name in unnamed_objects(call)) {
    call[[name]] <- as.name(name)
  }
  for (name in names(call)[-1]) {
    if (inherits(call[[name]], "formula")) call[[name]] <- as.call(as.list(call[[name]]))
  }
  call
}

# The arguments that a compact call only stands in for.
unnamed_objects <- function(call) {
  is_whole <- function(x) !is.language(x) && (is.list(x) || length(x) > 20)
  names(Filter(is_whole, as.list(call)[-1]))
}
