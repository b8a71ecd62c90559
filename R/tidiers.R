#' Tidy tables of a fit
#'
#' Methods for the generics of the generics package, which broom also exports,
#' and the priors that a fit used.
#'
#' @param x,object A fit from [ggp()].
#' @param conf.level The probability of the intervals.
#' @param newdata New data, as for [predict.ggp()].
#' @param ... For `augment()` with `newdata`, passed to [predict.ggp()].
#' @return Data frames.
#' * `tidy()`: a row per parameter, with its `term`, `kind`, `variable` and for
#'   an edge the `other`, then `estimate`, `std.error`, `conf.low`, `conf.high`
#'   and any diagnostics of [summary.ggp()].
#' * `glance()`: one row, with the model's size and either its likelihood or its
#'   worst diagnostics.
#' * `augment()`: a row per row of the data and variable, with the coordinates,
#'   `.observed`, and `.fitted` and `.resid` from [fitted.ggp()]. With `newdata`,
#'   its rows with `.variable`, `.fitted`, `.se.fit`, `.lower` and `.upper`.
#' * `prior_summary()`: the prior of each kind of parameter for each variable, in
#'   the units of the data.
#' @example inst/examples/fit.R
#' @examples
#' if (requireNamespace("generics", quietly = TRUE)) {
#'   print(generics::tidy(fit))
#'   print(generics::glance(fit))
#'   head(generics::augment(fit))
#' }
#' prior_summary(ggp(a ~ 1, sites, ~ x + y, graph_empty()))
#' @name tidiers
NULL

# The generics fix these names. broom's callers pass `conf.int`, so the dots are
# not checked.
# nolint start: object_name_linter.

#' @rdname tidiers
#' @exportS3Method generics::tidy
tidy.ggp <- function(x, conf.level = 0.95, ...) {
  fit <- check_fit(x)
  table <- parameter_summary(fit, conf.level)
  names(table)[1:5] <- c("term", "estimate", "std.error", "conf.low", "conf.high")
  own <- fit$parameters
  variables <- rownames(fit$graph)
  cbind(
    table[1],
    kind = own$kind, variable = variables[own$variable],
    other = variables[as.integer(own$other)], table[-1]
  )
}

#' @rdname tidiers
#' @exportS3Method generics::glance
glance.ggp <- function(x, ...) {
  check_no_dots(...)
  fit <- check_fit(x)
  size <- data.frame(
    model = fit$model, method = fit$method, variables = length(fit$data$variables),
    edges = sum(edge_probabilities(fit)) / 2, sites = nrow(fit$data$sites),
    nobs = nobs.ggp(fit)
  )
  if (fit$method == "mle") {
    return(cbind(
      size,
      logLik = fit$mle$log_likelihood, AIC = stats::AIC(fit),
      BIC = stats::BIC(fit), converged = fit$mle$converged
    ))
  }
  table <- parameter_summary(fit, 0.95)
  cbind(
    size,
    draws = prod(dim(fit$draws)[1:2]), max_rhat = extreme(table$rhat, max),
    min_ess_bulk = extreme(table$ess_bulk, min)
  )
}

#' @rdname tidiers
#' @exportS3Method generics::augment
augment.ggp <- function(x, newdata = NULL, ...) {
  fit <- check_fit(x)
  if (is.null(newdata)) {
    check_no_dots(...)
    return(fitted_table(fit))
  }
  found <- as.data.frame(predict.ggp(fit, newdata, ...))
  result <- check_table(newdata, "newdata")[found$row, , drop = FALSE]
  added <- c(".variable", ".fitted", ".se.fit", ".lower", ".upper")
  for (k in seq_along(added)) {
    result[[added[k]]] <- found[[k + 1]]
  }
  rownames(result) <- NULL
  result
}

# nolint end

fitted_table <- function(fit) {
  md <- fit$data
  cells <- md$cells
  fitted <- fitted_cells(fit, 200, NULL)
  table <- data.frame(
    cell_labels(cells, fit),
    user_points(md$sites, md$metric)[cells$site, , drop = FALSE],
    .observed = cells$y, .fitted = fitted, .resid = cells$y - fitted,
    check.names = FALSE
  )[order(cells$variable, cells$row), ]
  rownames(table) <- NULL
  table
}

#' @importFrom rstantools prior_summary
#' @export
rstantools::prior_summary

#' @rdname tidiers
#' @export
prior_summary.ggp <- function(object, ...) {
  check_no_dots(...)
  fit <- check_fit(object, "mcmc", "prior_summary()", needs_draws = FALSE)
  own <- fit$parameters
  own <- unique(own[is.na(own$other) & !is.na(own$variable), 2:3])
  if ("nugget" %in% fit$covariance$shared) {
    own$kind[own$kind == "tau2"] <- "nugget_share"
  }
  describe <- function(kind, i) {
    prior <- fit$priors[[kind]][[i]]
    text <- if (is.null(prior)) "weak normal around least squares" else format(prior)
    is_member <- function(pool) pool$kind == kind && i %in% unlist(pool$members)
    pooled <- any(vapply(fit$pools, is_member, NA))
    if (pooled) paste0("pooled (", fit$pool, "), centre ", text) else text
  }
  table <- data.frame(
    parameter = own$kind, variable = rownames(fit$graph)[own$variable],
    prior = unlist(Map(describe, own$kind, own$variable), use.names = FALSE)
  )
  whole <- c(
    stats::setNames(
      paste0(
        if ("r" %in% lapply(fit$pools, `[[`, "kind")) {
          paste0("pooled (", fit$pool, "), centre with ")
        } else {
          "inverse Wishart correlations, "
        },
        "delta = ", fit$priors$delta
      ),
      c("r", "r_nugget")
    )[any(largest_graph(fit)) & c(TRUE, fit$covariance$nugget == "correlated")],
    if (fit$site_effect) vapply(fit$priors[site_priors], format, ""),
    graph = if (!is.null(fit$learning)) {
      paste("edge_prior =", signif(fit$learning$edge_prior, 3))
    }
  )
  rbind(table, data.frame(
    parameter = names(whole), variable = rep(NA_character_, length(whole)),
    prior = unname(whole)
  ))
}
