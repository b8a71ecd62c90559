# Whether the observed values can support a model.

# `designs` and `picks` are those from which model_data() built `md`.
check_model_data <- function(md, designs, picks) {
  cells <- md$cells
  variables <- md$variables
  check_some_measured(cells, variables)
  is_counted <- is_discrete(md$families$name)
  by_variable <- function(x) split_by_variable(x, cells$variable, variables)
  seen <- by_variable(!is.na(cells$y))
  observed <- function(x) Map(`[`, by_variable(x), seen)
  y <- observed(cells$y)
  check_variation(y, variables, is_counted)
  check_distinct(Map(list, y, observed(cells$site))[!is_counted], variables[!is_counted])

  residuals <- centred <- observed(cells$y - cells$offset)
  for (i in seq_along(variables)) {
    x <- md$design[[i]][seen[[i]], , drop = FALSE]
    design <- designs[[md$predictor_of[i]]]
    decomposition <- centred_qr(x, design$term)
    if (decomposition$rank < ncol(x)) {
      aliased <- utils::tail(decomposition$pivot, ncol(x) - decomposition$rank)
      check_varies_within(md, aliased, design$term)
      stop_aliased(variables[i], aliased, design, picks[[i]]$at[seen[[i]]])
    }
    if (!is_counted[i]) residuals[[i]] <- check_residual(decomposition, centred[[i]], variables[i])
  }
  is_exact <- lapply(observed(is_uncertain(cells, md$families$name)), `!`)
  is_named <- report_tied_values(Map(`[`, y, is_exact)[!is_counted], variables[!is_counted])
  plain <- setdiff(which(md$families$name == "gaussian"), which(!is_counted)[is_named])
  exact <- function(x) Map(`[`, x, is_exact)[plain]
  warn_negative_limits(exact(y), exact(observed(cells$row)), variables[plain])
  warn_skewed(y[plain], residuals[plain], variables[plain], md$time)
}

check_variation <- function(y, variables, is_counted) {
  few <- lengths(y) < 3
  if (any(few)) {
    stop_ggp(
      "data", "There are fewer than 3 observed values of ",
      quote_names(variables[few]), ". Leave such variables out of the model."
    )
  }
  constant <- vapply(y, function(values) all(values == values[1]), NA)
  if (any(constant & is_counted)) {
    inform_ggp(
      "constant", "The observed values of ", quote_names(variables[constant & is_counted]),
      " are all the same, so their covariances rest on the priors."
    )
  }
  if (any(constant & !is_counted)) {
    stop_ggp(
      "data", "The observed values of ", quote_names(variables[constant & !is_counted]),
      " are constant. Leave such variables out of the model.",
      family_advice(unlist(y[constant & !is_counted]))
    )
  }
}

# `records` holds the observed values and sites of each variable.
check_distinct <- function(records, variables) {
  copy <- anyDuplicated(records)
  if (copy > 0) {
    same <- vapply(records, identical, NA, records[[copy]])
    stop_ggp(
      "data", "The variables ", quote_names(variables[same]),
      " are identical. Keep one of them.", family_advice(records[[copy]][[1]])
    )
  }
}

# Rare species are often never seen, or seen at the same few sites.
family_advice <- function(y) {
  if (all(y >= 0 & y == round(y)) && any(y == 0 | y == 1)) {
    paste0(
      " If they are ", if (all(y <= 1)) "presences or ", "counts they can stay: give them ",
      if (all(y <= 1)) "`family = binomial(\"probit\")` or ", "`family = poisson()`."
    )
  }
}

# Centring beside an intercept keeps a covariate far from zero, such as a time
# in seconds, from passing for a constant. One that varies only by rounding
# error is left as it is, and so does.
centred_qr <- function(x, term) {
  if (ncol(x) > 1 && term[1] == "(Intercept)") {
    centre <- colMeans(x)
    shifted <- x - rep(centre, each = nrow(x))
    varies <- colMeans(abs(shifted)) > 1e-13 * abs(centre)
    x[, varies] <- shifted[, varies]
  }
  qr(x)
}

# In long data, a covariate with one value per variable is a common mistake.
check_varies_within <- function(md, aliased, term) {
  if (is.null(md$time) || length(md$variables) == 1) {
    return(invisible())
  }
  for (label in unique(term[aliased])) {
    is_fixed <- function(x) {
      x <- x[, term == label, drop = FALSE]
      all(abs(t(x) - x[1, ]) <= 1e-10 * abs(x[1, ]))
    }
    if (all(vapply(md$design, is_fixed, NA))) {
      stop_ggp(
        "data", "The term `", label, "` is constant within every variable ",
        "(each value of `", md$time$column, "`). Each variable has its own ",
        "coefficients, so its intercept already absorbs the term. Remove it ",
        "from the formula."
      )
    }
  }
}

# Explains why the `aliased` columns cannot be estimated from rows `at`.
stop_aliased <- function(variable, aliased, design, at) {
  remedy <- ", or give the variable its own formula in a list (wide data)."
  for (label in names(Filter(is.factor, design$frame))) {
    x <- design$frame[[label]]
    absent <- levels(x)[tabulate(x[at], nlevels(x)) == 0]
    if (length(absent) > 0) {
      stop_ggp(
        "data", "`", variable, "` is never observed at the level ",
        quote_names(absent), " of `", label, "`, so that effect cannot be ",
        "estimated. Merge levels, remove the term", remedy
      )
    }
  }
  terms <- quote_names(unique(gsub("`", "", design$term[aliased])))
  if (length(at) < length(design$term)) {
    stop_ggp(
      "data", "`", variable, "` has ", length(at), " observed values for ",
      length(design$term), " coefficients. Remove terms such as ", terms, remedy
    )
  }
  stop_ggp(
    "data", "Where `", variable, "` is observed, the term ", terms, " is zero ",
    "or collinear with the other terms. Remove it", remedy
  )
}

check_residual <- function(decomposition, y, variable) {
  residual <- if (decomposition$rank > 0) qr.resid(decomposition, y) else y
  if (mean(abs(residual)) <= 1e-13 * mean(abs(y))) {
    stop_ggp(
      "data", "The right-hand side of the formula fits the ", length(y),
      " values of `", variable, "` exactly, which leaves no variation to ",
      "model. Remove terms, or leave the variable out."
    )
  }
  invisible(residual)
}

# Without a nugget, a variable has only one value at a site.
check_no_replicates <- function(md) {
  cells <- md$cells[!is.na(md$cells$y), ]
  repeats <- diff(cells$variable) == 0 & diff(spots_of(cells)) == 0
  if (any(repeats)) {
    cells <- cells[c(repeats, FALSE) | c(FALSE, repeats), ]
    words <- if (has_areas(md)) {
      c("`cov_dagar()`", "area", "Sum the counts of an area, or average its values.")
    } else {
      c("`nugget = \"none\"`", "site", "Allow a nugget, or average the replicates.")
    }
    stop_ggp(
      "data", "With ", words[1], " a variable has one value per ", words[2],
      if (is_timed(md)) " and time", ", but there are repeated measurements of ",
      quote_names(md$variables[unique(cells$variable)]), " in ",
      list_rows(cells$row), ". ", words[3]
    )
  }
  invisible(md)
}
