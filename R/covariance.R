#' The Matern covariance and its options
#'
#' Says how the likeness of two values falls with the distance between their sites, for one
#' variable and between two. The default suits most data. It gives each variable an exponential
#' covariance with its own range, and a nugget.
#'
#' @section One variable:
#' * `sigma2`, \eqn{\sigma^2}, is the variance of the spatial field: the partial sill of a
#'   variogram.
#' * `tau2`, \eqn{\tau^2}, is the variance of the nugget. The sill is `sigma2 + tau2`.
#' * `phi`, \eqn{\phi}, is the decay: the larger it is, the shorter the range. [summary.ggp()]
#'   gives the range itself.
#' * `nu`, \eqn{\nu}, is the smoothness. At 0.5 the field is rough, and at 1.5 or 2.5 it is smooth.
#'
#' At distance \eqn{h}, with \eqn{x = \phi h}, the field has the Matern correlation (Stein 1999)
#' \deqn{H(h; \nu, \phi) = 2^{1-\nu} x^\nu K_\nu(x) / \Gamma(\nu),}
#' which is \eqn{e^{-\phi h}} at \eqn{\nu = 1/2}. Here \eqn{K} is the modified Bessel function of
#' the second kind.
#'
#' @section Two variables:
#' A cross-covariance relates one variable at one site to another variable at another. In the
#' default model, the *graphical Matern*, each edge of the graph has two correlations: `r` between
#' the spatial fields, and `r_nugget` between the nuggets at one site. Its cross-covariance is that
#' of the multivariate Matern model (Gneiting et al. 2010; Apanasovich et al. 2012),
#' \deqn{C_{ij}(h) = r_{ij} \sigma_i \sigma_j g_{ij} H(h; \nu_{ij}, \phi_{ij}),}
#' plus `r_nugget` times \eqn{\tau_i \tau_j} between measurements at one site. Here \eqn{\nu_{ij}}
#' is the mean of the two smoothnesses, \eqn{\phi_{ij}^2} is the mean of the two squared decays,
#' and
#' \deqn{g_{ij} = \frac{\phi_i^{\nu_i} \phi_j^{\nu_j}}{\phi_{ij}^{2 \nu_{ij}}}
#'   \frac{\Gamma(\nu_{ij})}{\sqrt{\Gamma(\nu_i) \Gamma(\nu_j)}}.}
#' This factor is 1 if the two variables have the same decay and smoothness, and otherwise less. So
#' fields with very different ranges cannot be closely correlated, even at an `r` near 1.
#'
#' @section The inside-out cross-covariance:
#' `cross = "inside_out"` (Peruzzi 2026) is for many related variables, as in a geochemical survey.
#' Each variable keeps its own Matern covariance and nugget. The sites are put in order, and each
#' value is split into what its own variable at the earlier sites predicts and a remainder. `r` is
#' the correlation of two variables' remainders at one site, and there is no `r_nugget`. Any graph
#' is taken as it is, and a dense one is no obstacle. See `vignette("survey")` for an example, and
#' `vignette("model")` for the formulas.
#'
#' These cross-covariances are not Matern, and depend a little on the order of the sites. In that
#' order each site is as far as possible from those before it, with ties broken by the coordinates.
#' So the order of your rows matters only among replicates. A new site comes last.
#'
#' @section The separable model:
#' With `shared = c("phi", "nu", "nugget")`, all variables have variograms of the same shape and
#' differ only in their sills. Geostatisticians call this intrinsic correlation. The two kinds of
#' `cross` are then the same model, which is quick even if many variables are all joined.
#'
#' @section Anisotropy:
#' With `anisotropy = TRUE` the range depends on the direction, in the same way for all variables.
#' `angle` is the direction of the longest range, in degrees anticlockwise from the first
#' coordinate's axis, from 0 to 180. `ratio` is the shortest range over the longest, and `phi` is
#' the decay along the longest. With a third coordinate, `ratio_vertical` is the range along it
#' over the longest, in their own units. A site effect has the same range in all directions, as do
#' the factors of the inside-out model. `neighbors` are the nearest on the map.
#'
#' Angles of 179 and 1 are nearly the same, so summaries centre the draws on their mean direction,
#' and an interval may pass 0 or 180. If direction does not matter, the estimate of `ratio` is
#' still below 1, but the interval for `angle` takes in most directions. You can also compare two
#' fits by [AIC()] or [ggp_cv()]. With a hundred sites or so, maximum likelihood's interval for the
#' angle is too narrow: use MCMC.
#'
#' @section Performance:
#' A separable model with `cross = "matern"` is fitted as an inside-out one, for up to 1,000
#' variables. That is not possible with the latent model's noise, shifts, `reference`, `neighbors`,
#' factors or pooling, and large cliques are then slow. MCMC also does without it where chains
#' converge better that way: if no clique has over 3 variables and most values are missing, or if
#' there are hardly more sites than the largest clique has variables.
#'
#' @param nu The smoothness, from 0.05 to 30: one value, or one per variable by
#'   position or name. `NA` estimates it.
#' @param nugget `"correlated"` lets the nuggets of joined variables be
#'   correlated at a site, `"independent"` does not, and `"none"` has no nugget.
#'   The default is `"correlated"` in the response model. The latent model's
#'   noise is `"independent"` or `"none"`.
#' @param shared The parameters that all variables have in common: any of `"phi"`, `"nu"` and
#'   `"nugget"` (the nugget's share of the sill). Sharing steadies a fit to few sites. On a
#'   complete graph, sharing `"phi"` gives the parsimonious Matern model of Gneiting et al. (2010).
#'   Sharing all three with a correlated nugget gives the separable model, in which `r_nugget`
#'   equals `r`.
#' @param asymmetric Whether one variable's pattern may be displaced from another's, as by wind or
#'   a current. Each variable then has a `shift` \eqn{a_i}, and cross-covariances between the sites
#'   \eqn{s} and \eqn{s'} are at \eqn{h = |s - s' + a_i - a_j|} (Dey et al. 2022). The first
#'   variable of each connected part of the graph has no shift. This needs projected coordinates.
#' @param cross The cross-covariance: `"matern"` or `"inside_out"`.
#' @param anisotropy Whether to estimate ranges that depend on the direction. This needs projected
#'   coordinates.
#' @references
#' Apanasovich, T. V., Genton, M. G. and Sun, Y. (2012). A valid Matern class of cross-covariance
#' functions for multivariate random fields with any number of components. *Journal of the American
#' Statistical Association* 107, 180-193.
#'
#' Dey, D., Datta, A. and Banerjee, S. (2022). Graphical Gaussian process models for highly
#' multivariate spatial data. *Biometrika* 109, 993-1014.
#'
#' Gneiting, T., Kleiber, W. and Schlather, M. (2010). Matern cross-covariance functions for
#' multivariate random fields. *Journal of the American Statistical Association* 105, 1167-1177.
#'
#' Peruzzi, M. (2026). Inside-out cross-covariance for spatial multivariate data. *Journal of the
#' American Statistical Association*. arXiv:2412.12407.
#'
#' Stein, M. L. (1999). *Interpolation of Spatial Data: Some Theory for Kriging*. Springer.
#' @return An object of class `ggp_covariance`, for [ggp()].
#' @examples
#' cov_matern(nu = 1.5)
#' cov_matern(nu = NA, shared = c("phi", "nu"))
#' cov_matern(cross = "inside_out")
#' @export
cov_matern <- function(nu = 0.5, nugget = NULL, shared = NULL,
                       asymmetric = FALSE, cross = c("matern", "inside_out"), anisotropy = FALSE) {
  if (!is.null(nugget)) {
    choices <- c("correlated", "independent", "none")
    nugget <- check_choice(nugget, choices, "nugget")
  }
  for (name in as.list(shared)) {
    check_choice(name, c("phi", "nu", "nugget"), "shared")
  }
  check_smoothness(nu, "matern", allow_na = TRUE)
  if ("nu" %in% shared && length(unique(nu)) > 1) {
    stop_ggp("argument", "With `shared = \"nu\"`, give one value of `nu`.")
  }
  structure(
    list(
      kernel = "matern", nu = nu, nugget = nugget,
      shared = unique(as.character(shared)), asymmetric = check_flag(asymmetric, "asymmetric"),
      cross = check_cross(cross), anisotropy = check_flag(anisotropy, "anisotropy")
    ),
    class = "ggp_covariance"
  )
}

