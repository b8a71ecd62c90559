# Site effects, factors with loadings and forecasts under the covariances that whiten.

set.seed(1)
graph <- path_graph(3)
table <- simulate_table(graph, n = 30)
table[4:6] <- table[4:6] + rnorm(30) + 2 * sin(5 * table$x) + outer(cos(6 * table$y), c(2, -1, 0))
new <- data.frame(random_sites(1), z = 1)
map <- random_map(30)

# The covariance of the variables at some `sites`, and then of each shared field. Any beyond the
# data's come last in the order.
oracle_joint <- function(fit, values, sites) {
  p <- oracle_parameters(values, fit$graph)
  if (is.null(fit$adjacency)) {
    order <- union(oracle_max_min(sites[seq_len(nrow(fit$data$sites)), ]), seq_len(nrow(sites)))
    own <- oracle_inside_out(p, sites, fit$neighbors, order)
  } else {
    order <- seq_len(nrow(sites))
    own <- oracle_dagar(p, fit$adjacency)
  }
  shared <- oracle_shared(fit, values, sites[order, ])
  joint <- diag(0, nrow(own) + length(shared) * nrow(sites))
  joint[seq_len(nrow(own)), seq_len(nrow(own))] <- own
  for (k in seq_along(shared)) {
    weights <- c(shared[[k]]$loadings, seq_along(shared) == k)
    own <- shared[[k]]$covariance[order(order), order(order)]
    joint <- joint + kronecker(tcrossprod(weights), own)
  }
  joint
}

shared_fits <- function() {
  both <- list(graph = graph_factor(1), site_effect = TRUE)
  fit <- function(...) {
    plug_in(quietly(ggp(cbind(a, b, c) ~ z, table, ..., method = "mle")))
  }
  of_points <- function(...) fit(~ x + y, ..., covariance = inside_out)
  of_areas <- function(...) replace(fit(..., covariance = cov_dagar(map)), "adjacency", list(map))
  list(
    of_points(graph, site_effect = TRUE), of_points(graph_factor(2)),
    do.call(of_points, c(both, neighbors = 4)), do.call(of_areas, both),
    of_areas(graph = graph, site_effect = TRUE)
  )
}
fits <- shared_fits()
y <- as.matrix(table[4:6])
sites <- as.matrix(table[1:2])

log_likelihood <- function(fit, values) {
  own <- oracle_joint(fit, values, sites)[1:90, 1:90]
  oracle_gls(y, kronecker(diag(3), cbind(1, table$z)), own)$value
}

# For a step of one standard error in each parameter that is not at a boundary.
oracle_slopes <- function(fit, model = fit) {
  values <- coef(fit)
  errors <- sqrt(diag(vcov(fit)))
  is_free <- grepl("^(loading|site_|phi|rho|r\\[)", names(values)) & is.finite(errors)
  expect_gt(sum(is_free), 2)
  vapply(which(is_free), function(k) {
    at <- function(step) log_likelihood(model, replace(values, k, values[k] + step * errors[k]))
    (at(1e-5) - at(-1e-5)) / 2e-5
  }, 0)
}

test_that("the likelihood is the dense oracle's, and the estimates are at its top", {
  for (fit in fits) {
    expect_equal(c(logLik(fit)), log_likelihood(fit, coef(fit)), tolerance = 1e-7)
    expect_lt(max(abs(oracle_slopes(fit))), 0.05)
  }
})

test_that("predictions, joint draws and the fields themselves are the oracle's", {
  for (fit in fits) {
    is_areal <- !is.null(fit$adjacency)
    all <- rbind(table[1:3], if (!is_areal) new)
    n <- nrow(all)
    joint <- oracle_joint(fit, coef(fit), as.matrix(all[1:2]))
    padded <- cbind(rbind(y, if (!is_areal) NA), matrix(NA, n, shared_count(fit)))
    x <- kronecker(diag(ncol(padded))[, 1:3], cbind(1, all$z))
    expected <- oracle_krige(padded, x, joint)
    at <- which(is.na(padded), arr.ind = TRUE)
    is_gap <- at[, 1] <= 30 & at[, 2] <= 3
    places <- if (!is_areal) all[1:2]
    found <- rbind(
      predict(fit)[c("mean", "sd")], if (!is_areal) predict(fit, new)[c("mean", "sd")],
      if (fit$loaded > 0) factor_surfaces(fit, places)[c("mean", "sd")],
      if (fit$site_effect) site_effects(fit, places)[c("mean", "sd")]
    )
    order <- order(at[, 2] > 3, !is_gap)
    expect_equal(found$mean, expected$mean[order], tolerance = 1e-6)
    expect_equal(found$sd, sqrt(diag(expected$covariance))[order], tolerance = 1e-5)
    drawn <- if (is_areal) is_gap else at[, 1] > 30 & at[, 2] <= 3
    expect_draws(
      posterior_predict(fit, if (!is_areal) new, ndraws = 3000, seed = 1),
      list(mean = expected$mean[drawn], covariance = expected$covariance[drawn, drawn])
    )
  }
})

