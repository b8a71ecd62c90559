test_that("stitching keeps marginals and edges, and zeroes other precisions", {
  set.seed(1)
  graphs <- c(list(cycle4, diamond), lapply(rep(5:7, 4), random_graph))
  for (graph in graphs) {
    sites <- random_sites(6)
    p <- random_process(graph, shift = random_sites(nrow(graph)) / 10)
    stitched <- stitch(p, sites)
    blocks <- function(x) kronecker(x, matrix(1, 6, 6)) == 1
    own <- blocks(diag(nrow(graph)))
    error <- abs(stitched - oracle_full(p, sites))
    expect_lt(max(error[own]), 1e-8)
    expect_lt(max(0, error[blocks(graph)]), 1e-8)
    expect_lt(max(0, abs(solve(stitched))[!own & !blocks(graph)]), 1e-8)
  }
})

test_that("covariance selection agrees with ggm", {
  skip_if_not_installed("ggm")
  set.seed(2)
  for (graph in c(list(cycle4, diamond), lapply(rep(7, 6), random_graph))) {
    sigma <- crossprod(matrix(rnorm(20 * nrow(graph)), 20))
    dimnames(sigma) <- dimnames(graph)
    expected <- ggm::fitConGraph(graph + 0, sigma, n = 20, tol = 1e-13)$Shat
    expect_lt(max(abs(covariance_selection(sigma, graph) - expected)), 1e-8)
  }
})

test_that("a matrix of one's own is stitched by blocks, reading only those", {
  set.seed(3)
  sigma <- crossprod(matrix(rnorm(30 * 12), 30))
  expected <- oracle_select(sigma, cycle4)
  sigma[1:3, 7:9] <- NA
  found <- covariance_selection(sigma, cycle4, block_size = 3)
  expect_lt(max(abs(found - expected)), 1e-8)
})

test_that("selection fails clearly without a solution or enough sweeps", {
  sigma <- 0.9 * cycle4 + diag(4)
  expect_error(
    covariance_selection(sigma, cycle4, max_iter = 1), "max_iter",
    class = "stitchgp_not_converged"
  )
  sigma[1, 4] <- sigma[4, 1] <- -0.9
  expect_error(
    covariance_selection(sigma, cycle4),
    class = "stitchgp_not_converged"
  )
  sigma[1, 2] <- sigma[2, 1] <- 2
  expect_error(covariance_selection(sigma, cycle4), "`a` and `b`")
  expect_error(covariance_selection(diag(5), cycle4, 2), "`block_size`")
  expect_error(covariance_selection(matrix(1:16, 4), cycle4), "symmetric")
})
