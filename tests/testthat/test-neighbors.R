test_that("with all neighbours the density is the exact one", {
  set.seed(1)
  for (trial in 1:12) {
    graph <- random_decomposable(sample(5, 1))
    sites <- random_sites(sample(2:25, 1), sample(3, 1))
    sites <- sites[c(seq_len(nrow(sites)), if (trial %% 3 == 0) 1), , drop = FALSE]
    shift <- if (trial %% 2 == 0) matrix(rnorm(nrow(graph) * ncol(sites), 0, 0.1), nrow(graph))
    p <- random_process(graph, shift = shift)
    y <- with_gaps(rggp(p, sites), c(0, 0.3)[1 + (trial > 4)])
    expect_lt(abs(dggp(y, p, sites, neighbors = nrow(sites) - 1) - dggp(y, p, sites)), 1e-8)
  }
})

test_that("with few neighbours it is a normalised Gaussian, and that of the oracle", {
  set.seed(2)
  sites <- random_sites(7)
  p <- random_process(diamond)
  at <- function(y) dggp(matrix(y, 7), p, sites, neighbors = 2, threads = 1)
  # A quadratic is known from its values at zero, on the axes and on their pairs.
  unit <- diag(28)
  peak <- at(numeric(28))
  own <- apply(unit, 1, at) - peak
  precision <- diag(-2 * own)
  pairs <- which(upper.tri(unit), arr.ind = TRUE)
  precision <- set_edges(precision, pairs, apply(pairs, 1, function(k) {
    sum(own[k]) + peak - at(colSums(unit[k, ]))
  }))
  expect_equal(peak, (c(determinant(precision)$modulus) - 28 * log(2 * pi)) / 2, tolerance = 1e-10)
  covariance <- oracle_vecchia(p, sites, 2)
  expect_equal(solve(precision), covariance, tolerance = 1e-8)
  expect_gt(max(abs(covariance - oracle_covariance(p, sites))), 1e-3)

  y <- with_gaps(rggp(p, sites), 0.3)
  expect_equal(at(y), oracle_density(y, covariance), tolerance = 1e-10)
  draws <- matrix(rggp(p, sites, neighbors = 2, nsim = 4000), 28)
  white <- backsolve(chol(covariance), draws, transpose = TRUE)
  expect_lt(max(abs(tcrossprod(white) / 4000 - unit)), 0.085)
})

test_that("with all neighbours, fits and predictions are the exact ones", {
  set.seed(3)
  table <- simulate_table(diamond, n = 25, r = 0.4)
  exact <- short_fit(table, diamond, rhs = "z")
  new <- data.frame(random_sites(4), z = 1:4, a = c(3, NA, NA, 2))
  for (type in c("response", "latent")) {
    expect_equal(predict(exact, type = type, neighbors = 24), predict(exact, type = type))
    expect_equal(
      predict(exact, new, type = type, neighbors = 40), predict(exact, new, type = type),
      tolerance = 1e-7
    )
  }
  one <- fit_table(table, path_graph(2), rhs = "z", method = "mle")
  near <- fit_table(table, path_graph(2), rhs = "z", method = "mle", neighbors = 24)
  expect_equal(logLik(near), logLik(one), tolerance = 1e-6)
  expect_equal(predict(near)$sd, predict(one)$sd, tolerance = 1e-2)
  new <- data.frame(x = c(0.5, 0.52, 0.5), y = 0.5, z = 0)
  draws <- lapply(list(NULL, 40), function(m) {
    posterior_predict(one, new, "latent", ndraws = 4000, neighbors = m)
  })
  expect_lt(max(abs(cor(draws[[1]]) - cor(draws[[2]]))), 0.08)
  expect_equal(apply(draws[[2]], 2, sd), predict(one, new, type = "latent")$sd, tolerance = 0.05)
})

test_that("log_lik() is the conditional density under the approximation", {
  set.seed(4)
  table <- simulate_table(diamond, n = 8, gaps = 0, r = 0.4)
  fit <- short_fit(table, diamond, rhs = "0", neighbors = 2)
  covariance <- oracle_vecchia(
    oracle_parameters(as.matrix(fit)[1, ], diamond), as.matrix(table[1:2]), 2
  )
  precision <- solve(covariance)
  y <- unlist(table[4:7], use.names = FALSE)
  expected <- dnorm(drop(precision %*% y) / diag(precision), 0, diag(precision)^-0.5, TRUE)
  expect_equal(log_lik(fit)[1, ], expected, tolerance = 1e-7)
})

test_that("more sites than an exact fit takes are fitted, whatever the threads", {
  set.seed(5)
  sites <- random_sites(6000)
  p <- ggp_process(path_graph(2), 1:2, phi = c(20, 30), tau2 = 0.2, r = 0.7)
  table <- data.frame(sites, with_gaps(rggp(p, sites, neighbors = 8), 0.05))
  expect_error(fit_table(table, path_graph(2)), "neighbors", class = "stitchgp_size")
  fit <- fit_table(table, path_graph(2), method = "mle", neighbors = 8)
  truth <- c(0, 0, 1, 2, 20, 30, 0.2, 0.2, 0.7, 0)
  expect_lt(max(abs(coef(fit) - truth) / sqrt(diag(vcov(fit)))), 3.5)
  expect_output(print(fit), "8 nearest neighbours")
  expect_identical(predict(fit, threads = 1), predict(fit, threads = 2))
  expect_identical(
    dggp(table[3:4], p, sites, neighbors = 8, threads = 1),
    dggp(table[3:4], p, sites, neighbors = 8, threads = 2)
  )
})

test_that("what the approximation lacks is refused by name", {
  set.seed(6)
  table <- simulate_table(path_graph(2), n = 12)
  attempt <- function(...) fit_table(table, path_graph(2), ...)
  expect_error(attempt(neighbors = 3, reference = 5), "reference")
  expect_error(attempt(neighbors = 2.5), "whole number")
  p <- ggp_process(cycle4, 1, 3, r = 0.3)
  expect_error(rggp(p, random_sites(5), neighbors = 2), "not decomposable")
  p <- ggp_process(path_graph(2), 1, 3, r = 0.3)
  expect_error(rggp(p, random_sites(600), neighbors = 599), "limit is 500")
})
