#' Summarise a fit
#'
#' Printing a fit shows a few lines on the data, the model and how the fitting went. `summary()`
#' adds a table of the parameters, and each variable's range. `vignette("stitchgp")` reads through
#' an example, and `vignette("glossary")` defines the terms.
#'
#' @section The lines at the top:
#' The title says whether this is the response or the latent model of [ggp()]. A line below it is
#' left out if it does not apply.
#'
#' * `Variables`: their number and names.
#' * `Data`: the number of measured values of all variables together, with the censored ones; of
#'   distinct sites or areas; and of further values that are missing. In long data those include the
#'   pairs of a site and a variable that have no row, which `predict(absent = TRUE)` fills.
#' * `Response`: the [families], unless all are Gaussian, and the number of [censored()] values.
#' * `Distance`: Euclidean (straight lines on a flat map) or chordal (straight lines between points
#'   on the globe), and its unit.
#' * `Areas`: the number of pairs of neighbours, and of islands, which have none.
#' * `Reference`: the size of a `reference` set that you gave.
#' * `Graph`: the number of edges, and the most variables that are all joined to each other. For a
#'   learnt graph: any limit on that size, the number of edges with a probability above 0.5, and
#'   the most that two chains differ in such a probability.
#' * `Covariance`: the options of [cov_matern()], or DAGAR for areas. A `jitter` is a tiny variance
#'   that was added to keep the arithmetic stable, as when sites nearly coincide.
#' * `Likelihood`: the number of `neighbors`, if the likelihood is approximated with them.
#' * `Site effect`, `Pooling`: that the fit has `site_effect = TRUE`, or `ggp_priors(pool = )`.
#' * `Fit`: for maximum likelihood, whether the search converged. Otherwise the number and length
#'   of the chains, and the number of draws kept from all of them.
#' * `logLik`: the log likelihood at the estimates and the number of parameters, `df`. See
#'   [logLik.ggp()].
#' * `Boundary`: estimates at the edge of their possible values, such as a nugget of zero. They
#'   have no standard error.
#' * `Mixing`: the worst R-hat, and the least and median number of effective draws.
#' * `Accuracy`: how near an [approximate][ggp_methods] fit expects to be to a long run of MCMC.
#' * `Rejected`: how many steps of the chains were turned down because their covariance matrix was
#'   numerically singular.
#'
#' @section The table:
#' Each row is a parameter, named as below. A table longer than
#' `rows` prints as the least, median and greatest estimate of each kind of parameter, counting
#' only those learnt edges with a probability above 0.5. The coefficients of smooths and groups
#' print only if you give enough `rows`. `as.data.frame()` always gives every row.
#'
#' @inheritSection as.matrix.ggp Names of the parameters
#' @section Ranges:
#' A variable's range is the distance at which the correlation of its spatial field has fallen to
#' about 0.13. It is \eqn{\sqrt{8 \nu} / \phi} for the smoothness \eqn{\nu} and the decay
#' \eqn{\phi} (Lindgren, Rue and Lindstrom 2011), which is `2 / phi` by default. Other programs
#' mean other things by a range: for the default, exponential, covariance gstat's is `1 / phi`, and
#' the "practical range" is `3 / phi`.
#'
#' Ranges are in the units of the coordinates, which are named for sf data and for columns with
#' units. After MCMC the estimate is the posterior median. If `nu` is estimated, the range and its
#' interval hold it at its estimate. These are the numbers in `plot(fit, "parameters")`.
#'
#' * A range that all variables share prints once. Factors and a site effect have their own.
#' * With anisotropy the range is the longest, in the direction `angle`. Multiply it by `ratio` for
#'   the range across that direction. A site effect's is the same in all directions.
#' * Areas have no distances and so no range. Their `rho` is about the correlation of two
#'   neighbours.
#' * If the table is shortened, and the ranges number over a third of `rows`, only their spread
#'   prints.
#'
#' @section Convergence:
#' There is a warning that the chains have not converged when any R-hat is above 1.1, or more than
#' 5% of the parameters have an R-hat above 1.05 or under 100 effective draws (`ess_bulk`). Both
#' measures are those of Vehtari et al. (2021), from the posterior package. The warning names the
#' likely cause and a remedy: see `vignette("convergence")`.
#'
#' @param object A fit from [ggp()].
#' @param x A summary.
#' @param level The probability of the intervals.
#' @param rows The longest table that prints in full.
#' @param digits Significant digits.
#' @param ... Not used.
#' @return A data frame. After MCMC it has `parameter`; the posterior `mean` and `sd`; the interval
#'   from `lower` to `upper`; `rhat`; and the effective draws for the centre (`ess_bulk`) and for
#'   the ends of the interval (`ess_tail`). After maximum likelihood it has `parameter`,
#'   `estimate`, the standard error `se`, `lower` and `upper`. A learnt graph adds the
#'   `probability` that the parameter is present.
#'
#' Its attribute `"ranges"` is a data frame with a row for each decay: its name as `parameter`,
#' then `variable`, `range`, `lower` and `upper`. Areas have none.
#' @references
#' Lindgren, F., Rue, H. and Lindstrom, J. (2011). An explicit link between Gaussian fields and
#' Gaussian Markov random fields: the stochastic partial differential equation approach. *Journal
#' of the Royal Statistical Society B* 73, 423-498.
#'
#' Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Buerkner, P.-C. (2021).
#' Rank-normalization, folding, and localization: an improved R-hat for assessing convergence of
#' MCMC. *Bayesian Analysis* 16, 667-718.
#' @example inst/examples/fit.R
#' @examples
#' summary(fit)
#' print(summary(fit), rows = 5)
#' attr(summary(fit), "ranges")
#' @export
summary.ggp <- function(object, level = 0.95, ...) {
  check_no_dots(...)
  fit <- check_fit(object)
  table <- parameter_summary(fit, level)
  if (has_draws(fit)) {
    fit$diagnostics <- table[c("rhat", "ess_bulk", "ess_tail")]
    warn_unconverged(fit)
  }
  structure(
    table,
    class = c("ggp_summary", "data.frame"), header = describe_fit(fit),
    ranges = range_summary(fit, table), range_header = describe_ranges(fit)
  )
}

