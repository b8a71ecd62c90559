# The posterior of each `allowed` graph for independent rows, with lognormal(0, `spread`) variances.
# It averages the likelihood over draws of the prior.
oracle_graph_posterior <- function(y, allowed, learning, delta, spread, count = 1e5) {
  root <- chol(crossprod(y))
  prop.table(apply(allowed, 1, function(present) {
    graph <- graph_with(ncol(y), present)
    drawn <- oracle_wishart(graph, delta, count)
    scales <- lapply(diag(drawn$covariance), function(own) sqrt(own / rlnorm(count, 0, spread)))
    fits <- Reduce(`+`, lapply(seq_len(ncol(y)), function(i) {
      weights <- do.call(cbind, Map(`*`, drawn$upper[i, ], scales))
      nrow(y) * (log(weights[, i]) + 0.5) - rowSums(tcrossprod(weights, root)^2) / 2
    }))
    oracle_graph_factor(graph, learning, delta) * mean(drawn$weight * exp(fits))
  }))
}

test_that("on four variables, the probabilities of graphs are those of a direct sum", {
  set.seed(1)
  # Two pairs of twins, so that edges also flip in groups.
  r <- set_edges(diag(4), rbind(c(1, 2), c(3, 4), c(1, 3)), c(0.8, 0.75, 0.15))
  y <- sqrt(10) * qr.Q(qr(matrix(rnorm(40), 10))) %*% chol(r)
  table <- data.frame(x = 1:10, y = 0, setNames(as.data.frame(y), letters[1:4]))
  # So fast a decay leaves the sites independent.
  priors <- ggp_priors(sigma2 = prior_lognormal(0, 0.3), phi = prior_uniform(900, 1000), delta = 3)
  fit <- quietly(ggp(
    cbind(a, b, c, d) ~ 0, table, ~ x + y, graph_learn(), priors = priors, iter = 6000, seed = 1,
    covariance = cov_matern(nugget = "none", cross = "inside_out")
  ))
  allowed <- geweke_graphs(4, TRUE)
  expected <- oracle_graph_posterior(y, allowed, fit$learning, 3, 0.3)
  visited <- (!is.na(edge_draws(fit))) %*% 2^(0:5)
  expect_lt(max(abs(tabulate(visited + 1, 64) / length(visited) - expected)), 0.012)
  expect_lt(max(abs(edge_probabilities(fit)[t(combn(4, 2))] - expected %*% allowed)), 0.02)
  cycles <- apply(allowed, 1, function(present) all(rowSums(graph_with(4, present)) == 2))
  expect_gt(sum(expected[cycles]), 0.02)
})

test_that("the prior on graphs is that of independent edges, apart from a factor near 1", {
  set.seed(2)
  allowed <- geweke_graphs(4, TRUE)
  fit <- list(allowed = allowed, graph = graph_of(4), learning = list(edge_prior = 0.3))
  factors <- oracle_graph_prior(fit, 2) / (3 / 7)^rowSums(allowed)
  factors <- factors / factors[1]
  # All but the cycles of four and the diamonds.
  are_exact <- apply(allowed, 1, function(present) {
    sum(present) != 5 && !all(rowSums(graph_with(4, present)) == 2)
  })
  expect_lt(max(abs(factors[are_exact] - 1)), 0.015)
  expect_lt(max(abs(factors - 1)), 0.1)
})

test_that("a graph with cycles is found, within what is required and forbidden", {
  set.seed(3)
  graph <- graph_of(12, cbind(1:12, c(2:12, 1)), cbind(1:3, 6:8))
  sites <- random_sites(400)
  p <- random_inside_out(graph, nu = 0.5, r = cov2cor(solve(diag(12) - 0.33 * graph)))
  table <- data.frame(sites, with_gaps(rggp(p, sites)))
  learn <- function(...) {
    quietly(ggp(
      responses_of(graph), table, ~ x + y, graph_learn(...), covariance = inside_out,
      neighbors = 10, chains = 2, iter = 300, seed = 1
    ))
  }
  found <- edge_probabilities(learn())
  expect_gt(min(found[graph]), 0.9)
  expect_lt(mean(found[!graph]), 0.15)
  expect_lt(mean(found[!graph] > 0.5), 0.04)
  ring <- cbind(c("a", "d", "i", "k"), c("d", "i", "k", "a"))
  found <- edge_probabilities(learn(required = ring, forbidden = cbind("a", "b")))
  expect_identical(c(found[ring], found["a", "b"]), c(1, 1, 1, 1, 0))
})

test_that("only a variable with a near twin has more weight by default", {
  set.seed(4)
  table <- data.frame(random_sites(200), a = rnorm(200), b = rnorm(200))
  table$c <- table$a + rnorm(200, 0, 0.3)
  weights <- function(...) {
    fit <- quietly(
      ggp(cbind(a, b, c) ~ 1, table, ~ x + y, graph_learn(...), covariance = inside_out, iter = 2)
    )
    fit$learning$weights
  }
  twin <- 1 / sqrt(2 * (1 - cor(table$a, table$c)^2))
  expect_equal(weights(), c(twin, 1, twin))
  expect_null(weights(edge_prior = 0.2))
})

test_that("too many variables to learn a graph among are refused with that limit", {
  set.seed(1)
  values <- matrix(rnorm(10 * 317), 10)
  expect_refusal(
    ggp(values ~ 1, data.frame(random_sites(10)), ~ x + y, graph_learn(), covariance = inside_out),
    "size", "317 variables", "up to 316"
  )
})
