#' The three ways of fitting
#'
#' The argument `method` of [ggp()] chooses how a model is fitted, and [ggp_auto()] chooses it for
#' you. `update(fit, method = )` fits the same model in another way.
#'
#' | | `"approx"` | `"mcmc"` | `"mle"` |
#' |---|---|---|---|
#' | It is | approximate Bayes | exact Bayes | maximum likelihood |
#' | Best for | predictions, a first look | reporting parameters and edges | [AIC()]; many sites |
#' | Priors, learnt graphs, forecasts | yes | yes | no |
#' | Few sites for the variables | yes | yes | refused |
#' | Compare models by | [ggp_cv()] | also [loo()][log_lik.ggp] | also [AIC()] |
#'
#' @section Approximate Bayes:
#' It has the model and the priors of MCMC, and gives draws that every function takes alike. But it
#' runs only two short chains, which start near the best fit, and stops once their error is small
#' beside the uncertainty that the data leave. Under the default covariance the chains move on a
#' cheap stand-in for the posterior, if a test against the exact one shows that it is close.
#'
#' The aim is that 95% of the posterior means are within a quarter of a standard deviation of the
#' exact ones. The chains go on towards that for up to 400 iterations, or fewer for large data. The
#' line `Accuracy` of [print()][summary.ggp] gives the share that they expect to have reached. There
#' is a warning if it is under 85%, or if the two chains differ by over 0.4 in the probability of
#' an edge for over 2% of the pairs. That is usual for a hundred species or more.
#'
#' Predictions settle far sooner than parameters do. The least accurate results are the
#' probabilities of doubtful edges, and the upper tails of variances and ranges. Use MCMC if you
#' will report those. The lengths depend on the data and the seed, and not on your computer.
#'
#' @section How long MCMC runs:
#' Unless you give `iter`, four chains are judged after 750 iterations. They then go on in stages
#' until every parameter has an R-hat of at most 1.05 and 100 effective draws, and the chains agree
#' within 0.25 on the probability of each learnt edge. They stop at 3,750 iterations, or before
#' their draws would hold 25 million numbers. In the default covariance the later iterations give
#' more work to the variables that were slow, and can take about four times as long. Only the draws
#' decide all this, so a seed fixes the result. If the fit announced its time, so does each stage.
#'
#' If the chains have still not converged, a warning names the likely cause and a remedy. See
#' `vignette("convergence")`.
#'
#' @section Maximum likelihood:
#' Estimates fit the data at hand better than they will fit new values, and the more so the more
#' parameters there are. So for a variable with n observations and k parameters, the variance of a
#' prediction is multiplied by (n + k) / (n - k), as in a regression. Its edges count among those
#' parameters as far as other variables are known at the site. For the intervals of parameters, see
#' [confint()][coef.ggp].
#'
#' A wider distribution of skewed values has a higher mean. For a lognormal with a log standard
#' deviation of 1.2 at only 40 sites, a region's mean was about 17% too high, and its 95% interval
#' covered 83% of the time. Use one of the other methods for such means from few sites.
#'
#' A fit is refused at once if a variable with four or more edges has over 0.6 of them for each
#' observation. Gaps can leave so few sites with all of a variable's neighbours that the likelihood
#' has no maximum. It then gets a penalty worth three sites of unrelated values, and the limit is
#' 0.3 in the inside-out model and 0.12 in the default one. Counts and presences have a
#' [penalty of their own][families], and are neither widened nor refused.
#'
#' @example inst/examples/fit.R
#' @examples
#' update(fit, method = "approx")
#' @name ggp_methods
NULL
