#' The Matern covariance and its options
#'
#' Variable \eqn{i} has variance \eqn{\sigma^2_i}, decay \eqn{\phi_i},
#' smoothness \eqn{\nu_i} and nugget variance \eqn{\tau^2_i}. At distance
#' \eqn{h}, with \eqn{x = \phi h}, its correlation is
#' \deqn{H(h; \nu, \phi) = 2^{1-\nu} x^\nu K_\nu(x) / \Gamma(\nu),}
#' which is \eqn{e^{-\phi h}} at \eqn{\nu = 1/2}.
#'
#' In the default model, the graphical Matern, an edge has the cross-covariance
#' \deqn{C_{ij}(h) = r_{ij} \sigma_i \sigma_j g_{ij} H(h; \nu_{ij}, \phi_{ij}),}
#' plus `r_nugget` times \eqn{\tau_i \tau_j} between measurements at one site.
#' Here \eqn{\nu_{ij}} is the mean of the two smoothnesses, \eqn{\phi_{ij}^2} is
#' the mean of the two squared decays, and
#' \deqn{g_{ij} = \frac{\phi_i^{\nu_i} \phi_j^{\nu_j}}{\phi_{ij}^{2 \nu_{ij}}}
#'   \frac{\Gamma(\nu_{ij})}{\sqrt{\Gamma(\nu_i) \Gamma(\nu_j)}}}
#' is at most 1, with equality when the two variables have the same shape.
#'
#' @section The inside-out cross-covariance:
#' `cross = "inside_out"` is for many related variables, as in a geochemical survey. Each
#' variable keeps its own Matern covariance and nugget, \eqn{C_i = L_i L_i^\top} for a triangular
#' \eqn{L_i}, and two variables have the cross-covariance \eqn{P_{ij} L_i L_j^\top}. Here \eqn{P} is
#' a correlation matrix whose inverse is zero where there is no edge, and `r` is its entry on an
#' edge. There is no `r_nugget`. Any graph is taken as it is, and wide cliques cost nothing.
#'
#' These cross-covariances are not Matern, and depend a little on the order of the sites. That
#' is the max-min order, with ties broken by the coordinates, so the order of your rows matters
#' only among replicates. A new site comes last. See `vignette("survey")`.
#'
#' @section The separable model:
#' With all three of `shared`, the two cross-covariances are the same model, and one
#' factorisation serves all variables. With `cross = "matern"` that is used for up to 1,000
#' variables, unless the fit has one of the options listed in [ggp()] under "Which options
#' combine". MCMC also keeps to the general sampler where that mixes better: if no clique exceeds
#' 3 and most cells are missing, or if there are hardly more sites than the widest clique has
#' variables.
#'
#' @section Anisotropy:
#' With `anisotropy = TRUE` the range depends on the direction, in the same way for all variables.
#' `angle` is the direction of the longest range, in degrees anticlockwise from the first
#' coordinate's axis, from 0 to 180. `ratio` is the shortest range over the longest, and `phi` is
#' the decay along the longest. With a third coordinate, `ratio_vertical` is the range along it over
#' the longest, in their own units. A site effect stays isotropic, and `neighbors` are the nearest
#' on the map.
#'
#' Angles of 179 and 1 are nearly the same, so summaries centre the draws on their mean direction,
#' and an interval may pass 0 or 180. A `ratio` is never 1, even for an isotropic field. The sign of
#' isotropy is that the angle could be anything; or compare two fits by [AIC()] or [ggp_cv()]. With
#' a hundred sites or so, maximum likelihood's interval for the angle is too narrow: use MCMC.
#'
#' @param nu The smoothness, from 0.05 to 30: one value, or one per variable by
#'   position or name. `NA` estimates it.
#' @param nugget `"correlated"` lets the nuggets of joined variables be
#'   correlated at a site, `"independent"` does not, and `"none"` has no nugget.
#'   The default is `"correlated"` in the response model. The latent model's
#'   noise is `"independent"` or `"none"`.
#' @param shared The parameters that all variables have in common: any of
#'   `"phi"`, `"nu"` and `"nugget"` (the nugget's share of the variance). On a
#'   complete graph, no sharing is the multivariate Matern and `"phi"` the
#'   parsimonious one. Sharing all three with a correlated nugget gives the
#'   separable model, in which `r_nugget` equals `r` and large cliques are cheap.
#' @param asymmetric Whether to estimate a shift \eqn{a_i} for each variable, so
#'   that cross-covariances are at \eqn{h = |s - s' + a_i - a_j|}. The first
#'   variable of each connected part of the graph has no shift. This needs
#'   projected coordinates.
#' @param cross The cross-covariance: `"matern"` or `"inside_out"`.
#' @param anisotropy Whether to estimate ranges that depend on the direction. This needs projected
#'   coordinates.
#' @references Peruzzi, M. (2026). Inside-out cross-covariance for spatial multivariate data.
#'   *Journal of the American Statistical Association*. arXiv:2412.12407.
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

# The core's name for the kernel of a covariance or a process. Earlier ones have none.
kernel_of <- function(x) {
  if (is.null(x[["kernel"]])) "matern" else x[["kernel"]]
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
      capitalise(kernel_of(x)), paste("nu", list_values(nu)), nugget[x$nugget], shared,
      if (x$asymmetric) "asymmetric", if (is_inside_out(x)) "inside-out",
      if (is_anisotropic(x)) "anisotropic"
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
  if (is.null(covariance$nugget)) {
    covariance$nugget <- if (model == "latent") "independent" else "correlated"
  }
  covariance$kernel <- kernel_of(covariance)
  covariance$cross <- check_cross(c(covariance[["cross"]], "matern")[1])
  if (covariance$nugget == "correlated" && is_inside_out(covariance)) {
    covariance$nugget <- if (model == "latent") "independent" else "whitened"
  } else if (covariance$nugget == "correlated" && length(covariance$shared) == 3) {
    covariance$nugget <- "tied"
  }
  covariance$nu <- as.double(per_variable(covariance$nu, md$variables, "nu"))
  covariance
}
