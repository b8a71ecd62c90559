#' A graph of unobserved factors
#'
#' For variables that are related because a few unmeasured causes, such as parent rock or
#' pollution, drive them all. Each cause is a *factor*: a spatial field named `factor1`, `factor2`
#' and so on. The graph joins the factors to each other and to every observed variable, and the
#' observed variables are related only through them. Unlike in a linear model of coregionalisation,
#' each variable keeps a Matern covariance of its own (Dey et al. 2022).
#'
#' A variable's `r` with a factor says how closely it follows that factor, as a loading does in
#' factor analysis. In the response model a factor also has a nugget, so it can carry correlated
#' nuggets.
#'
#' @section In the inside-out model and in areas:
#' There each variable is its own field plus a multiple of each factor, which is named
#' `loading[a,factor1]` and is in the variable's units. `sigma2` and `tau2` are what the factors
#' leave. A factor's own `sigma2` and `tau2` sum to 1. By default a loading is normal about zero,
#' with the variable's residual standard deviation. This is the spatial factor model of Hmsc or
#' gllvm, with a field of its own for each variable as well. It stays quick with many factors.
#'
#' @section Scale, sign and order:
#' The data cannot fix these, so a convention does. Factors have a variance of 1, and are
#' uncorrelated with each other. At the best-fitting parameters, they are sorted by their sums of
#' squared `r`, and each one's strongest `r` is made positive. Every draw is then given the order
#' and signs that best match those.
#'
#' Two or more factors can be told from mixtures of themselves only by their different ranges. So
#' in the graphical Matern they cannot share `phi`, and if their ranges prove alike the chains
#' converge slowly on their loadings. Predictions are the same for any such mixture.
#'
#' @section Priors in the graphical Matern:
#' With one factor, a variable's `r` has the prior of any edge, which by default is
#' uniform. With \eqn{k} factors the squares of its correlations \eqn{r_1, \ldots, r_k}
#' must sum to less than 1, so they have less room. Their prior is that of
#' [ggp_priors()] given that the factors are uncorrelated. With
#' \eqn{D = 1 - \sum_j r_j^2} and \eqn{v} = `delta` + \eqn{k}, it is proportional to
#' \deqn{D^{(kv - k - 2)/2} \prod_j (D + r_j^2)^{-v/2}.}
#' At the default this is flat near zero, and vanishes where the factors together would
#' explain all of a variable. For two factors each `r` then has a standard deviation of
#' 0.46, where a uniform one has 0.58. The same holds for `r_nugget` with `delta_nugget`.
#'
#' @param factors The number of factors, which is less than that of variables.
#' @return An object of class `ggp_graph`, for [ggp()]. See [factor_surfaces()]
#'   for the factors' values.
#' @references Dey, D., Datta, A. and Banerjee, S. (2022). Graphical Gaussian process models for
#'   highly multivariate spatial data. *Biometrika* 109, 993-1014.
#' @example inst/examples/factor.R
#' @examples
#' coef(one)[c("r[a,factor1]", "r[b,factor1]", "r[c,factor1]")]
#' @export
graph_factor <- function(factors = 1) {
  factors <- check_count(factors, "factors")
  new_graph(
    "factor", paste("every variable is joined to", count_of(factors, "unobserved factor")),
    factors = factors
  )
}

with_factor_names <- function(variables, factors) {
  make.unique(c(variables, sprintf("factor%d", seq_len(factors))))
}

# The `graph` of a model with so many `factors`, and how many of those are `loaded` instead of being
# its nodes.
factor_structure <- function(factors, variables, as_nodes) {
  q <- length(variables)
  if (factors >= q) {
    stop_ggp(
      "graph", "`graph_factor(", factors, ")` needs more variables than ",
      "factors, and the model has ", q, "."
    )
  }
  names <- with_factor_names(variables, factors * as_nodes)
  is_factor <- seq_along(names) > q
  adjacency <- outer(is_factor, is_factor, "|") & !diag(length(names))
  dimnames(adjacency) <- list(names, names)
  list(graph = adjacency, loaded = factors * !as_nodes)
}
