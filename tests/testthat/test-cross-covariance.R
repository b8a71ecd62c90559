set.seed(1)
graph <- path_graph(3)
table <- simulate_table(graph, n = 30)

test_that("variables and edges follow the Matern formula, with shifts", {
  fit <- short_fit(table, graph, covariance = cov_matern(asymmetric = TRUE))
  distance <- c(0, 0.1, 0.4)
  lags <- outer(distance, c(0.6, -0.8))
  for (ends in list(c(1, 1), c(1, 2), c(3, 2))) {
    curves <- apply(as.matrix(fit), 1, function(values) {
      p <- oracle_parameters(values, graph)
      oracle_block(p, ends[1], ends[2], lags, matrix(0, 1, 2))
    })
    found <- cross_covariance(fit, ends, distance, 0.5, direction = c(3, -4))
    expect_equal(found$mean, rowMeans(curves))
    expect_equal(found$upper, apply(curves, 1, quantile, 0.75, names = FALSE))
  }
  expect_identical(nrow(cross_covariance(fit)), 150L)
})

test_that("a pair without an edge has its stitched covariance", {
  sites <- as.matrix(table[1:2])
  gaps <- as.matrix(dist(sites))
  for (model in c("response", "latent")) {
    fit <- short_fit(table, graph, model = model)
    blocks <- apply(as.matrix(fit), 1, function(values) {
      stitched <- oracle_covariance(oracle_parameters(values, graph), sites, model)
      stitched[1:30, 61:90]
    })
    block <- rowMeans(blocks)
    found <- cross_covariance(fit, c("a", "c"), c(0, 0.3, 9))
    expect_equal(found$mean[1], mean(block[gaps == 0]))
    expect_equal(found$mean[2], mean(block[abs(gaps - 0.3) < 0.02]), tolerance = 0.1)
    expect_true(is.na(found$mean[3]))
  }
})

test_that("after maximum likelihood the interval is by the delta method", {
  fit <- fit_table(table, graph, method = "mle", covariance = cov_matern(
    nugget = "none"
  ))
  found <- cross_covariance(fit, rbind(c("b", "b"), c("a", "c")), 0)
  error <- sqrt(vcov(fit)["sigma2[b]", "sigma2[b]"])
  expect_equal(found$upper[1], coef(fit)[["sigma2[b]"]] + qnorm(0.975) * error)
  expect_lt(found$lower[2], found$mean[2])
  expect_error(cross_covariance(fit, c("a", "e")), "`e`")
})
