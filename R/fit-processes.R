# The core's processes: the observed variables, then any factors, and last the
# site effect. `fit$graph` has the first two kinds.

factor_count <- function(fit) {
  nrow(fit$graph) - length(fit$data$variables)
}

process_names <- function(fit) {
  c(rownames(fit$graph), if (fit$site_effect) "site effect")
}

process_roles <- function(fit) {
  counts <- c(length(fit$data$variables), factor_count(fit), fit$site_effect)
  rep(c("observed", "factor", "effect"), counts)
}

# The units of their values in the core.
process_sd <- function(fit) {
  sd <- fit$scaling$sd
  c(sd, rep(1, factor_count(fit)), if (fit$site_effect) sqrt(mean(sd^2)))
}

# Their smoothness, with NA where it is estimated. Factors and the site effect
# have the variables' mean, and the site effect's is never estimated.
process_nu <- function(fit) {
  nu <- fit$covariance$nu
  typical <- if (all(nu %in% nu[1])) nu[1] else mean(nu)
  fixed <- if (is.na(typical)) 0.5 else typical
  c(nu, rep(typical, factor_count(fit)), if (fit$site_effect) fixed)
}

#' The surfaces of factors and of the site effect
#'
#' Estimates, for mapping, of the patterns that all variables share: the unmeasured factors of a
#' fit with [graph_factor()], or what is always high or low at a site in a fit with
#' `site_effect = TRUE`.
#'
#' A factor has a variance of 1, and is given without its nugget. The site effect is in the units
#' of the response. It includes its own nugget, since that is a lasting feature of the site.
#'
#' @param fit A fit from [ggp()].
#' @param newdata Sites, as a data frame, matrix or sf points. The default is the
#'   distinct sites of the data.
#' @inheritParams predict.ggp
#' @return A data frame with a row per process and site: `process`, `row`, the coordinates, `mean`,
#'   `sd`, `lower` and `upper`. `row` is that of `newdata`, or else the first row of the data at
#'   that site. For a value in every row of long data, give those as `newdata`.
#' @example inst/examples/factor.R
#' @examples
#' head(factor_surfaces(one))
#'
#' common <- ggp(cbind(a, b, c) ~ 1, sites, ~ x + y, graph_empty(), site_effect = TRUE)
#' site_effects(common, data.frame(x = 0.5, y = 0.5))
#' @export
factor_surfaces <- function(fit, newdata = NULL, level = 0.95, ..., ndraws = 200,
                            threads = NULL) {
  check_no_dots(...)
  fit <- check_fit(fit)
  if (factor_count(fit) == 0) {
    stop_ggp("argument", "`factor_surfaces()` needs a fit with `graph_factor()`.")
  }
  surfaces_of(fit, which(process_roles(fit) == "factor"), newdata, level, ndraws, threads)
}

#' @rdname factor_surfaces
#' @export
site_effects <- function(fit, newdata = NULL, level = 0.95, ..., ndraws = 200,
                         threads = NULL) {
  check_no_dots(...)
  fit <- check_fit(fit)
  if (!fit$site_effect) {
    stop_ggp("argument", "`site_effects()` needs a fit with `site_effect = TRUE`.")
  }
  surfaces_of(fit, which(process_roles(fit) == "effect"), newdata, level, ndraws, threads)
}

surfaces_of <- function(fit, processes, newdata, level, ndraws, threads) {
  level <- check_number(level, "level", 0, 1, open = TRUE)
  run <- check_run(threads, NULL, FALSE)
  md <- fit$data
  rows <- if (is.null(newdata)) sort(first_rows(md))
  points <- if (is.null(newdata)) {
    md$sites[md$cells$site[match(rows, md$cells$row)], , drop = FALSE]
  } else {
    check_points(locate_reference(newdata, md, "newdata"), md$sites, "newdata")
  }
  located <- add_sites(points, md$sites)
  cells <- expand.grid(point = seq_len(nrow(points)), variable = processes)
  cells$site <- located$index[cells$point]
  plan <- plan_at_sites(fit, cells, located$sites)
  found <- summarise_targets(fit, plan, thinned_draws(fit, ndraws), level, run)
  data.frame(
    process = process_names(fit)[cells$variable],
    row = if (is.null(rows)) cells$point else rows[cells$point],
    user_points(points, md$metric)[cells$point, , drop = FALSE], found,
    check.names = FALSE, row.names = NULL
  )
}

# For each site, the first row of the user's table that is there, or NA.
first_rows <- function(md) {
  cells <- md$cells[order(md$cells$row), ]
  cells$row[match(seq_len(nrow(md$sites)), cells$site)]
}
