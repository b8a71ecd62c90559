#' Check a fit against data simulated from it
#'
#' A method for `bayesplot::pp_check()`. It draws new data sets with [simulate.ggp()], each with a
#' new spatial field, and shows them beside the observations of some variables. Simulated values are
#' censored at the limits of any observation that is.
#'
#' @param object A fit from [ggp()].
#' @param variable The variables to pool, by name or position.
#' @param fun A function of bayesplot that takes `y` and `yrep`, or its name without `ppc_`. The
#'   default is `"bars"` for counts up to 20, and otherwise `"ecdf_overlay"`.
#' @param nsim The number of data sets.
#' @param seed An integer.
#' @param ... For `fun`.
#' @return What `fun` returns: a ggplot object.
#' @example inst/examples/fit.R
#' @examples
#' if (requireNamespace("bayesplot", quietly = TRUE)) {
#'   bayesplot::pp_check(fit, "b")
#' }
#' @exportS3Method bayesplot::pp_check
pp_check.ggp <- function(object, variable = 1, fun = NULL, # nolint: object_name_linter.
                         nsim = 50, seed = NULL, ...) {
  fit <- check_fit(object)
  cells <- with_limits(fit$data$cells)
  cells <- cells[order(cells$variable, cells$row), ]
  shown <- choose_variables(variable, fit)
  kept <- cells$variable %in% shown & !is.na(cells$y)
  simulated <- as.matrix(simulate.ggp(fit, nsim, seed)[kept, -(1:2), drop = FALSE])
  cells <- cells[kept, ]
  # An exact value's own limit is not known, so the lowest of its variable's stands for it.
  limit <- function(is_own, sign) {
    own <- ifelse(is_own, sign * cells$y, Inf)
    own <- ifelse(is_own, own, stats::ave(own, cells$variable, FUN = min))
    sign * replace(own, own == Inf, -Inf)
  }
  simulated <- pmin(pmax(simulated, limit(cells$lower == -Inf, 1)), limit(cells$upper == Inf, -1))
  if (is.null(fun)) {
    is_few <- all(is_discrete(fit$families[shown])) && max(cells$y, simulated) <= 20
    fun <- if (is_few) "bars" else "ecdf_overlay"
  }
  if (!is.function(fun)) {
    fun <- check_choice(fun, sub("^ppc_", "", bayesplot::available_ppc()), "fun")
    fun <- getExportedValue("bayesplot", paste0("ppc_", fun))
  }
  fun(cells$y, t(unname(simulated)), ...)
}

# For each of the data's cells, the normal score of a random place within its observation's own
# probability, given the others and one draw of the parameters.
quantile_residuals <- function(fit, seed, threads) {
  seed <- check_seed(seed)
  parameters <- predictive_draws(fit, function(count) shuffled(count, 1, seed))
  run <- check_run(threads, NULL, FALSE)
  found <- leave_each_out(fit, training_cells(fit), parameters, seed, run, ranks = TRUE)
  ranks <- matrix(found$values, 2)
  noise <- call_core("uniform", list(count = ncol(ranks), seed = seed))
  places <- pmin(pmax(ranks[1, ] + noise * (ranks[2, ] - ranks[1, ]), 1e-300), 1 - 1e-16)
  replace(rep(NA_real_, nrow(fit$data$cells)), found$rows, stats::qnorm(places))
}
