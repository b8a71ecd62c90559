# Penalised coefficients in a fit. In the core they come before a variable's others.

# A `scaling` that was learnt from those, for the whole design.
with_penalised_columns <- function(scaling, md) {
  for (i in which(lengths(penalised_terms(md)) > 0)) {
    is_free <- penalty_of(md, i) == 0
    basis <- diag(length(is_free))[, order(is_free), drop = FALSE]
    basis[is_free, sort(is_free)] <- scaling$basis[[i]]
    scaling$basis[[i]] <- basis
    scaling$coefficients[[i]] <- replace(0 * is_free, is_free, scaling$coefficients[[i]])
  }
  scaling
}

# The reverse, for some `variables`.
without_penalised_columns <- function(scaling, md, variables = seq_along(md$variables)) {
  for (i in variables) {
    is_free <- penalty_of(md, i) == 0
    scaling$basis[[i]] <- scaling$basis[[i]][is_free, sort(is_free), drop = FALSE]
    scaling$coefficients[[i]] <- scaling$coefficients[[i]][is_free]
  }
  scaling
}

# The fit with the columns of some new `designs`, one for each predictor. Those of groups that it
# has not seen are zero in its own data.
with_new_columns <- function(fit, designs) {
  md <- fit$data
  widths <- function(all) vapply(all, function(own) length(own[["penalty"]]), 0)
  wider <- which(widths(designs) > widths(md$predictors)[seq_along(designs)])
  for (k in wider) {
    block <- designs[[k]]$block
    before <- tabulate(md$predictors[[k]]$block + 1, max(block) + 1)
    is_old <- count_repeats(block) <= before[block + 1]
    md$predictors[[k]][c("block", "penalty")] <- designs[[k]][c("block", "penalty")]
    for (i in which(md$predictor_of == k)) {
      md$design[[i]] <- matrix(0, nrow(md$design[[i]]), length(block))
      md$design[[i]][, is_old] <- fit$data$design[[i]]
    }
  }
  if (length(wider) > 0) {
    fit$scaling <- with_penalised_columns(without_penalised_columns(fit$scaling, fit$data), md)
    fit$data <- md
  }
  fit
}

# The rows of parameter_table() for the terms' numbers in `own`.
term_parameters <- function(own, fit) {
  terms <- penalised_terms(fit$data)
  variable <- rep(seq_along(terms), lengths(terms))[own$item]
  parameter_rows(own, variable, fit, NA, unlist(terms)[own$item], fit$scaling$sd[variable])
}
