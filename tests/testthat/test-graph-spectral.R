# Variables on a grid of this size, from a process on the `graph`.
grid_table <- function(graph, size, ...) {
  q <- nrow(graph)
  sites <- as.matrix(expand.grid(lapply(size, seq_len)))
  colnames(sites) <- c("x", "y", "z")[seq_along(size)]
  p <- ggp_process(graph, runif(q, 1, 5), runif(q, 0.05, 0.5), tau2 = runif(q, 0.05, 0.3), ...)
  data.frame(sites, rggp(p, sites, neighbors = 20))
}

spectral <- function(table, graph, ..., rhs = "1") {
  graph_spectral(responses_of(graph, rhs), table, intersect(c("x", "y", "z"), names(table)), ...)
}

set.seed(1)
path <- path_graph(5)
table <- grid_table(path, c(32, 24), r = 0.7)
usual <- spectral(table, path)

test_that("it finds a sparse graph of 30 variables on a grid of 64 x 64, with a trend and gaps", {
  set.seed(2)
  names <- paste0("v", 1:30)
  precision <- matrix(0, 30, 30, dimnames = list(names, names))
  precision[sample(which(upper.tri(precision)), 45)] <- runif(45, 0.2, 0.4) * c(-1, 1, 1)
  precision <- precision + t(precision)
  graph <- precision != 0
  diag(precision) <- 0.15 - min(eigen(precision)$values)
  table <- grid_table(graph, c(64, 64), r = cov2cor(solve(precision)), cross = "inside_out")
  table[names] <- with_gaps(as.matrix(table[names]) + outer(table$x, rnorm(30)), 0.02)
  found <- as.matrix(spectral(table, graph))
  expect_gte(mean(found[graph]), 0.95)
  expect_lt(mean(found[!graph & upper.tri(graph)]), 0.02)
})

test_that("it finds the graph in one and three dimensions, and few edges where there are none", {
  set.seed(3)
  expect_identical(as.matrix(usual), path)
  for (size in list(900, c(10, 11, 9))) {
    expect_identical(as.matrix(spectral(grid_table(path, size, r = 0.7), path)), path)
  }
  empty <- graph_of(8)
  counts <- replicate(15, sum(as.matrix(spectral(grid_table(empty, c(24, 24)), empty))) / 2)
  expect_lt(mean(counts), 0.6)
})

test_that("it finds a dependence at a lag, which has no correlation at one site", {
  set.seed(4)
  table <- data.frame(expand.grid(x = 1:40, y = 1:40), a = rnorm(1600), c = rnorm(1600))
  table$b <- c(rnorm(40), head(table$a, -40)) + rnorm(1600)
  expect_identical(as.matrix(spectral(table, graph_of(3))), graph_of(3, c(1, 2)))
})

test_that("the lasso and its refit agree with a general optimiser", {
  set.seed(5)
  bands <- replicate(2, simplify = FALSE, {
    x <- matrix(complex(real = rnorm(24), imaginary = rnorm(24)), 8) %*% chol(0.5 + diag(3) / 2)
    own <- crossprod(x, Conj(x))
    own / sqrt(tcrossprod(Re(diag(own))))
  })
  shares <- c(0.3, 0.7)
  # Each band has a diagonal, and the real and imaginary parts of three pairs.
  objective <- function(x, penalty, free = TRUE) {
    x <- matrix(x, 9) * c(1, 1, 1, rep_len(free, 6))
    loss <- vapply(1:2, function(b) {
      own <- replace(diag(x[1:3, b] / 2), c(4, 7, 8), x[4:6, b] + 1i * x[7:9, b])
      own <- own + Conj(t(own))
      values <- eigen(own, TRUE, TRUE)$values
      if (min(values) <= 0) Inf else Re(sum(bands[[b]] * Conj(own))) - sum(log(values)) - 3
    }, 0)
    sum(shares * loss) + 2 * penalty * sum(sqrt((x[4:6, ]^2 + x[7:9, ]^2) %*% shares + 1e-12))
  }
  minimum <- function(...) {
    control <- list(reltol = 1e-14, maxit = 5000, ndeps = rep(1e-7, 18))
    optim(rep(rep(1:0, c(3, 6)), 2), objective, NULL, ..., method = "BFGS", control = control)
  }
  entries <- vapply(bands, c, complex(9))
  levels <- seq(0.9, 0.1, by = -0.1)
  found <- call_core("group_lasso", list(
    real = Re(entries), imaginary = Im(entries), shares = shares, weights = matrix(1, 3, 3),
    levels = levels, price = 0, patience = 20, tolerance = 1e-14
  ))
  edges <- lapply(found, function(own) own$coherence[c(4, 7, 8)] > 0)
  expect_gte(length(unique(edges)), 3)
  for (k in seq_along(levels)) {
    x <- matrix(minimum(penalty = levels[k])$par, 9)
    expect_identical(edges[[k]], rowSums(x[4:6, ]^2 + x[7:9, ]^2) > 1e-7)
    expect_equal(found[[k]]$loss, minimum(penalty = 0, free = edges[[k]])$value, tolerance = 1e-6)
  }
})

