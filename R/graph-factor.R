#' A graph of unobserved factors
#'
#' Adds unobserved processes, named `factor1`, `factor2` and so on, which are
#' joined to each other and to every observed variable. Given the factors the
#' observed variables are independent. Unlike in a linear model of
#' coregionalisation, each variable keeps a Matern covariance of its own.
#'
#' A variable's `r` with a factor plays the part of a loading. In the response
#' model a factor also has a nugget, so it can carry correlated nuggets.
#'
#' @section Identification:
#' Factors have `sigma2 = 1`, and are uncorrelated with each other. At the
#' posterior mode, or the maximum likelihood estimate, they are sorted by their
#' sums of squared `r`, and each one's strongest `r` is made positive. Every
#' draw is then given the order and signs that best match the mode.
#'
#' Only their different ranges stop two or more factors from rotating into each
#' other. So they cannot share `phi`, and if their ranges prove alike their
#' loadings mix slowly. Predictions do not depend on the rotation.
#'
#' @section Priors:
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

factor_graph <- function(factors, variables) {
  q <- length(variables)
  if (factors >= q) {
    stop_ggp(
      "graph", "`graph_factor(", factors, ")` needs more variables than ",
      "factors, and the model has ", q, "."
    )
  }
  names <- make.unique(c(variables, paste0("factor", seq_len(factors))))
  is_factor <- seq_along(names) > q
  adjacency <- outer(is_factor, is_factor, "|") & !diag(length(names))
  dimnames(adjacency) <- list(names, names)
  adjacency
}
