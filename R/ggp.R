#' Fit a graphical Gaussian process
#'
#' Each variable has its own regression and Matern process. The processes are
#' stitched together along `graph`, so that two variables without an edge are
#' conditionally independent. Variables need not be measured at the same sites.
#' Responses may be Gaussian, skewed, [censored()], counts or presences: see [families].
#' There are no starting values to give and nothing to tune.
#'
#' @section Data:
#' Wide data have a column per variable, with `NA` where it was not measured:
#' use `cbind(a, b) ~ x`, or a list of formulas for covariates that differ. Long
#' data have a row per site and variable, and `variable` names the column that
#' tells them apart. Rows with a missing covariate or coordinate are dropped,
#' with a message. Rows at one site are replicates: they share the spatial
#' process, and each has its own nugget. The formula may have smooths such as `s(elevation)` and
#' groups such as `(1 | lab)`. See [ggp_data] for those, for what else is read, and for
#' what is reported as doubtful.
#'
#' @section The two models:
#' The response model stitches the Matern term and the nugget together, and its
#' nuggets can be correlated. The latent model stitches the Matern term `w`
#' alone and adds independent noise. The response model is several times faster.
#'
#' @section The reference set:
#' Variables are stitched on a set of sites. By default that is every site of the
#' data, and sites at which you [predict][predict.ggp] join it. When variables are
#' measured at different sites, their union can be much larger than any one
#' variable's sites, and a smaller `reference` saves time. Away from such a set each
#' variable is extended alone: it keeps its Matern covariance, but its
#' cross-covariances are weaker.
#'
#' @section Series in time:
#' For a series of maps, make each time a variable and use [graph_ar()], or
#' [graph_var()] for several series. For monitors we recommend
#' `graph = graph_ar(1), site_effect = TRUE, priors = ggp_priors(pool = "ar1")`,
#' which also gives [forecasts][predict.ggp]. See `vignette("time-series")`.
#'
#' @section Many sites:
#' With `neighbors = m`, sites are put in max-min order, and each value is
#' conditioned on its own variable at the `m` nearest earlier sites, and on its
#' earlier neighbours in the graph at those sites, at its own, and at the
#' `ceiling(m / 3)` nearest others. That is one proper Gaussian density, from which
#' missing cells are integrated. Its marginals are Matern only approximately, and with
#' `m` one less than the number of sites it is the exact model. From 10 to 30 is
#' usual. Under the inside-out cross-covariance of [cov_matern()], only each variable's own
#' covariance is approximated in this way.
#'
#' Many gaps are solved for iteratively. Chains are then as exact as ever. Maximum likelihood
#' simulates part of its gradient, in the same way each time, which moves estimates by a small
#' part of their standard errors. See [logLik.ggp()] and [predict.ggp()] for the rest.
#'
#' @eval options_section()
#'
#' @section How long chains run:
#' Unless you give `iter`, the chains are judged after 750 iterations. They then go on in stages
#' until every parameter has an R-hat of at most 1.05 and 100 effective draws, and they agree on
#' each learnt edge within 0.25. They stop at five times the default, or before their draws would
#' hold 25 million numbers. Under the graphical Matern, the variables that were slow move several
#' times in each later iteration, which can then take about four times as long. Only the draws
#' decide all this, so a seed fixes the result. If the chains have still
#' [not converged][summary.ggp], the warning names the likely cause and a remedy.
#'
#' @section Clusters:
#' Chains run on threads, unless you have set a plan of the future package, such
#' as `future::plan("multisession")`. Each chain is then a future, with the same
#' draws. If a worker dies, the error keeps the finished chains. See
#' `vignette("large-data")`.
#'
#' @section Limits:
#' Exact time grows with the cube of the number of sites, of which there may be 5,000 in the
#' reference set, and as many for each variable away from it. With `neighbors`, which is at most
#' 500, time and memory grow about linearly with the sites. The graph may have up to 50,000 edges.
#'
#' The graphical Matern takes up to 5,000 variables. Its time grows with the number of edges and
#' with the cube of a clique's size. The inside-out model takes up to 2,000 variables, or 316 on a
#' learnt graph, and by maximum likelihood up to 12,000 parameters.
#'
#' A model is refused if the available memory is too little to fit it, or afterwards to
#' predict from it, plot it or cross-validate it in five folds. Where there is room for
#' only some chains or draws at once, the others wait. A fit that should take over ten minutes
#' says so first. That message and a refusal both give the call of a related model that is
#' quick, if there is one.
#'
#' @param formula A formula, or a list of them. See Data.
#' @param data A data frame or sf points; or with [cov_dagar()], sf polygons.
#' @param coords A one-sided formula, column names or a matrix, with 1 to 3
#'   coordinates. Not needed for sf data, where longitude and latitude give
#'   chordal distances in km.
#' @param graph Which variables depend on each other directly: see [graphs], or if you do not know,
#'   [graph_learn()] and [graph_spectral()]. In the graphical Matern, a graph that is not
#'   decomposable gains edges until it is, with a message.
#' @param variable For long data, the name of the column of variables; or two
#'   names, of a column of series and a column of times.
#' @param covariance A call to [cov_matern()], or for areas to [cov_dagar()].
#' @param priors A call to [ggp_priors()]. Maximum likelihood takes none.
#' @param model `"response"` or `"latent"`.
#' @param method `"mcmc"`, or `"mle"` for maximum likelihood.
#' @param ... Not used: the later arguments must be named in full.
#' @param site_effect Whether to add one field to every variable, for what
#'   persists at a site: a Matern process plus white noise. The variables should
#'   be in the same units. See [site_effects()].
#' @param reference Reference sites, as a matrix, data frame or sf points; or
#'   the number of well-spread sites to choose among those of the data.
#' @param neighbors The number of nearest neighbours, for an approximate
#'   likelihood that scales to many sites. See Many sites.
#' @param chains The number of chains.
#' @param iter The iterations of each chain, `warmup` included. The default is 750, and more if
#'   the chains need them: see How long chains run. For maximum likelihood, the most iterations
#'   of the optimiser.
#' @param warmup The iterations that adapt the proposals and are discarded. The default is
#'   `100 + iter / 15`, and at most half of `iter`.
#' @param thin Every `thin`-th iteration after warm-up is kept.
#' @param seed An integer. The default is drawn from R's generator, so
#'   [set.seed()] works. Draws do not depend on `threads`.
#' @param threads The number of threads. The default is
#'   `getOption("stitchgp.threads")`, or else the cores that R may use, up to 16.
#'   See [stitchgp-package].
#' @param keep_latent Whether the latent model keeps every draw of `w`, rather
#'   than its mean and standard deviation. See [latent_field()].
#' @param checkpoint A file to save the run in as it goes. See [ggp_resume()].
#' @param verbose Whether to show progress, and the expected time of a fit of over a minute.
#' @param family The kind of response: see [families]. Give one for all variables, or a list by the
#'   names of variables or series, in which the others are Gaussian.
#' @param trials For `binomial()`, the number of trials: a column of `data`, one number, or a matrix
#'   or named list for variables that differ. The default is 1.
#' @param area For long data on areas, the name of the column that says which area a row is. See
#'   [cov_dagar()].
#' @return A plain list of class `ggp`, which can be saved with [saveRDS()]. See
#'   [summary.ggp()], [as.matrix.ggp()], [predict.ggp()] and [coef.ggp()].
#' @references Dey, D., Datta, A. and Banerjee, S. (2022). Graphical Gaussian
#'   process models for highly multivariate spatial data. *Biometrika* 109,
#'   993-1014.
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
                model = c("response", "latent"), method = c("mcmc", "mle"),
                ..., site_effect = FALSE, reference = NULL,
                neighbors = NULL, chains = 4, iter = NULL, warmup = NULL, thin = 1,
                seed = NULL, threads = NULL, keep_latent = FALSE,
                checkpoint = NULL, verbose = interactive(), family = gaussian(), trials = NULL,
                area = NULL) {
  check_no_dots(...)
  check_given(c(
    formula = missing(formula), data = missing(data), graph = missing(graph)
  ))
  model <- check_choice(model, c("response", "latent"), "model")
  method <- check_choice(method, c("mcmc", "mle"), "method")
  settings <- check_settings(chains, iter, warmup, thin, seed, keep_latent)
  run <- check_run(threads, checkpoint, verbose)
  asked <- c(
    priors = has_own_priors(priors), keep_latent = settings$keep_latent,
    checkpoint = !is.null(run$checkpoint)
  )
  check_options(c(
    asked, mle = method == "mle", response = model == "response", areal = is_areal(covariance),
    reference = !is.null(reference), neighbors = is_areal(covariance) && !is.null(neighbors)
  ))

  data <- check_table(data, "data")
  trials <- trials_recipe(substitute(trials), trials, data, parent.frame())
  md <- model_data(
    formula, data, coords, variable, pool_of(priors), check_family(family), trials,
    area_request(covariance, area, coords, data)
  )
  choices <- list(
    model = model, method = method, site_effect = check_flag(site_effect, "site_effect"),
    neighbors = check_neighbors(neighbors, nrow(md$sites)),
    reference = resolve_reference(reference, md$sites, function(x) locate_reference(x, md))
  )
  wish <- list(
    graph = graph, covariance = covariance, priors = priors, choices = choices,
    settings = settings, call = compact_call(match.call())
  )
  planned <- plan_with_advice(md, wish, run$threads)
  fit <- planned$fit
  fit$call <- wish$call
  fit$request <- list(
    covariance = covariance, priors = priors, settings = settings,
    rows = nrow(data), geometry = geometry_of(data),
    graph = if (inherits(graph, "ggp_graph") && !is_learnt(graph)) graph
  )
  estimate(fit, settings, run, planned$plan)
}

# Through do.call() a call holds whole objects, and formulas hold their
# environments, which a saved fit should not carry.
compact_call <- function(call) {
  call[[1]] <- as.name("ggp")
  for (name in names(call)[-1]) {
    value <- call[[name]]
    if (inherits(value, "formula")) {
      call[[name]] <- as.call(as.list(value))
    } else if (!is.language(value) && (is.list(value) || length(value) > 20)) {
      call[[name]] <- as.name(name)
    }
  }
  call
}