test_that("units, trends, covariates and the layout of the table change nothing", {
  set.seed(6)
  moved <- transform(table, x = 5e6 + 28.5 * x, y = round(y / 3, 3), a = 1e9 * (a + x), b = b - y)
  expect_equal(spectral(moved[sample(nrow(moved)), ], path)$coherence, usual$coherence)
  table$w <- rnorm(nrow(table))
  expect_equal(
    spectral(transform(table, a = a + 9 * w, e = e + 9 * w), path, rhs = "w")$coherence,
    spectral(table, path, rhs = "w")$coherence
  )
  long <- data.frame(table[1:2], name = rep(letters[1:5], each = 768), value = unlist(table[3:7]))
  expect_equal(graph_spectral(value ~ 1, long, ~ x + y, "name")$coherence, usual$coherence)
  masked <- table[(table$x - 16)^2 + (table$y - 12)^2 < 170, ]
  expect_identical(as.matrix(spectral(masked, path)), path)
})

test_that("the result is a graph for a fit, and prints and plots", {
  fit <- quietly(ggp(
    cbind(e, d, c, b, a) ~ 1, table, ~ x + y, usual, method = "mle", neighbors = 5, iter = 2
  ))
  expect_identical(fit$graph, path[5:1, 5:1])
  expect_refusal(ggp(cbind(a, b) ~ 1, table, ~ x + y, usual), "graph", "`c`")
  expect_output(print(usual), "4 edges among 5 variables, from a grid of 32 x 24.*a - b")
  expect_identical(spectral(table, path, penalty = usual$penalty)$coherence > 0, path)
  empty <- spectral(table, path, penalty = 50)
  expect_false(any(as.matrix(empty)))
  skip_if_not_installed("ggplot2")
  expect_identical(nrow(ggplot2::layer_data(plot(usual))), 4L)
  expect_identical(nrow(ggplot2::layer_data(plot(empty), 2)), 5L)
  expect_identical(plot(usual, "path")$data, usual$path)
})

test_that("sites that are no grid, and too little of one, are refused", {
  set.seed(7)
  expect_refusal(spectral(transform(table, x = jitter(x)), path), "data", "not a grid")
  expect_refusal(spectral(transform(table, x = x^1.2), path), "data", "not a grid")
  expect_refusal(spectral(table[sample(768, 100), ], path), "data", "not a grid", "a quarter")
  expect_refusal(spectral(table[1:20, ], path), "data", "at least 32")
  expect_refusal(spectral(table, graph_of(1)), "argument", "two variables")
  expect_refusal(spectral(with_cells(table, "b", 1:700, NA), path), "data", "`b`")
  expect_notice(spectral(with_cells(table, "b", sample(768, 100), NA), path), "empty_cells", "`b`")
  expect_refusal(spectral(transform(table, a = x + y), path), "data", "`a`")
  expect_refusal(spectral(table, path, taper = 0.7), "argument", "`taper`")
})

test_that("it runs on a Landsat scene", {
  skip_if_not_installed("stars")
  scene <- stars::read_stars(system.file("tif/L7_ETMs.tif", package = "stars"))
  cells <- setNames(as.data.frame(split(scene, "band")), c("x", "y", letters[1:6]))
  found <- spectral(cells, graph_of(6))$coherence
  # The two short-wave infrared bands are the most alike.
  expect_identical(found["e", "f"], max(found))
})

test_that("stripes, bright pixels and resampling add no edges, and hide no true ones", {
  cells <- expand.grid(x = 1:64, y = 1:64)
  both_ways <- function(weights) {
    function() c(weights %*% matrix(rnorm(ncol(weights)^2), ncol(weights)) %*% t(weights))
  }
  coarse <- outer(1:64 / 2 + 1.3, 1:35, `-`)
  white <- function() rnorm(4096)
  fields <- list(
    white = white, stripes = function() white() + rep(rnorm(64, 0, 0.5), 64),
    slanting = function() white() + rnorm(80)[round(cells$y + 0.2 * cells$x)],
    separable = both_ways(t(chol(exp(-as.matrix(dist(1:64)) / 4)))),
    nearest = both_ways(coarse >= 0 & coarse < 1), bilinear = both_ways(pmax(1 - abs(coarse), 0)),
    bright = white
  )
  set.seed(8)
  chain <- path_graph(10)
  for (name in names(fields)) {
    edges <- function(r) {
      values <- replicate(10, fields[[name]]()) %*% chol(r^abs(outer(1:10, 1:10, `-`)))
      if (name == "bright") values[2080, ] <- sample(c(40, 1e4), 1)
      as.matrix(spectral(data.frame(cells, `colnames<-`(values, letters[1:10])), chain))
    }
    expect_lt(mean(replicate(4, sum(edges(0)) / 2)), 1, label = name)
    found <- edges(0.4)
    expect_true(all(found[chain]) && sum(found[!chain]) <= 2, label = name)
  }
})
