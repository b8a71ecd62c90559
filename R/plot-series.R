# Series at some sites, and autocorrelations.

check_timed <- function(fit, type) {
  if (!is_timed(fit$data)) {
    stop_ggp("argument", "`plot(type = \"", type, "\")` needs a fit with `time`.")
  }
}

# At the sites of some `rows` of the data, or at the sites and times of `newdata`.
plot_series <- function(fit, variables, rows, newdata) {
  check_timed(fit, "series")
  md <- fit$data
  shown <- if (is.null(variables)) some_of(length(md$variables), 3) else variables
  shown <- choose_variables(shown, fit)
  plan <- if (is.null(newdata)) {
    sites <- series_sites(md, rows)
    fit <- tryCatch(with_absent_cells(fit, sites), stitchgp_data = function(e) fit)
    plan_predictions(fit, NULL, NULL, "response", every = TRUE)
  } else {
    plan_predictions(fit, new_table(newdata, md), NULL, "response")
  }
  if (!is.null(newdata)) sites <- utils::head(unique(plan$cells$site[order(plan$cells$row)]), 6)
  is_shown <- function(cells) cells$site %in% sites & cells$variable %in% shown
  plan$cells <- plan$cells[is_shown(plan$cells), ]
  parameters <- thinned_draws(fit, min(usual_draws(fit), map_draws))
  found <- summarise_targets(fit, plan, parameters, 0.95, check_run(NULL, NULL, FALSE))
  points <- t(t(plan$sites) * fit$scaling$size + fit$scaling$centre)
  labels <- site_labels(replace(md, "sites", list(points)), sites)
  as_table <- function(cells, ...) {
    data.frame(
      time = user_times(cells$time, md$clock), site = factor(cells$site, sites, labels),
      variable = factor(cells$variable, shown, md$variables[shown]), ...
    )
  }
  seen <- md$cells[is_shown(md$cells) & !is.na(md$cells$y), ]
  base_plot(as_table(plan$cells, found), x = "time", y = "mean") +
    ggplot2::geom_ribbon(
      columns(ymin = "lower", ymax = "upper"), fill = plot_colours[[1]], alpha = 0.25
    ) +
    ggplot2::geom_line(colour = plot_colours[[1]], linewidth = 0.3) +
    ggplot2::geom_point(
      data = as_table(seen, mean = observed_values(fit, seen)), size = 0.5, na.rm = TRUE
    ) +
    ggplot2::facet_wrap(
      c("site", "variable"), ncol = length(shown), scales = "free_y",
      labeller = function(labels) list(paste0(labels$variable, " at ", labels$site))
    ) +
    ggplot2::labs(x = md$clock$column, y = NULL)
}

# By default four, from that with the fewest observations to that with the most.
series_sites <- function(md, rows) {
  if (is.null(rows)) {
    ranked <- order(tabulate(md$cells$site[!is.na(md$cells$y)], nrow(md$sites)))
    return(ranked[some_of(length(ranked), 4)])
  }
  sites <- md$cells$site[match(check_each(rows, check_count, "rows"), md$cells$row)]
  if (anyNA(sites)) {
    stop_ggp("argument", "The fit has no data in ", list_rows(rows[is.na(sites)]), ".")
  }
  unique(sites)
}

site_labels <- function(md, sites) {
  places <- as.data.frame(site_columns(md, sites))
  if (has_areas(md)) {
    return(if (ncol(places) > 0) places[[1]] else paste("row", first_rows(md)[sites]))
  }
  make.unique(paste0("(", do.call(paste, c(lapply(places, signif, 5), sep = ", ")), ")"))
}

# The correlation of two values at one site, less their regressions.
plot_autocorrelation <- function(fit, shown) {
  check_timed(fit, "autocorrelation")
  clock <- fit$scaling$clock
  reach <- clock$step * min(clock$span / 3, max(20, 2 * sqrt(clock$span)))
  lags <- reach * (1:100 / 100)^2
  draws <- as.matrix(fit)[evenly_spaced(prod(dim(fit$draws)[1:2]), 200), , drop = FALSE]
  residuals <- regression_residuals(fit)
  by_variable <- function(work) {
    do.call(rbind, lapply(shown, function(i) {
      found <- work(i)
      data.frame(found, panel = factor(rep(i, nrow(found)), shown, fit$data$variables[shown]))
    }))
  }
  fitted <- by_variable(function(i) {
    curves <- apply(draws, 1, fitted_autocorrelation, fit, i, lags)
    bounds <- apply(curves, 1, stats::quantile, c(0.025, 0.975))
    data.frame(lag = lags, mean = rowMeans(curves), lower = bounds[1, ], upper = bounds[2, ])
  })
  empirical <- by_variable(function(i) {
    empirical_autocorrelation(residuals[residuals$variable == i, ], clock$step, reach)
  })
  base_plot(fitted, x = "lag", y = "mean") +
    ggplot2::geom_hline(yintercept = 0, colour = "grey70") +
    ggplot2::geom_ribbon(
      columns(ymin = "lower", ymax = "upper"), fill = plot_colours[[1]], alpha = 0.2
    ) +
    ggplot2::geom_line(colour = plot_colours[[1]]) +
    ggplot2::geom_point(data = empirical, size = 1) +
    ggplot2::facet_wrap("panel") +
    ggplot2::labs(x = paste0("lag, in ", clock_unit(fit$data$clock)), y = "autocorrelation")
}

# Of variable `i` at some positive `lags`, under one `draw` of the parameters.
fitted_autocorrelation <- function(draw, fit, i, lags) {
  table <- fit$parameters
  of <- function(...) sum(draw[table$kind %in% c(...) & table$variable %in% i])
  fading <- function(variance, timescale) variance * c(1, exp(-lags / of(timescale)))
  field <- if (has_unit_variance(fit)[i]) 1 - of("tau2") else of("sigma2")
  cycles <- site_cycles(fit$data$clock)
  waves <- cospi(2 * outer(c(0, lags), cycles$harmonic / cycles$period)) %*% cycles$harmonic^-2
  covariance <- fading(field, "timescale") + fading(of("tau2"), "timescale_nugget") +
    fading(of("sigma2_level"), "timescale_level") +
    of("sigma2_site", "tau2_site") + of("sigma2_cycle", "tau2_cycle") * drop(waves)
  covariance[-1] / (covariance[1] + of("tau2_replicate"))
}

# Mean products of one site's residuals over their mean square, by whole `step`s of their lag. The
# `cells` are in order of site and time.
empirical_autocorrelation <- function(cells, step, reach) {
  sums <- lapply(seq_len(min(nrow(cells) - 1, ceiling(reach / step))), function(apart) {
    first <- which(diff(cells$site, apart) == 0)
    lag <- cells$time[first + apart] - cells$time[first]
    terms <- cbind(count = rep(1, length(lag)), lag, mean = cells$y[first] * cells$y[first + apart])
    is_near <- lag > 0 & lag <= reach
    rowsum(terms[is_near, , drop = FALSE], round(lag[is_near] / step))
  })
  sums <- do.call(rbind, sums)
  sums <- rowsum(sums, as.double(rownames(sums)))
  data.frame(lag = sums[, 2] / sums[, 1], mean = sums[, 3] / sums[, 1] / mean(cells$y^2))
}
