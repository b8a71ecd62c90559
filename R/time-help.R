#' Models in space and time
#'
#' With `time =`, [ggp()] fits each variable through all times with one set of parameters, and the
#' `graph` is between the variables. It takes any graph or a learnt one, the [families],
#' [censored()] values, points or [areas][cov_dagar], and all three [methods][ggp_methods].
#' `vignette("time-series")` has an example.
#'
#' @section The model:
#' A value is its regression plus these parts. A part with a *timescale* has the correlation
#' `exp(-lag / timescale)` in time, so about 0.37 at a lag of one timescale.
#'
#' | Part | What it is | Parameters |
#' |---|---|---|
#' | level | common to all sites | `sigma2_level`, `timescale_level` |
#' | site | what stays: a field and a nugget | `sigma2_site`, `phi_site`, `tau2_site` |
#' | field | a spatial pattern that changes | `sigma2`, `phi`, `timescale` |
#' | nugget | a site's own passing deviation | `tau2`, `timescale_nugget` |
#' | replicates | between rows of one site and time | `tau2_replicate`, if there are any |
#' | cycles | with `period`, each site's own waves | `sigma2_cycle`, `tau2_cycle` |
#'
#' In areas the fields are those of [cov_dagar()], with `rho` for `phi`, and there is a nugget too.
#' Variables are always joined as in the inside-out model of [cov_matern()], whatever its `cross`.
#'
#' Each variance other than `sigma2` and `tau2` is, a priori, equally likely to be any share of its
#' sum with those two. `phi_site` has the prior of `phi`. All timescales have the `timescale` of
#' [ggp_priors()], which by default is lognormal and reaches from under a step to the data's span.
#'
#' @section Times:
#' The column may hold numbers, dates, date-times or durations, or text in the spellings that
#' [graphs] lists. Timescales and periods are in its units: days for dates, and seconds for
#' date-times. Times may be uneven, and sites may differ between them. It makes no difference to the
#' fit whether a gap has a row. Two rows at one site and time are replicates.
#'
#' Hours that the clocks repeat or skip are read rightly from date-times with a zone, and from text
#' with offsets from UTC. Without those, such an hour is an error that names it.
#'
#' The classes of spacetime, and cubes of stars whose places are points or polygons, bring their own
#' `time`. For a raster cube, name its dimension.
#'
#' @section Cycles:
#' Each `period` adds sines and cosines to the regression, named like `cos2_365.25`: of the period,
#' and of its half, third and quarter where the times can show them. The first two also have
#' amplitudes that vary between sites as the site's part does. The second has a quarter of the
#' variances.
#'
#' @section Neighbours:
#' Each value depends directly on 30 `neighbors` by default: the nearest sites at its own time and
#' at those just before. With one less than the number of sites times the number of times, the model
#' is exact. Time and memory grow in proportion to the data. Even steps at fixed sites are several
#' times as quick as uneven ones. There may be up to 3,500 areas.
#'
#' @name ggp_time
NULL
