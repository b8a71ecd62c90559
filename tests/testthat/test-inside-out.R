with_cycles <- function() {
  repeat {
    graph <- random_graph(sample(4:6, 1))
    if (nrow(decompose_graph(graph)$added) > 0) {
      return(graph)
    }
  }
}

grid <- as.matrix(expand.grid(x = 1:5 / 5, y = 1:4 / 5))

test_that("on graphs with cycles, stitching keeps the marginals and the graph's zeros", {
  set.seed(1)
  for (trial in 1:8) {
    p <- random_inside_out(with_cycles())
    sites <- if (trial < 3) grid[sample(20), ] else random_sites(9, 1 + trial %% 3)
    stitched <- stitch(p, sites)
    expect_lt(max(abs(stitched - oracle_inside_out(p, sites))), 1e-8)
    variable <- rep(seq_along(p$phi), each = nrow(sites))
    same <- outer(variable, variable, "==")
    expect_lt(max(abs(stitched - oracle_full(p, sites))[same]), 1e-8)
    expect_lt(max(abs(solve(stitched)[!same & !p$graph[variable, variable]])), 1e-8)
  }
})

test_that("the density is the oracle's, with gaps, replicates and neighbours", {
  set.seed(2)
  for (trial in 1:16) {
    p <- random_inside_out(with_cycles())
    sites <- if (trial %% 4 == 0) grid[sample(20), ] else random_sites(19)
    order <- oracle_max_min(sites)
    if (trial %% 4 == 1) {
      sites <- sites[c(1:19, 4), ]
      order <- c(oracle_max_min(sites)[oracle_max_min(sites) != 20], 20)
    }
    m <- if (trial > 8) sample(2:6, 1)
    y <- with_gaps(rggp(p, sites, neighbors = m), (trial %% 3) * 0.2)
    expected <- oracle_density(y, oracle_inside_out(p, sites, m, order))
    expect_lt(abs(dggp(y, p, sites, neighbors = m) - expected), 1e-8)
  }
})

test_that("every kind of vector gives the same density", {
  set.seed(3)
  p <- random_inside_out(cycle4)
  sites <- random_sites(70)
  y <- with_gaps(rggp(p, sites))
  for (vectors in c("portable", "avx2", "avx512")) {
    withr::local_options(stitchgp.vectors = vectors)
    expected <- oracle_density(y, oracle_inside_out(p, sites, 9))
    expect_lt(abs(dggp(y, p, sites, neighbors = 9) - expected), 1e-8)
  }
})

test_that("a simulated density is the same each time, and within its stated error", {
  set.seed(4)
  scores <- vapply(1:12, function(trial) {
    p <- random_inside_out(cycle4, r = 0.8)
    sites <- random_sites(150)
    m <- if (trial > 4) 8
    y <- with_gaps(rggp(p, sites), 0.1 * (1 + trial %% 7))
    density <- function() dggp(y, p, sites, neighbors = m)
    found <- withr::with_options(
      list(stitchgp.iterative = TRUE), c(list(density()), list(density()))
    )
    expect_identical(found[[1]], found[[2]])
    expect_null(attr(density(), "error"))
    (found[[1]] - density()) / attr(found[[1]], "error")
  }, 0)
  expect_lt(max(abs(scores)), 3.5)
  expect_gt(sd(scores), 0.4)
})

test_that("simulations have the oracle's covariance", {
  set.seed(5)
  p <- random_inside_out(cycle4)
  sites <- random_sites(5)
  for (m in list(NULL, 2)) {
    draws <- t(matrix(rggp(p, sites, neighbors = m, nsim = 20000), 20))
    expect_draws(draws, list(mean = 0, covariance = oracle_inside_out(p, sites, m)))
  }
})

test_that("with one shape it is the separable model", {
  set.seed(6)
  sites <- random_sites(12)
  shape <- list(graph = cycle4, sigma2 = 1:4, phi = 3, tau2 = 1:4 / 5, r = 0.5)
  separable <- do.call(ggp_process, c(shape, r_nugget = 0.5))
  p <- do.call(ggp_process, c(shape, cross = "inside_out"))
  expect_lt(max(abs(stitch(p, sites) - stitch(separable, sites))), 1e-8)
})

test_that("the order of the rows and the units change nothing, also on a grid", {
  set.seed(7)
  sites <- as.matrix(expand.grid(x = 1:8, y = 1:7))
  table <- data.frame(sites, with_gaps(rggp(random_inside_out(cycle4, nu = 0.5, phi = 0.4), sites)))
  moved <- transform(table[sample(56), ], x = 0.3 * x + 100, y = 0.3 * y - 7)
  fits <- lapply(
    list(table, moved), fit_table, cycle4, covariance = inside_out, method = "mle", neighbors = 5
  )
  expect_equal(logLik(fits[[1]]), logLik(fits[[2]]), tolerance = 1e-8)
  expect_identical(fits[[1]]$order, fits[[2]]$order)
  chains <- lapply(list(table, table[56:1, ]), short_fit, cycle4, covariance = inside_out)
  expect_equal(chains[[1]]$draws, chains[[2]]$draws, tolerance = 1e-6)
})

test_that("options that it lacks, and impossible correlations, are refused by name", {
  set.seed(8)
  table <- simulate_table(diamond, n = 15)
  refused <- function(pattern, ..., graph = diamond, covariance = inside_out) {
    expect_error(
      ggp(cbind(a, b, c, d) ~ 1, table, ~ x + y, graph, covariance = covariance, ...), pattern,
      class = "stitchgp_argument"
    )
  }
  refused("latent", model = "latent")
  refused("reference", reference = 5)
  refused("independent", covariance = cov_matern(nugget = "independent", cross = "inside_out"))
  expect_error(cov_matern(cross = "outside_in"), "inside_out", class = "stitchgp_argument")
  expect_error(random_inside_out(cycle4, r_nugget = 0.2), "r_nugget", class = "stitchgp_argument")
  r <- set_edges(matrix(0.9, 4, 4), cbind(1, 4), -0.9)
  expect_error(random_inside_out(cycle4, r = r), "cycle", class = "stitchgp_argument")
})
