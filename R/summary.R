#' Summarise a fit
#'
#' The table has a row per parameter. It prints in full when it is short, and
#' otherwise as the spread of the estimates for each kind of parameter. The coefficients of smooths
#' and groups print only if you give enough `rows`.
#'
#' There is a warning that the chains have not converged when any R-hat is above
#' 1.1, or more than 5% of the parameters have an R-hat above 1.05 or a bulk
#' effective sample size under 100. Both come from the posterior package. The warning names
#' the likely cause, and a remedy.
#'
#' @param object A fit from [ggp()].
#' @param x A summary.
#' @param level The probability of the interval.
#' @param rows The longest table that prints in full.
#' @param digits Significant digits.
#' @param ... Not used.
#' @return A data frame with `parameter`, `mean`, `sd`, `lower`, `upper`,
#'   `rhat`, `ess_bulk` and `ess_tail`; after maximum likelihood, with
#'   `parameter`, `estimate`, `se`, `lower` and `upper`. A learnt graph adds
#'   the `probability` that the parameter is present.
#' @example inst/examples/fit.R
#' @examples
#' summary(fit)
#' print(summary(fit), rows = 5)
#' @export
summary.ggp <- function(object, level = 0.95, ...) {
  check_no_dots(...)
  fit <- check_fit(object)
  table <- parameter_summary(fit, level)
  if (fit$method == "mcmc") {
    fit$diagnostics <- table[c("rhat", "ess_bulk", "ess_tail")]
    warn_unconverged(fit)
  }
  structure(
    table,
    class = c("ggp_summary", "data.frame"), header = describe_fit(fit)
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
  if (nrow(table) > rows && whole) {
    cat(
      "Spread of the estimates (use `as.data.frame()` for all ", nrow(x),
      "):\n",
      sep = ""
    )
    table <- summarise_kinds(table)
  }
  for (j in which(vapply(table, is.double, NA))) {
    table[[j]] <- format_column(table[[j]], names(table)[j], digits)
  }
  print(table, row.names = FALSE)
  invisible(x)
}

without_penalised_rows <- function(table) {
  is_penalised <- startsWith(table$parameter, "b[")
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
    Data = paste0(
      count_of(nobs.ggp(fit), "observation"), if (has_areas(md)) " in " else " at ",
      count_of(nrow(md$sites), if (has_areas(md)) "area" else "site"), ", ",
      sum(is.na(md$cells$y)), " missing"
    ),
    Response = describe_families(fit),
    describe_space(md),
    Reference = if (!is.null(fit$reference)) {
      count_of(nrow(fit$reference), "site")
    },
    Graph = describe_graph(fit),
    Covariance = paste0(
      describe_covariance(fit$covariance),
      if (fit$jitter > 0) paste0(", jitter ", fit$jitter)
    ),
    Likelihood = backend_of(fit)$describe(fit),
    `Site effect` = if (fit$site_effect) "Matern plus white noise",
    Pooling = if (fit$pool != "none") fit$pool,
    if (fit$method == "mle") describe_mle(fit) else describe_chains(fit)
  )
  c(
    paste0("Graphical Gaussian process, ", fit$model, " model"),
    paste0("  ", format(names(lines)), "  ", lines)
  )
}

describe_space <- function(md) {
  if (has_areas(md)) {
    return(c(Areas = describe_areas(md)))
  }
  c(Distance = paste0(
    if (md$metric$kind == "chordal") "chordal" else "Euclidean", ", in ",
    if (is.na(md$metric$units)) "the units of the coordinates" else md$metric$units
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
    "learnt", if (!is_inside_out(fit$covariance)) paste(", cliques up to", fit$learning$max_clique),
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
      count_of(settings$chains, "chain"), " of ",
      count_of(fit$sampler$iteration, "iteration"), " (", settings$warmup,
      " warm-up), ", count_of(prod(dim(fit$draws)[1:2]), "draw")
    ),
    Mixing = if (!is.null(fit$diagnostics)) {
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
