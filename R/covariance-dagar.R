#' The DAGAR covariance, for areas
#'
#' For data on counties, districts or other areas, which are neighbours if they share a border.
#' Each area's value is drawn towards those of its neighbours, by a directed acyclic graph
#' autoregression (DAGAR). Any of the [families] may be used. See `vignette("areas")` for an
#' example.
#'
#' Each variable has a variance `sigma2`, and a spatial correlation `rho` from 0 to 1. If the
#' neighbours form no loops, or a grid with four to a cell, these are exactly the variance of an
#' area and the correlation of two neighbours. On other maps they are a guide: see Large maps. An
#' edge's `r` is the correlation of two variables in one area, in the part that its neighbours do
#' not explain. There is no nugget, so a variable has one value in an area.
#'
#' @section The model:
#' The areas are put in order, and each is regressed on those of its neighbours that come earlier.
#' One with \eqn{m} such neighbours, whose sum is \eqn{s}, is normal with the mean \eqn{\rho s / c}
#' and the variance \eqn{\sigma^2 (1 - \rho^2) / c}, where \eqn{c = 1 + (m - 1) \rho^2}. `r` is the
#' correlation of two variables' errors in those regressions. That is the inside-out
#' cross-covariance of [cov_matern()], so each variable keeps exactly this distribution, on any
#' graph or a learnt one.
#'
#' With sf data the order is that of the centroids, from south-west to north-east (by the sum of
#' the coordinates). Otherwise it is that of `adjacency`. An island is independent of the rest, and
#' a map may be in several pieces.
#'
#' A site effect, and each factor of [graph_factor()], is one more such field with its own `rho`.
#' A series of maps takes [`time`][ggp_time], as one of points does, and then has a nugget too.
#'
#' @section Which row is which area:
#' It is safest to name the areas in `adjacency`, and to give the column with those names as `area`
#' in [ggp()]. Codes match with or without leading zeros, and one that `adjacency` lacks is an
#' error. Wide data in which some column holds those names are matched by it, even without `area`.
#'
#' Otherwise wide data have a row for each area, in the order of `adjacency`, and long data have a
#' polygon in each row. If `adjacency` has no names, or only spdep's row numbers, whole numbers in
#' `area` are positions in it. Other codes are then taken in the order in which they appear, or in
#' that of a factor's levels if you chose it, with a message.
#'
#' With sf data, `adjacency` is checked against the geometry. If it has the polygons' neighbours for
#' another order of the rows, as after `merge()`, the right ones are used. Any other that puts an
#' area's neighbours elsewhere on the map is an error.
#'
#' `newdata` may hold only areas of the fit. They are found by the `area` column, by their polygons,
#' or failing those, with a message, by having the same number of rows as the data.
#'
#' @section Large maps:
#' Where areas have three or more earlier neighbours, the weights on those can sum to over 1, and
#' the variance then grows along the order. Among a hundred counties that is mild, but on a grid of
#' 40 x 40 cells it grows over ten thousandfold. So where the mean variance of a map would grow more
#' than threefold, the weights are *damped*: the mean of three or more earlier neighbours counts as
#' two neighbours do. The variance then stays near `sigma2` on maps of any size. `print()` says
#' when a fit has damped weights.
#'
#' @section Limits:
#' Time and memory grow about linearly with the areas. An area may have up to 500 earlier
#' neighbours. The limits of the inside-out model in [ggp()] hold too, and
#' [ggp_combinations] lists the options that areas cannot have.
#'
#' @param adjacency Which areas are neighbours: an `nb` or `listw` list of spdep, or a symmetric
#'   matrix of 0 and 1, which may be sparse. By default they are the polygons of `data` that touch,
#'   even at one point, or would but for rounding. If many more are within a hundredth of a typical
#'   area's width, those count too, with a message.
#' @return An object of class `ggp_covariance`, for [ggp()]. See also [relative_risk()].
#' @references Datta, A., Banerjee, S., Hodges, J. S. and Gao, L. (2019). Spatial disease mapping
#'   using directed acyclic graph auto-regressive (DAGAR) models. *Bayesian Analysis* 14, 1221-1244.
#' @example inst/examples/areas.R
#' @export
cov_dagar <- function(adjacency = NULL) {
  # The core knows rho as the decay of an exponential kernel, in steps between areas.
  covariance <- cov_matern(nugget = "none", cross = "inside_out")
  covariance$is_areal <- TRUE
  covariance$adjacency <- if (!is.null(adjacency)) read_neighbours(adjacency)
  covariance
}

describe_areas <- function(md) {
  earlier <- md$areas$earlier
  islands <- sum(lengths(earlier) == 0 & !seq_along(earlier) %in% unlist(earlier))
  paste0(
    count_of(sum(lengths(earlier)), "pair"), " of neighbours",
    if (islands > 0) paste0(", ", count_of(islands, "island")),
    if (md$areas$is_damped) ", damped weights"
  )
}

# The fewest steps from `some` areas to each, with a column for each of those. Inf if none lead
# there.
steps_between <- function(earlier, some) {
  later <- rep(seq_along(earlier), lengths(earlier))
  all <- neighbour_sets(cbind(unlist(earlier), later), length(earlier))
  vapply(some, function(reached) {
    steps <- rep(Inf, length(all))
    step <- 0
    while (length(reached) > 0) {
      steps[reached] <- step
      step <- step + 1
      reached <- unique(unlist(all[reached], use.names = FALSE))
      reached <- reached[steps[reached] == Inf]
    }
    steps
  }, numeric(length(all)))
}