parameter_summary <- function(fit, level) {
  bounds <- confint.ggp(fit, level = level)
  columns <- if (fit$method == "mle") {
    list(estimate = coef.ggp(fit), se = sqrt(diag(fit$mle$vcov)))
  } else {
    sd <- apply(centred_draws(fit), 2, stats::sd, na.rm = TRUE)
    list(mean = coef.ggp(fit), sd = sd)
  }
  table <- data.frame(
    parameter = fit$parameters$name, columns, lower = bounds[, 1],
    upper = bounds[, 2], row.names = NULL
  )
  if (fit$method == "mle") {
    return(table)
  }
  known <- fit$diagnostics
  table <- cbind(
    table, if (is.null(known)) chain_diagnostics(fit$draws) else known
  )
  if (!is.null(fit$learning)) {
    table$probability <- unname(colMeans(!is.na(as.matrix(fit))))
  }
  table
}

#' @rdname summary.ggp
#' @export
print.ggp_summary <- function(x, rows = 40, digits = 3, ...) {
  if (!is.null(attr(x, "header"))) {
    cat(attr(x, "header"), "", sep = "\n")
  }
  table <- as.data.frame(x)
  whole <- identical(names(table)[1], "parameter") && names(table)[2] %in% c("mean", "estimate")
  if ((missing(rows) || nrow(table) > rows) && whole) {
    table <- without_penalised_rows(table)
  }
  is_long <- nrow(table) > rows && whole
  if (is_long) {
    cat(
      "Spread of the estimates (use `as.data.frame()` for all ", nrow(x),
      "):\n",
      sep = ""
    )
    table <- summarise_kinds(table)
  }
  print_table(table, digits)
  print_ranges(x, if (is_long) rows / 3 else rows, digits)
  invisible(x)
}

print_table <- function(table, digits) {
  for (j in which(vapply(table, is.double, NA))) {
    table[[j]] <- format_column(table[[j]], names(table)[j], digits)
  }
  print(table, row.names = FALSE)
}

without_penalised_rows <- function(table) {
  is_penalised <- startsWith(table$parameter, "b[") %in% TRUE
  if (all(is_penalised) || !any(is_penalised)) {
    return(table)
  }
  cat("For the coefficients of smooths and groups, see `covariate_effects()`.\n")
  table[!is_penalised, ]
}

format_column <- function(x, name, digits) {
  if (grepl("rhat", name)) {
    return(sprintf("%.2f", x))
  }
  if (grepl("ess", name)) {
    return(sprintf("%.0f", x))
  }
  vapply(x, format, "", digits = digits)
}

# `f` of the values that are known, or NA.
extreme <- function(x, f) {
  if (all(is.na(x))) NA_real_ else f(x[!is.na(x)])
}

# Of learnt edges, only the probable ones count.
summarise_kinds <- function(table) {
  if (!is.null(table$probability)) {
    table <- table[table$probability > 0.5, ]
  }
  kind <- sub("\\[.*", "", table$parameter)
  parts <- lapply(split(table, factor(kind, unique(kind))), function(part) {
    row <- data.frame(
      count = nrow(part), min = min(part[[2]]),
      median = stats::median(part[[2]]), max = max(part[[2]])
    )
    if (!is.null(part$rhat) && !is.null(part$ess_bulk)) {
      row$max_rhat <- extreme(part$rhat, max)
      row$min_ess <- extreme(part$ess_bulk, min)
    }
    row
  })
  cbind(parameter = names(parts), do.call(rbind, parts))
}

#' @export
print.ggp <- function(x, ...) {
  fit <- check_fit(x, needs_draws = FALSE)
  cat(describe_fit(fit), sep = "\n")
  invisible(x)
}

