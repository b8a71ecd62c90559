# Whether chains have converged, and what to tell the user if not.

# An edge that comes and goes has no diagnostics of its own.
is_in_every_draw <- function(draws) {
  colSums(is.na(draws), dims = 2) == 0
}

# A `measure` of some `columns` of the draws, and NA for the others. Very short chains make
# posterior warn or fail, and the result is then NA too.
measure_draws <- function(draws, columns, measure) {
  one <- function(k) unless_error(measure(matrix(draws[, , k], nrow(draws))), function(e) NA_real_)
  replace(rep(NA_real_, dim(draws)[3]), columns, suppressWarnings(vapply(columns, one, 0)))
}

chain_diagnostics <- function(draws) {
  draws <- centre_angle(draws)
  always <- which(is_in_every_draw(draws))
  measure <- function(f) measure_draws(draws, always, f)
  data.frame(
    rhat = measure(posterior::rhat), ess_bulk = measure(posterior::ess_bulk),
    ess_tail = measure(posterior::ess_tail)
  )
}

# The parameters that are in every draw, with their diagnostics and whether those are `poor`.
judged_parameters <- function(fit) {
  table <- cbind(fit$parameters, fit$diagnostics)[is_in_every_draw(fit$draws), ]
  table$poor <- !(table$rhat <= 1.05 & table$ess_bulk >= 100) %in% TRUE
  table
}

warn_unconverged <- function(fit) {
  if (fit$method == "approx") {
    return(warn_approximation(fit))
  }
  warn_disagreement(fit)
  judged <- judged_parameters(fit)
  if (mean(judged$poor) > 0.05 || any(judged$rhat > 1.1, na.rm = TRUE)) {
    worst <- judged[intersect(order(-judged$rhat), which(judged$poor)), ]
    warn_ggp(
      "convergence", "The chains have not converged: ", nrow(worst), " of ", nrow(judged),
      " parameters have an R-hat above 1.05 or under 100 effective draws (",
      quote_names(worst$name, 3), "). ",
      convergence_advice(fit, chain_advice(fit, function() slow_cause(fit, worst)))
    )
  }
}

# Nothing can be told of a short run but that it is short.
chain_advice <- function(fit, cause) {
  if (fit$sampler$iteration < default_iter) {
    return(paste(
      "They are short: leave out `iter`, or continue them with",
      paste0("`update(fit, iter = ", default_iter, ")`.")
    ))
  }
  longer <- format(3 * fit$sampler$iteration, scientific = FALSE)
  paste0(cause(), " Or run them for longer with `update(fit, iter = ", longer, ")`.")
}

# For each variable, how many observations tell it from a constant: those that are not censored, or
# not at its commonest count.
telling_counts <- function(fit) {
  cells <- with_limits(fit$data$cells)
  cells <- cells[!is.na(cells$y) & cells$lower == cells$upper, ]
  values <- split_by_variable(cells$y, cells$variable, fit$data$variables)
  vapply(values, function(y) length(y) - max(1, tabulate(match(y, y))) + 1, 0)
}

# Advice on the sparse variables, if they have most of the `slow` ones' places; otherwise NULL.
sparse_cause <- function(fit, slow) {
  sparse <- if (fit$pool == "none") which(telling_counts(fit) < 10)
  is_sparse <- slow$variable %in% sparse | slow$other %in% sparse
  if (mean(is_sparse) >= 0.5) {
    names <- fit$data$variables[intersect(c(rbind(slow$variable, slow$other)), sparse)]
    paste0(
      "The likely cause is that under 10 observations tell ", quote_names(names, 3),
      " from a constant. Leave such variables out, or merge them."
    )
  }
}

# What most of the ten `worst` parameters point to.
slow_cause <- function(fit, worst) {
  worst <- utils::head(worst, 10)
  sparse <- sparse_cause(fit, worst)
  if (!is.null(sparse)) {
    return(sparse)
  }
  kinds <- sub("^(pool|site)_.*", "\\1", worst$kind)
  kinds[kinds %in% c("sigma2", "phi")] <- "range"
  kinds[kinds %in% anisotropy_kinds] <- "anisotropy"
  kinds[kinds %in% c("sd", "b")] <- "penalised"
  kinds[kinds == "range" & is_areal(fit$covariance)] <- "rho"
  kinds[kinds %in% c("r", "r_nugget")] <- "correlation"
  paste("The likely cause is that", kind_cause(fit, kinds[which.max(table(kinds)[kinds])]))
}

kind_cause <- function(fit, kind) {
  covariance <- fit$covariance
  if (factor_count(fit) > 0 && kind %in% c("range", "correlation", "tau2")) {
    return(paste(
      "the factors can stand for the variables in several ways. Use fewer, or learn a graph with",
      "`cov_matern(cross = \"inside_out\")`."
    ))
  }
  with_prior <- function(cause, name) {
    paste0(cause, " Narrow the prior with `ggp_priors(", name, " = )`")
  }
  or_share <- function(name) {
    paste0(if (!name %in% covariance$shared) {
      paste0(", or use `cov_matern(shared = \"", name, "\")`")
    }, ".")
  }
  switch(kind,
    range = paste0(
      with_prior("the data cannot tell a variance from its range.", "phi"), or_share("phi")
    ),
    tau2 = paste0(
      with_prior("the data cannot tell a nugget from a short range.", "tau2"), or_share("nugget")
    ),
    nu = "the data say little about the smoothness. Fix it with `cov_matern(nu = )`.",
    correlation = if (covariance$nugget == "correlated") {
      paste(
        "a correlation can belong to the spatial terms or to the nuggets. Use",
        "`cov_matern(nugget = \"independent\")`, or raise `ggp_priors(delta_nugget = )`."
      )
    } else {
      paste0(with_prior("some correlations are very strong or poorly known.", "delta"), ".")
    },
    pool = paste(
      "the variables say little about how they differ. Share what is pooled, with",
      "`cov_matern(shared = )`."
    ),
    site = paste0(
      with_prior("the site effect is hard to tell from the variables' own fields.", "site_phi"),
      ", or leave it out."
    ),
    beta = paste0(
      with_prior("a coefficient is hard to tell from a field of long range.", "beta"), "."
    ),
    rho = paste0(
      with_prior("a `rho` has two peaks, or trades off against its variance.", "rho"), "."
    ),
    anisotropy = paste0(with_prior("several directions fit alike.", "anisotropy"), "."),
    penalised = paste0(
      with_prior("a smooth or a group is hard to tell from the spatial field.", "sd"), "."
    ),
    shift = paste0(with_prior("several shifts fit alike.", "shift"), "."),
    "the transformation trades off against the variances. Give the family a fixed exponent."
  )
}
