test_that("the density has its reference values", {
  sites <- rbind(c(0, 0), c(0.3, 0.1), c(0.2, 0.7), c(0.9, 0.5))
  path <- function(a, b) rbind(c(1, a, NA), c(a, 1, b), c(NA, b, 1))
  p <- ggp_process(
    graph_ar(1),
    sigma2 = 1:3, phi = c(1, 3, 5), nu = c(0.5, 1.5, 1), tau2 = 1:3 / 10,
    r = path(0.6, -0.4), r_nugget = path(0.3, 0.5)
  )
  y <- matrix(c(.5, -.2, 1, .3, 1.1, .4, .9, -.6, -1.5, .2, -.7, 2), 4)
  expect_lt(abs(dggp(y, p, sites) + 15.696061041), 1e-8)
  expect_equal(dggp(y, p, sites, log = FALSE), exp(-15.696061041))
  y[cbind(c(2, 4), c(1, 3))] <- NA
  expect_lt(abs(dggp(y, p, sites) + 12.741603482), 1e-8)
  stitched <- stitch(p, sites)[1, c(5, 9)]
  expect_lt(max(abs(stitched - c(0.7460140240, -0.1978978297))), 1e-9)
})

expect_oracle_density <- function(p, sites, model, reference = NULL) {
  covariance <- oracle_covariance(p, sites, model, reference)
  y <- matrix(crossprod(chol(covariance), rnorm(nrow(covariance))), nrow(sites))
  for (values in list(y, with_gaps(y, 0.3))) {
    found <- dggp(values, p, sites, model = model, reference = reference)
    expect_lt(abs(found - oracle_density(values, covariance)), 1e-8)
  }
}

test_that("both models match the oracle on random decomposable graphs", {
  set.seed(1)
  for (trial in 1:25) {
    graph <- random_decomposable(sample(1:7, 1))
    dimensions <- sample(1:3, 1)
    sites <- random_sites(sample(3:9, 1), dimensions)
    shift <- if (trial %% 3 == 0) random_sites(nrow(graph), dimensions) / 5
    p <- random_process(graph, shift = shift)
    expect_oracle_density(p, sites, "response")
    p <- random_process(graph, shift = shift, r_nugget = 0)
    expect_oracle_density(p, sites, "latent")
  }
})

test_that("graphs that are not decomposable match the oracle", {
  set.seed(2)
  for (model in c("response", "latent")) {
    p <- random_process(cycle4, r_nugget = if (model == "latent") 0 else 0.3)
    expect_oracle_density(p, random_sites(6), model)
  }
})

test_that("a reference set gives the predictive process plus residual", {
  set.seed(3)
  for (model in rep(c("response", "latent"), 4)) {
    graph <- random_decomposable(4)
    p <- random_process(graph, r_nugget = if (model == "latent") 0 else 0.3)
    sites <- random_sites(8)
    expect_oracle_density(p, sites, model, rbind(random_sites(4), sites[1:2, ]))
  }
})

test_that("replicates share the process and pair their nuggets", {
  set.seed(4)
  sites <- random_sites(5)[c(1:5, 2, 2, 4), ]
  expect_oracle_density(random_process(diamond), sites, "response")

  p <- random_process(diamond, r_nugget = 0)
  rows <- as.vector(outer(c(1:5, 2, 2, 4), 5 * 0:3, "+"))
  stitched <- oracle_select(oracle_full(p, sites[1:5, ], FALSE), diamond)
  covariance <- stitched[rows, rows] + diag(rep(p$tau2, each = 8))
  y <- with_gaps(matrix(rnorm(32), 8))
  found <- dggp(y, p, sites, model = "latent")
  expect_lt(abs(found - oracle_density(y, covariance)), 1e-8)

  bare <- random_process(diamond, tau2 = 0)
  expect_error(
    dggp(matrix(1, 8, 4), bare, sites), "rows 2, 4, 6, 7 and 8",
    class = "stitchgp_data"
  )
})

test_that("latent variables without noise, and unobserved ones, are handled", {
  set.seed(5)
  sites <- random_sites(6)
  p <- random_process(diamond, tau2 = c(0.2, 0, 0.3, 0), r_nugget = 0)
  expect_oracle_density(p, sites, "latent")
  y <- matrix(rnorm(24), 6)
  y[, 2] <- NA
  expect_equal(dggp(y, p, sites), oracle_density(y, oracle_covariance(p, sites)))
  expect_lt(abs(dggp(y * NA, p, sites)), 1e-9)
})