describe_fit <- function(fit) {
  md <- fit$data
  lines <- c(
    Variables = paste0(length(md$variables), ": ", list_values(md$variables)),
    Data = describe_data(fit),
    Response = describe_families(fit),
    describe_space(md),
    Time = if (is_timed(md)) describe_time(md),
    Reference = if (!is.null(fit$reference)) {
      count_of(nrow(fit$reference), "site")
    },
    Graph = describe_graph(fit),
    Covariance = paste0(
      describe_covariance(fit$covariance),
      if (fit$jitter > 0) paste0(", jitter ", fit$jitter)
    ),
    Likelihood = if (!is.null(fit$neighbors)) count_of(fit$neighbors, "nearest neighbour"),
    `Site effect` = if (fit$site_effect) if (has_areas(md)) "DAGAR" else "Matern plus white noise",
    Pooling = if (fit$pool != "none") fit$pool,
    if (fit$method == "mle") describe_mle(fit) else describe_chains(fit)
  )
  c(
    paste0("Graphical Gaussian process, ", fit$model, " model"),
    paste0("  ", format(names(lines)), "  ", lines)
  )
}

describe_data <- function(fit) {
  md <- fit$data
  absent <- count_absent(md)
  # Where sites differ between times, nothing is missing from the others.
  if (is_timed(md) && absent > 4 * nrow(md$cells)) absent <- 0
  paste0(
    count_of(nobs.ggp(fit), "observation"), if (has_areas(md)) " in " else " at ",
    count_of(nrow(md$sites), if (has_areas(md)) "area" else "site"), ", ",
    format(sum(is.na(md$cells$y)) + absent, scientific = FALSE), " missing",
    if (absent > 0) paste0(" (", format(absent, scientific = FALSE), " with no row)")
  )
}

describe_time <- function(md) {
  ends <- value_labels(user_times(range(md$cells$time), md$clock))
  periods <- value_labels(signif(unique(md$clock$cycles$period), 6))
  paste0(
    count_of(length(unique(md$cells$time)), "time"), " from ", ends[1], " to ", ends[2],
    ", timescales in ", clock_unit(md$clock),
    if (length(periods) > 0) paste(", period", list_values(periods))
  )
}

describe_space <- function(md) {
  if (has_areas(md)) {
    return(c(Areas = describe_areas(md)))
  }
  c(Distance = paste0(
    if (md$metric$kind == "chordal") "chordal" else "Euclidean", ", in ", distance_units(md)
  ))
}

describe_graph <- function(fit) {
  if (is.null(fit$learning)) {
    parts <- decompose_graph(fit$graph)
    edges <- count_of(sum(fit$graph) / 2, "edge")
    factors <- if (factor_count(fit) > 0) paste0(", ", count_of(factor_count(fit), "factor"))
    shape <- paste("largest clique", max(lengths(parts$cliques)))
    return(paste0(edges, ", ", if (nrow(parts$added) > 0) "not decomposable" else shape, factors))
  }
  paste0(
    "learnt", if (fit$learning$is_limited) paste(", cliques up to", fit$learning$max_clique),
    if (nrow(fit$draws) > 0) {
      sprintf(
        ", %s above 0.5, chains within %.2f",
        count_of(sum(edge_probabilities(fit) > 0.5) / 2, "edge"),
        chain_disagreement(fit)
      )
    }
  )
}

describe_mle <- function(fit) {
  c(
    Fit = paste0(
      "maximum likelihood, ",
      if (has_uncertain_cells(fit)) "approximated by expectation propagation, ",
      if (!fit$mle$converged) "NOT ", "converged in ",
      count_of(fit$mle$iterations, "iteration")
    ),
    logLik = paste0(
      sprintf("%.2f (df = %d)", fit$mle$log_likelihood, fit$mle$df),
      if (!is.null(fit$mle$error)) paste(", simulated with an error of", signif(fit$mle$error, 2))
    ),
    Boundary = if (length(fit$mle$boundary) > 0) list_values(fit$mle$boundary)
  )
}

describe_chains <- function(fit) {
  settings <- fit$sampler$settings
  singular <- sum(unlist(lapply(fit$sampler$states, `[[`, "singular")))
  c(
    Fit = paste0(
      if (fit$method == "approx") "approximate Bayes, ", count_of(settings$chains, "chain"), " of ",
      count_of(fit$sampler$iteration, "iteration"), " (", settings$warmup,
      " warm-up), ", count_of(prod(dim(fit$draws)[1:2]), "draw")
    ),
    Accuracy = if (!is.null(fit$accuracy)) describe_accuracy(fit$accuracy),
    Mixing = if (fit$method == "mcmc" && !is.null(fit$diagnostics)) {
      sprintf(
        "R-hat at most %.2f, effective draws at least %.0f (median %.0f)",
        extreme(fit$diagnostics$rhat, max),
        extreme(fit$diagnostics$ess_bulk, min),
        extreme(fit$diagnostics$ess_bulk, stats::median)
      )
    },
    Rejected = if (singular > 0) {
      paste(count_of(singular, "proposal"), "with a singular covariance")
    }
  )
}