test_that("iterative solutions agree with factorisations", {
  for (fit in fits[c(1, 3, 4)]) {
    exact <- predict(fit)
    withr::with_options(list(stitchgp.iterative = TRUE, stitchgp.probes = 2000), {
      found <- predict(fit)
      again <- quietly(ggp(
        cbind(a, b, c) ~ z, table, if (is.null(fit$adjacency)) ~ x + y,
        if (fit$loaded > 0) graph_factor(1) else graph, covariance = fit$request$covariance,
        method = "mle", site_effect = TRUE, neighbors = fit$neighbors
      ))
    })
    expect_equal(found$mean, exact$mean, tolerance = 1e-5)
    expect_equal(found$sd, exact$sd, tolerance = 0.04)
    # So few data have several maxima, and an iterative search climbs only one.
    expect_lt(max(abs(oracle_slopes(again, fit))), 0.5)
    expect_lt(
      abs(logLik(again) - log_likelihood(fit, coef(again))), 4 * attr(logLik(again), "error")
    )
  }
})

test_that("simulations and cross-covariances have the shared part", {
  for (fit in fits[c(2, 4)]) {
    expected <- oracle_joint(fit, coef(fit), sites)[1:90, 1:90]
    mean <- kronecker(diag(3), cbind(1, table$z)) %*% coef(fit)[1:6]
    some <- c(1, 2, 31, 32, 61, 70)
    expect_draws(
      t(simulate(fit, 3000, seed = 1)[some, -(1:2)]),
      list(mean = mean[some], covariance = expected[some, some])
    )
    fit$site_effect <- FALSE
    factors <- oracle_shared(fit, coef(fit), sites)
    fit$site_effect <- "site_sigma2" %in% fit$parameters$kind
    share <- function(own, k) prod(own$loadings[1:2]) * mean(diag(own$covariance)) * k
    spatial <- coef(fit)[sprintf("sigma2[factor%d]", seq_along(factors))]
    expect_equal(
      cross_covariance(fit, c("a", "b"), 0)$mean,
      sum(mapply(share, factors, replace(spatial, is.na(spatial), 1))), tolerance = 1e-6
    )
  }
})

test_that("forecasts and leave-one-out are the oracle's, given the parameters", {
  set.seed(2)
  series <- simulate_series(n = 7, steps = 4)
  points <- as.matrix(series[1:7, 1:2])
  series$area <- rep(1:7, 4)
  adjacency <- random_map(7)
  run <- list(
    value ~ 1, series, graph = graph_ar(2), variable = "day", site_effect = TRUE, chains = 2,
    priors = ggp_priors(pool = "ar1"), iter = 1020, warmup = 20, seed = 1
  )
  for (space in list(
    list(coords = ~ x + y, covariance = inside_out),
    list(area = "area", covariance = cov_dagar(adjacency))
  )) {
    fit <- quietly(do.call(ggp, c(run, space)))
    fit$adjacency <- if (!is.null(space$area)) adjacency
    fit$draws[] <- rep(fit$draws[1000, 1, ], each = 2000)
    later <- transform(series[1:14, ], day = day + 4, value = NA)
    longer <- extend_in_time(fit, thinned_parameters(fit, 1), later, NULL)
    longer$fit$parameters <- parameter_table(longer$fit)
    values <- to_user_units(rbind(longer$parameters, matrix(0, 6)), longer$fit)[1, ]
    pool <- values[paste0("pool_", c("mean", "sd", "ar"), "[beta,(Intercept)]")]
    covariance <- oracle_joint(longer$fit, values, points)[1:42, 1:42] +
      kronecker(pool[2]^2 * toeplitz(pool[3]^(0:5)), matrix(1, 7, 7))
    y <- c(series$value, rep(NA, 14)) - pool[1]
    seen <- which(!is.na(y))
    weights <- covariance[29:42, seen] %*% solve(covariance[seen, seen])
    found <- predict(fit, later, ndraws = 1)
    expect_equal(found$mean, pool[[1]] + drop(weights %*% y[seen]), tolerance = 1e-7)
    variance <- diag(covariance[29:42, 29:42] - weights %*% covariance[seen, 29:42])
    expect_equal(found$sd, sqrt(variance), tolerance = 1e-7)
    expected <- oracle_density(y, covariance) -
      vapply(seen, function(k) oracle_density(replace(y, k, NA), covariance), 0)
    expect_lt(mean(abs(-log(colMeans(exp(-log_lik(fit)))) - expected)), 0.06)
  }
})

test_that("chains with shared fields and pools continue exactly, whatever the threads", {
  series <- simulate_series()
  for (graph in list(graph_ar(1), graph_factor(2))) {
    run <- function(...) {
      fit_series(series, graph, covariance = inside_out, site_effect = TRUE, warmup = 10, ...)
    }
    longer <- quietly(update(run(iter = 15, threads = 1), iter = 30))
    expect_identical(as.matrix(longer), as.matrix(run(iter = 30, threads = 2)))
  }
})