test_that("the tabulated kernel is within 1e-9 of the Bessel function", {
  x <- c(0, exp(seq(log(1e-7), log(150), length.out = 700)))
  for (nu in c(0.05, 0.21, 0.5, 0.77, 1, 1.5, 2, 2.5, 3.3, 10, 30)) {
    p <- ggp_process(graph_empty(), sigma2 = 1, phi = 1, nu = nu)
    found <- call_core("curves", c(graph_spec(p$graph), list(
      parameters = process_numbers(p), ends = c(1, 1), lags = matrix(x), kernel = "matern"
    )))
    expect_lt(max(abs(found - oracle_matern(x, nu))), 1e-9)
  }
})

# The largest error of the sample covariances, in standard errors.
covariance_error <- function(draws, expected) {
  draws <- t(matrix(draws, nrow(expected)))
  spread <- sqrt(outer(diag(expected), diag(expected)) + expected^2)
  found <- crossprod(draws) / nrow(draws)
  max(abs(found - expected) / spread) * sqrt(nrow(draws))
}

test_that("simulations have the stitched covariance on any graph", {
  set.seed(6)
  sites <- random_sites(4)
  for (graph in list(diamond, cycle4)) {
    for (model in c("response", "latent")) {
      p <- random_process(graph, r_nugget = if (model == "latent") 0 else 0.4)
      draws <- rggp(p, sites, model, nsim = 20000)
      expect_lt(covariance_error(draws, oracle_covariance(p, sites, model)), 4.2)
    }
  }
  expect_identical(colnames(rggp(p, sites, "latent")), letters[1:4])
})

test_that("away from the reference set marginals are Matern", {
  set.seed(7)
  reference <- random_sites(5)
  sites <- rbind(random_sites(2), reference[3, ], random_sites(2))
  p <- random_process(path_graph(3), phi = 2, r = 0.8, r_nugget = 0)
  for (model in c("response", "latent")) {
    draws <- rggp(p, sites, model, reference = reference, nsim = 20000)
    own <- oracle_block(p, 2, 2, sites) + diag(p$tau2[2], 5)
    expect_lt(covariance_error(draws[, 2, ], own), 4)
    expected <- oracle_covariance(p, sites, model, reference)
    expect_lt(covariance_error(draws, expected), 4.2)
    # The test can tell this from stitching on the sites themselves.
    expect_gt(covariance_error(draws, oracle_covariance(p, sites, model)), 8)
  }
})

test_that("set.seed() fixes a simulation whatever the threads", {
  p <- ggp_process(graph_ar(1), sigma2 = 1:3, phi = 2, r = 0.5)
  simulate <- function(threads) {
    withr::with_seed(1, rggp(p, 1:20, nsim = 3, threads = threads))
  }
  expect_identical(simulate(1), simulate(2))
})

test_that("a very smooth process is simulated with a reported jitter", {
  p <- ggp_process(graph_ar(1), sigma2 = 1:2, phi = 0.5, nu = 10, r = 0.5)
  sites <- seq(0, 1, length.out = 50)
  expect_message(y <- rggp(p, sites), class = "stitchgp_jitter")
  expect_true(all(is.finite(y)))
  expect_error(dggp(y, p, sites), "nugget", class = "stitchgp_numerical")
})

test_that("columns of y are matched by name, and bad y is refused", {
  set.seed(8)
  sites <- random_sites(5)
  p <- random_process(diamond)
  y <- rggp(p, sites)
  expect_identical(dggp(as.data.frame(y[, 4:1]), p, sites), dggp(y, p, sites))
  expect_error(dggp(y[-1, ], p, sites), "5 rows", class = "stitchgp_argument")
  y[2, 3] <- -Inf
  expect_error(dggp(y, p, sites), "row 2", class = "stitchgp_data")
  expect_error(dggp(y, p, sites, thread = 1), "`thread`")
  expect_error(rggp(p, seq_len(6000)), "5000", class = "stitchgp_size")
  expect_error(
    rggp(random_process(cycle4), seq_len(2000)), "not decomposable",
    class = "stitchgp_size"
  )
})

test_that("invalid processes are refused with the cause", {
  make <- function(...) ggp_process(diamond, sigma2 = 1, phi = 1, ...)
  expect_error(make(), "`r`", class = "stitchgp_argument")
  expect_error(make(r = 1), "below 1", class = "stitchgp_argument")
  expect_error(make(r = -0.6), "`a`, `b` and `c`", class = "stitchgp_argument")
  expect_error(make(r = 0.1, r_nugget = -0.6), "`r_nugget`")
  expect_error(make(r = upper.tri(diamond) / 2), "symmetric")
  expect_error(make(r = 0, tau2 = -1), "`tau2`")
  expect_error(make(r = 0, nu = c(1, 2)), "one per variable")
  expect_error(make(r = 0, shift = diag(2)), "`shift`")
})
