#' Tidy tables of a fit
#'
#' Methods for the generics of the generics package, which broom also exports,
#' and the priors that a fit used.
#'
#' @param x,object A fit from [ggp()].
#' @param conf.level The probability of the intervals.
#' @param conf.int Whether `tidy()` gives intervals.
#' @param exponentiate Whether `tidy()` gives the exponential of the regression
#'   coefficients and of their intervals, as suits a response in logarithms. Standard
#'   errors and other parameters stay as they are.
#' @param newdata New data, as for [predict.ggp()].
#' @param data The data that the model was fitted to, with its rows in the same
#'   order, for `augment()` to keep its columns. Ignored with `newdata`.
#' @param se_fit Whether `augment()` gives `.se.fit`. By default it does with
#'   `newdata` only.
#' @param interval `"confidence"` gives `.lower` and `.upper` for the regression
#'   plus the spatial process, `"prediction"` gives them for a measurement, and
#'   `"none"` omits them. The default is `"prediction"` with `newdata`, and
#'   otherwise `"none"`.
#' @param ... For `augment()` with `newdata`, passed to [predict.ggp()].
#' @return Data frames.
#' * `tidy()`: a row per parameter, with its `term`, `kind`, `variable` and for
#'   an edge the `other`, then `estimate`, `std.error`, `conf.low`, `conf.high`
#'   and any diagnostics of [summary.ggp()].
#' * `glance()`: one row, with the model's size and either its likelihood or its
#'   worst diagnostics.
#' * `augment()`: a row per row of the data and variable, with the coordinates,
#'   `.observed`, and `.fitted` and `.resid` from [fitted.ggp()]. With `data`, its
#'   columns replace the row number and coordinates, and `.variable` is added. With
#'   `newdata`, its rows with `.variable`, `.fitted`, `.se.fit`, `.lower` and
#'   `.upper`. There `.se.fit` includes the nugget, unless `interval = "confidence"`.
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

# The generics fix these names.
# nolint start: object_name_linter.

#' @rdname tidiers
#' @exportS3Method generics::tidy
tidy.ggp <- function(x, conf.level = 0.95, ..., conf.int = TRUE, exponentiate = FALSE) {
  check_no_dots(...)
  fit <- check_fit(x)
  table <- parameter_summary(fit, check_number(conf.level, "conf.level", 0, 1, open = TRUE))
  names(table)[1:5] <- c("term", "estimate", "std.error", "conf.low", "conf.high")
  own <- fit$parameters
  if (check_flag(exponentiate, "exponentiate")) {
    scaled <- c("estimate", "conf.low", "conf.high")
    table[scaled] <- lapply(table[scaled], function(x) ifelse(is_coefficient(own), exp(x), x))
  }
  if (!check_flag(conf.int, "conf.int")) {
    table[c("conf.low", "conf.high")] <- NULL
  }
  variables <- process_names(fit)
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
augment.ggp <- function(x, newdata = NULL, ..., data = NULL, se_fit = !is.null(newdata),
                        interval = NULL, conf.level = 0.95) {
  fit <- check_fit(x)
  se_fit <- check_flag(se_fit, "se_fit")
  level <- check_number(conf.level, "conf.level", 0, 1, open = TRUE)
  if (!is.null(interval)) {
    interval <- check_choice(interval, c("none", names(interval_types)), "interval")
  }
  if (is.null(newdata)) {
    check_no_dots(...)
    return(fitted_table(fit, data, se_fit, c(interval, "none")[1], level))
  }
  asked <- list(level = level, type = unname(interval_types[interval]))
  asked <- asked[c(!missing(conf.level), isTRUE(interval != "none"))]
  result <- predicted_table(fit, newdata, asked, ...)
  result[c(if (!se_fit) ".se.fit", if (identical(interval, "none")) c(".lower", ".upper"))] <- NULL
  result
}

# nolint end

#' @importFrom rstantools prior_summary
#' @export
rstantools::prior_summary

#' @rdname tidiers
#' @export
prior_summary.ggp <- function(object, ...) {
  check_no_dots(...)
  fit <- check_fit(object, "draws", "prior_summary()", needs_draws = FALSE)
  own <- fit$parameters
  own <- unique(own[is.na(own$other) & !is.na(own$variable), 2:3])
  if ("nugget" %in% fit$covariance$shared) {
    own$kind[own$kind == "tau2"] <- "nugget_share"
  }
  is_unit <- has_unit_variance(fit)[own$variable]
  own$kind[is_unit & own$kind == "tau2"] <- "nugget_share"
  own <- own[!is_unit | own$kind != "sigma2", ]
  table <- data.frame(
    parameter = own$kind, variable = process_names(fit)[own$variable],
    prior = unlist(Map(describe_prior, own$kind, own$variable, list(fit)), use.names = FALSE)
  )
  whole <- c(
    stats::setNames(
      paste0(
        if ("r" %in% lapply(fit$pools, `[[`, "kind")) {
          paste0("pooled (", fit$pool, "), centre with ")
        } else {
          paste(backend_of(fit)$correlations, "correlations, ")
        },
        "delta = ", fit$priors$delta
      ),
      c("r", "r_nugget")
    )[any(largest_graph(fit)) & c(TRUE, fit$covariance$nugget == "correlated")],
    anisotropy = if (fit$covariance$anisotropy) {
      paste("uniform angle, anisotropy =", anisotropy_priors(fit)[[1]]$second)
    },
    if (fit$site_effect) vapply(fit$priors[site_kinds(fit)], format, ""),
    loading = if (fit$loaded > 0) "normal(0, the variable's standard deviation)",
    graph = if (!is.null(fit$learning)) {
      share <- signif(fit$learning$edge_prior, 3)
      if (is.na(share)) "share of edges learnt" else paste("edge_prior =", share)
    }
  )
  rbind(table, data.frame(
    parameter = names(whole), variable = rep(NA_character_, length(whole)),
    prior = unname(whole)
  ))
}

# That of one `kind` of parameter of process `i`.
describe_prior <- function(kind, i, fit) {
  if (kind == "b") {
    return("normal(0, sd)")
  }
  if (grepl("^(sigma2|tau2)_", kind)) {
    return("uniform share")
  }
  prior <- fit$priors[[sub("^(phi|rho|timescale)_.*", "\\1", kind)]][[i]]
  record <- family_records[[fit$families[i]]]
  if (is_of_family(list(kind = kind))) {
    prior <- do.call(prior_uniform, as.list(family_limits(fit$families[i])[[kind]]))
  }
  centre <- if (is.null(record$level)) "least squares" else "the overall level"
  text <- if (is.null(prior)) paste("weak normal around", centre) else format(prior)
  is_member <- function(pool) pool$kind == kind && i %in% unlist(pool$members)
  pooled <- any(vapply(fit$pools, is_member, NA))
  if (pooled) paste0("pooled (", fit$pool, "), centre ", text) else text
}
