#' The spatial fields of the latent model
#'
#' Each variable's spatial field, without its regression or nugget, at the sites of the reference
#' set. By default those are the sites of the data. For other sites, or after maximum likelihood,
#' use `predict(type = "latent")`, which includes the regression.
#'
#' @param fit A fit from [ggp()] with `model = "latent"` and a nugget.
#' @param draws Whether to return every draw, which needs
#'   `ggp(keep_latent = TRUE)`.
#' @return A data frame with a row per variable and reference site: `variable`,
#'   `site` (its number in the reference set), the coordinates, `mean`, `sd` and `row` (the first
#'   row of the data at that site, or `NA`). With `draws = TRUE`, a matrix with
#'   the rows of [as.matrix.ggp()] and a column for each row of that data frame.
#' @example inst/examples/fit.R
#' @examples
#' latent <- ggp(cbind(a, b) ~ 1, sites, ~ x + y, graph_ar(1), model = "latent")
#' head(latent_field(latent))
#' @export
latent_field <- function(fit, draws = FALSE) {
  fit <- check_fit(fit, "draws", "latent_field()")
  if (!has_noise(fit)) {
    stop_ggp(
      "argument", "`latent_field()` needs `model = \"latent\"` with a nugget. ",
      "Use `predict(type = \"latent\")` for this fit."
    )
  }
  points <- place_fit_cells(fit)$points
  variable <- rep(fit$data$variables, each = nrow(points))
  site <- rep_len(seq_len(nrow(points)), length(variable))
  unit <- rep(fit$scaling$sd, each = nrow(points))
  if (check_flag(draws, "draws")) {
    if (is.null(fit$latent_draws)) {
      stop_ggp("argument", "Draws of `w` need `ggp(keep_latent = TRUE)`.")
    }
    values <- matrix(fit$latent_draws[, , seq_along(unit)], ncol = length(unit))
    values <- t(t(values) * unit)
    colnames(values) <- paste0("w[", variable, ",", site, "]")
    return(values)
  }
  count <- prod(dim(fit$draws)[1:2])
  total <- function(name) {
    Reduce(`+`, lapply(fit$sampler$states, `[[`, name))[seq_along(unit)]
  }
  mean <- total("cell_sums") / count
  variance <- pmax(total("cell_squares") - count * mean^2, 0) / (count - 1)
  data.frame(
    variable, site, user_points(points, fit$data$metric)[site, , drop = FALSE],
    mean = unit * mean, sd = unit * sqrt(variance),
    row = first_rows(fit$data)[match_points(points, fit$data$sites)][site], check.names = FALSE
  )
}
