# The dense oracle of models in time, in base R.

# Variable `i`'s covariances among `cells`, which have a `site` among the `sites`, a `time`, and
# whether each `is_smooth`. They are by source: what `passes`, and for each wave of the
# sites' term its covariance among all `sites` and its `loading` at each cell.
oracle_sources <- function(fit, values, i, cells, sites) {
  of <- function(kind, default = 0) {
    c(values[names(values) == paste0(kind, "[", fit$data$variables[i], "]")], default)[[1]]
  }
  space <- function(suffix) {
    if (!is.null(fit$adjacency)) {
      own <- list(sigma2 = 1, rho = of(paste0("rho", suffix)), r = diag(1), graph = graph_of(1))
      return(oracle_dagar(own, fit$adjacency))
    }
    points <- if ("angle" %in% names(values)) sites %*% oracle_axes(values) else sites
    gaps <- unname(as.matrix(dist(points)))
    oracle_matern(of(paste0("phi", suffix)) * gaps, of("nu", fit$covariance$nu[i]))
  }
  fading <- function(kind) exp(-abs(outer(cells$time, cells$time, "-")) / of(kind, 1))
  at <- cells$site
  nugget <- of("tau2") * outer(at, at, "==") * fading("timescale_nugget") +
    diag(of("tau2_replicate"), length(at))
  wave <- function(suffix, multiple, loading) {
    white <- diag(of(paste0("tau2", suffix)), nrow(sites))
    whole <- of(paste0("sigma2", suffix)) * space("_site") + white
    list(sites = multiple * whole, loading = loading)
  }
  waves <- list(wave("_site", 1, rep(1, length(at))))
  cycles <- fit$data$clock$cycles
  for (k in which(cycles$harmonic <= 2)) {
    turns <- 2 * (cells$time - min(fit$data$cells$time)) * cycles$harmonic[k] / cycles$period[k]
    for (loading in list(cospi(turns), sinpi(turns))) {
      waves <- c(waves, list(wave("_cycle", cycles$harmonic[k]^-2, loading)))
    }
  }
  list(
    passes = of("sigma2") * space("")[at, at] * fading("timescale") +
      of("sigma2_level") * fading("timescale_level") +
      nugget * tcrossprod(!cells$is_smooth),
    waves = waves
  )
}

# The matrix that takes white noise to the hidden values of variable `i`'s effects, and then to its
# `cells`. The effects have the sites in `site_order`.
oracle_time_factor <- function(fit, values, i, cells, sites, site_order = unique(cells$site)) {
  sources <- oracle_sources(fit, values, i, cells, sites)
  effects <- list()
  for (own in sources$waves) {
    if (fit$has_effects) {
      map <- outer(cells$site, site_order, "==") * own$loading
      effects <- c(effects, list(list(map = map, covariance = own$sites[site_order, site_order])))
    } else {
      sources$passes <- sources$passes + own$sites[cells$site, cells$site] * tcrossprod(own$loading)
    }
  }
  own <- sources$passes + diag(1e-12, nrow(cells))
  blocks <- lapply(c(lapply(effects, `[[`, "covariance"), list(own)), function(x) t(chol(x)))
  lower <- as.matrix(Matrix::bdiag(blocks))
  at <- nrow(lower) - nrow(cells) + seq_len(nrow(cells))
  lower[at, ] <- do.call(cbind, c(lapply(effects, `[[`, "map"), list(diag(nrow(cells))))) %*% lower
  lower
}

# The covariance of those for all variables. The cells are the reference set and then any `new`.
oracle_in_time <- function(fit, values, new = NULL, sites = fit$data$sites) {
  placed <- place_fit_cells(fit)
  cells <- data.frame(site = placed$node_site, time = placed$node_time, is_smooth = FALSE)
  cells <- rbind(cells, new)
  order <- union(placed$site, new$site)
  factors <- lapply(seq_along(fit$data$variables), function(i) {
    oracle_time_factor(fit, values, i, cells, sites, order)
  })
  p <- oracle_parameters(values, fit$graph)
  p$graph <- p$graph & !is.na(p$r)
  p$r[!p$graph] <- 0
  variable <- rep(seq_along(factors), each = nrow(factors[[1]]))
  structure(
    tcrossprod(do.call(rbind, factors)) * oracle_correlations(p)[variable, variable],
    head = nrow(factors[[1]]) - nrow(cells)
  )
}

# Monitors with a column for each variable of a `graph` and a covariate `z`, at some `times`.
monitor_table <- function(graph, n, times, gaps = 0.2) {
  sites <- random_sites(n)
  rows <- expand.grid(site = seq_len(n), step = seq_along(times))
  smooth <- function(gaps, range) t(chol(exp(-as.matrix(gaps) / range)))
  z <- rnorm(nrow(rows))
  one <- function() {
    field <- smooth(dist(sites), 0.4) %*% matrix(rnorm(nrow(rows)), n) %*% t(smooth(dist(times), 2))
    c(field) + 0.7 * rnorm(n)[rows$site] + 0.7 * rnorm(length(times))[rows$step] +
      0.5 * rnorm(nrow(rows))
  }
  common <- one()
  y <- vapply(rownames(graph), function(name) 3 + 0.5 * z + 0.7 * (common + one()), z)
  data.frame(sites[rows$site, ], t = times[rows$step], z, with_gaps(y, gaps))
}

# A fit whose one draw has random values of its covariance's parameters.
fit_in_time <- function(table, graph, ..., coords = ~ x + y, neighbors = 400) {
  fit <- quietly(ggp(
    responses_of(graph, "z"), table, coords, graph, time = "t", method = "mle", iter = 1,
    neighbors = neighbors, ...
  ))
  kind <- fit$parameters$kind
  ends <- list(
    "^(sigma2|tau2)" = c(0.2, 1), "^phi" = c(1, 6), "^rho" = c(0.2, 0.8), "^timescale" = c(1, 6),
    "^r$" = c(0.2, 0.5), "^nu" = c(0.6, 1.4), "^ratio" = c(0.4, 0.8), "^angle" = c(20, 70)
  )
  for (pattern in names(ends)) {
    at <- grep(pattern, kind)
    fit$draws[, , at] <- runif(length(at), ends[[pattern]][1], ends[[pattern]][2])
  }
  replace(fit, "load", list(NULL))
}
