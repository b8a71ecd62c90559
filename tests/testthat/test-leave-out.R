set.seed(1)
graph <- graph_of(4, c(1, 2), c(1, 3), c(2, 3), c(3, 4))

test_that("with nothing hidden, log_lik() is the oracle's conditional density", {
  table <- simulate_table(graph, n = 10, gaps = 0)
  fit <- short_fit(table, graph, rhs = "0")
  found <- log_lik(fit)
  y <- unlist(table[4:7], use.names = FALSE)
  for (draw in c(1, 40)) {
    p <- oracle_parameters(as.matrix(fit)[draw, ], graph)
    covariance <- oracle_covariance(p, as.matrix(table[1:2]))
    expected <- oracle_density(y, covariance) - vapply(1:40, function(k) {
      oracle_density(replace(y, k, NA), covariance)
    }, 0)
    expect_equal(found[draw, ], expected, tolerance = 1e-7)
  }
  expect_identical(attr(found, "cells")$row, rep(1:10, 4))
})

test_that("drawing what is hidden leaves the harmonic mean exact", {
  table <- simulate_table(graph, n = 10)
  table[4:7] <- table[4:7] - 3
  sites <- as.matrix(table[1:2])
  y <- unlist(table[4:7], use.names = FALSE)
  for (model in c("response", "latent")) {
    for (reference in list(NULL, rbind(sites[1:4, ], random_sites(3)))) {
      fit <- short_fit(
        table, graph,
        model = model, reference = reference, iter = 1020,
        priors = ggp_priors(beta = prior_normal(0, 0.3))
      )
      values <- coef(fit)
      fit$draws[] <- rep(values, each = 2000)
      p <- oracle_parameters(values, graph)
      covariance <- oracle_covariance(p, sites, model, reference) +
        kronecker(diag(4), matrix(0.3^2, 10, 10))
      expected <- oracle_density(y, covariance) -
        vapply(which(!is.na(y)), function(k) {
          oracle_density(replace(y, k, NA), covariance)
        }, 0)
      found <- -log(colMeans(exp(-log_lik(fit))))
      expect_lt(max(abs(found - expected)), 0.1)
      expect_lt(mean(abs(found - expected)), 0.012)
    }
  }
})

test_that("loo agrees with refitting without each observation", {
  skip_if_not_installed("loo")
  pair <- path_graph(2)
  table <- simulate_table(pair, n = 12, gaps = 0.1)
  priors <- ggp_priors(
    beta = prior_normal(3, 2), sigma2 = prior_lognormal(0.3, 0.6),
    tau2 = prior_lognormal(-1, 0.6), phi = prior_lognormal(1.4, 0.6)
  )
  run <- function(table, iter = 1700) {
    short_fit(table, pair, priors = priors, iter = iter, warmup = 200)
  }
  # The oracle's predictive density, averaged over the draws without the cell.
  y <- as.matrix(table[4:5]) - 3
  brute <- apply(which(!is.na(y), arr.ind = TRUE), 1, function(at) {
    without <- table
    without[at[1], 3 + at[2]] <- NA
    draws <- as.matrix(run(without))[1:500 * 6, ]
    log(mean(apply(draws, 1, function(values) {
      p <- oracle_parameters(values, pair)
      covariance <- oracle_full(p, as.matrix(table[1:2])) +
        kronecker(diag(2), matrix(2^2, 12, 12))
      rest <- oracle_density(replace(y, rbind(at), NA), covariance)
      exp(oracle_density(y, covariance) - rest)
    })))
  })
  found <- suppressWarnings(loo::loo(run(table, 6200)))
  # Importance sampling is optimistic for an outlier among so few sites, which
  # its own diagnostic shows. The densities there are checked by the test above.
  reliable <- loo::pareto_k_values(found) < 0.5
  expect_gt(mean(reliable), 0.85)
  error <- (found$pointwise[, "elpd_loo"] - brute)[reliable]
  expect_lt(max(abs(error)), 0.15)
  expect_lt(abs(sum(error)), 0.4)
})
