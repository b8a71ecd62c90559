#' The surfaces of factors and of the site effect
#'
#' Estimates, for mapping, of the patterns that all variables share: the unmeasured factors of a
#' fit with [graph_factor()], or what is always high or low at a site in a fit with
#' `site_effect = TRUE`.
#'
#' A factor has a variance of 1, and the site effect is in the units of the response. Each includes
#' its own nugget, since that is a lasting feature of the site; but a factor of the graphical Matern
#' is given without it.
#'
#' @param fit A fit from [ggp()].
#' @param newdata Sites, as a data frame, matrix or sf points. The default is the
#'   distinct sites of the data.
#' @inheritParams predict.ggp
#' @return A data frame with a row per process and site: `process`, `row`, the coordinates or area,
#'   `mean`, `sd`, `lower` and `upper`. `row` is that of `newdata`, or else the first row of the
#'   data at that site. For a value in every row of long data, give those as `newdata`.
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
  if (is.null(newdata)) {
    rows <- sort(first_rows(md))
    points <- md$sites[md$cells$site[match(rows, md$cells$row)], , drop = FALSE]
  } else {
    points <- check_points(locate_reference(newdata, md, "newdata"), md$sites, "newdata")
    rows <- seq_len(nrow(points))
  }
  located <- add_sites(points, md$sites)
  cells <- expand.grid(point = seq_len(nrow(points)), variable = processes)
  cells$site <- located$index[cells$point]
  plan <- plan_at_sites(fit, cells, located$sites)
  found <- summarise_targets(fit, plan, thinned_draws(fit, ndraws), level, run)
  data.frame(
    process = process_names(fit)[cells$variable], row = rows[cells$point],
    site_columns(replace(md, "sites", list(located$sites)), cells$site), found,
    check.names = FALSE, row.names = NULL
  )
}