# Whether the variables have the same range, smoothness and share of nugget.
has_one_shape <- function(covariance) {
  nu <- covariance$nu
  covariance$nugget %in% c("tied", "none") && "phi" %in% covariance$shared &&
    ("nu" %in% covariance$shared || isTRUE(all(nu == nu[1])))
}

smoothness_range <- function(kernel) {
  call_core("kernel", list(kernel = kernel, nu = numeric()))$smoothness
}

# The distance at which the correlation is about 0.13, for a decay of 1.
unit_range <- function(kernel, nu) {
  call_core("kernel", list(kernel = kernel, nu = nu))$range
}

check_smoothness <- function(nu, kernel, allow_na = FALSE) {
  if (!is.atomic(nu) || length(nu) == 0) {
    stop_must_be(nu, "nu", "one number or one per variable")
  }
  bounds <- smoothness_range(kernel)
  for (value in if (allow_na) nu[!is.na(nu) | is.nan(nu)] else nu) {
    check_number(value, "nu", bounds[1], bounds[2])
  }
}

describe_covariance <- function(x) {
  if (is_areal(x)) {
    return("DAGAR")
  }
  nu <- unique(ifelse(is.na(x$nu), "estimated", format(x$nu, trim = TRUE)))
  nugget <- c(
    correlated = "correlated nugget", independent = "independent nugget",
    none = "no nugget", tied = "separable", whitened = "nugget"
  )
  shared <- if (length(x$shared) > 0) paste("shared", list_values(x$shared))
  paste(
    c(
      capitalise(x$kernel), paste("nu", list_values(nu)), nugget[x$nugget], shared,
      if (x$asymmetric) "asymmetric", covariance_of(x)$label,
      if (x$anisotropy) "anisotropic"
    ),
    collapse = ", "
  )
}

#' @export
print.ggp_covariance <- function(x, ...) {
  cat("<ggp_covariance> ", describe_covariance(x), "\n", sep = "")
  invisible(x)
}

# Fills in the default nugget and a smoothness for each variable.
resolve_covariance <- function(covariance, model, md) {
  if (!inherits(covariance, "ggp_covariance")) {
    stop_must_be(covariance, "covariance", "a call to `cov_matern()` or `cov_dagar()`")
  }
  # In time only the inside-out model joins variables, and areas have a nugget too.
  if (is_timed(md)) {
    covariance$cross <- "inside_out"
    if (is_areal(covariance)) covariance$nugget <- "correlated"
  }
  if (is.null(covariance$nugget)) {
    covariance$nugget <- if (model == "latent") "independent" else "correlated"
  }
  if (covariance$nugget == "correlated") {
    covariance$nugget <- covariance_of(covariance)$nugget(covariance)
  }
  covariance$nu <- as.double(per_variable(covariance$nu, md$variables, "nu"))
  covariance
}
