learn_table <- function(table, q, graph = graph_learn(), ..., rhs = "1") {
  quietly(ggp(responses_of(graph_of(q), rhs), table, ~ x + y, graph, ...))
}

# Every graph on q vertices as a row of edge indicators, with whether it is
# decomposable (it can be taken apart by removing vertices whose neighbours are
# all joined) and its largest clique.
all_graphs <- function(q) {
  pairs <- edge_matrix(!diag(q))
  edges <- as.matrix(expand.grid(rep(list(c(FALSE, TRUE)), nrow(pairs))))
  widest <- apply(edges, 1, function(present) {
    graph <- graph_of(q, pairs[present, , drop = FALSE]) | diag(q)
    largest <- 1
    while (nrow(graph) > 0) {
      loose <- which(apply(graph, 1, function(near) all(graph[near, near])))[1]
      if (is.na(loose)) {
        return(Inf)
      }
      largest <- max(largest, sum(graph[loose, ]))
      graph <- graph[-loose, -loose, drop = FALSE]
    }
    largest
  })
  list(pairs = pairs, edges = edges, widest = widest)
}

# The row of all_graphs() for each draw in the core's list of edges.
graph_numbers <- function(edges, pairs, count) {
  edge <- match(paste(edges[2, ], edges[3, ]), paste(pairs[, 1], pairs[, 2]))
  draw <- factor(edges[1, ], seq_len(count))
  1 + as.vector(tapply(2^(edge - 1), draw, sum, default = 0))
}

# Runs the sampler on no sites, with proposals that pilot data have tilted.
expect_prior_sampled <- function(q, graph, weight, draws, thin = 4) {
  pilot <- simulate_table(path_graph(q), n = 8, gaps = 0, r = 0.5)
  fit <- learn_table(
    pilot, q, graph,
    chains = 2, iter = thin, warmup = 0, thin = thin, rhs = "0"
  )
  spec <- sampling_spec(fit)
  spec$data$reference <- matrix(0, 0, 2)
  for (i in seq_len(q)) {
    spec$data$variables[[i]]$on_reference <-
      list(y = numeric(), x = matrix(0, 0, 0), slots = integer())
  }
  run <- list(states = fit$sampler$states, until = thin * (draws / 2 + 1))
  results <- call_core("sample", c(spec, run), threads = 2)
  edges <- bind_visits(results)
  graphs <- all_graphs(q)
  weights <- weight(graphs)
  counts <- tabulate(graph_numbers(edges, graphs$pairs, draws), length(weights))
  expect_identical(sum(counts[weights == 0]), 0L)
  allowed <- weights > 0
  # Rare graphs have small expected counts, so the p-value is simulated.
  test <- withr::with_preserve_seed(chisq.test(
    counts[allowed],
    p = weights[allowed] / sum(weights), simulate.p.value = TRUE, B = 4000
  ))
  expect_gt(test$p.value, 0.001)
  expect_lt(abs(mean(edges[4, ]^2) - 1 / 3), 0.025)
  sum(allowed)
}

test_that("with the likelihood off, decomposable graphs are equally likely", {
  set.seed(1)
  uniform <- function(graphs) is.finite(graphs$widest) + 0
  expect_equal(expect_prior_sampled(4, graph_learn(4, 0.5), uniform, 1000), 61)
  expect_equal(expect_prior_sampled(5, graph_learn(5, 0.5), uniform, 4200), 822)
})

test_that("the prior respects max_clique, sparsity and fixed edges", {
  set.seed(2)
  sparse <- function(widest) {
    function(graphs) (graphs$widest <= widest) * (3 / 7)^rowSums(graphs$edges)
  }
  expect_prior_sampled(4, graph_learn(3, 0.3), sparse(3), 1600)
  expect_prior_sampled(5, graph_learn(2, 0.3), sparse(2), 3000)
  fixed <- graph_learn(3, 0.5, cbind("a", "b"), forbidden = cbind("a", "d"))
  expect_prior_sampled(5, fixed, draws = 1200, function(graphs) {
    (graphs$widest <= 3) * graphs$edges[, 1] * !graphs$edges[, 3]
  })
})

# The marginal likelihood of each graph on three variables, by Monte Carlo over
# the correlations' prior, with the marginal parameters those of `p`.
integrate_graphs <- function(y, p, sites, model, draws = 12000) {
  graphs <- all_graphs(3)
  n <- nrow(sites)
  p$r[] <- 1
  matern <- oracle_full(p, sites, nugget = FALSE)
  variable <- rep(1:3, each = n)
  noise <- kronecker(sqrt(outer(p$tau2, p$tau2)), diag(n))
  apply(graphs$edges, 1, function(present) {
    correlation <- function(delta) {
      if (all(present)) {
        return(cov2cor(solve(rWishart(1, delta + 2, diag(3))[, , 1])))
      }
      r <- (2 * rbeta(3, delta / 2, delta / 2) - 1) * present
      replace(diag(3), rbind(graphs$pairs, graphs$pairs[, 2:1]), r)
    }
    mean(replicate(if (any(present)) draws else 1, {
      covariance <- matern * correlation(2)[variable, variable]
      if (model == "response") {
        covariance <- covariance + noise * correlation(4)[variable, variable]
      }
      if (sum(present) == 2) {
        ends <- lapply(graphs$pairs[!present, ], block_rows, n)
        mid <- -unlist(ends)
        covariance[ends[[1]], ends[[2]]] <- covariance[ends[[1]], mid] %*%
          solve(covariance[mid, mid], covariance[mid, ends[[2]]])
      }
      if (model == "latent") {
        covariance <- covariance + diag(diag(noise))
      }
      # chol() reads the upper triangle only.
      exp(oracle_density(y, covariance))
    }))
  })
}

test_that("graph probabilities on three variables match integration", {
  set.seed(3)
  sites <- random_sites(9)
  p <- random_process(path_graph(3), nu = 0.5, r = 0.8, r_nugget = 0)
  y <- with_gaps(rggp(p, sites), 0.1)
  pinned <- function(values) {
    setNames(lapply(log(values), prior_lognormal, 1e-3), letters[1:3])
  }
  priors <- do.call(ggp_priors, lapply(p[c("sigma2", "phi", "tau2")], pinned))
  for (model in c("response", "latent")) {
    fit <- learn_table(
      data.frame(sites, y), 3,
      priors = priors, model = model, rhs = "0", chains = 2, iter = 4000
    )
    number <- 1 + (!is.na(edge_draws(fit))) %*% c(1, 2, 4)
    expected <- integrate_graphs(y, p, sites, model)
    expect_lt(
      max(abs(tabulate(number, 8) / length(number) - expected / sum(expected))),
      0.02
    )
  }
})

set.seed(4)
truth <- graph_of(5, c(1, 2), c(2, 3), c(2, 4))
table <- simulate_table(truth, n = 60, r = 0.8, r_nugget = 0.6)
sparse <- graph_learn(edge_prior = 0.15)
fit <- learn_table(table, 5, sparse, chains = 2, iter = 1200, seed = 1)

test_that("a clear graph is found, whatever the order of the variables", {
  found <- edge_probabilities(fit)
  expect_gt(min(found[truth]), 0.9)
  expect_identical(best_graph(fit, "median"), truth)
  reversed <- quietly(ggp(
    cbind(e, d, c, b, a) ~ 1, table, ~ x + y, sparse,
    chains = 2, iter = 1200, seed = 2
  ))
  # The Monte Carlo error of a difference is about 0.025.
  expect_lt(max(abs(edge_probabilities(reversed)[5:1, 5:1] - found)), 0.08)
})

test_that("the results describe the same draws", {
  draws <- as.matrix(fit)
  edges <- graph_draws(fit)
  rare <- edges[edges$from == "a" & edges$to == "e", ]
  expect_identical(which(!is.na(draws[, "r[a,e]"])), rare$draw)
  expect_identical(is.na(draws[, "r[a,e]"]), is.na(draws[, "r_nugget[a,e]"]))
  expect_equal(coef(fit)[["r[a,e]"]], mean(rare$r))
  by_chain <- edge_probabilities(fit, by_chain = TRUE)
  expect_equal(by_chain["e", "a", ], tabulate(rare$chain) / nrow(fit$draws))
  expect_equal(
    chain_disagreement(fit), max(abs(by_chain[, , 1] - by_chain[, , 2]))
  )
  keys <- tapply(paste(edges$from, edges$to), edges$draw, toString)
  best <- edge_matrix(best_graph(fit))
  expect_identical(
    toString(paste(letters[best[, 1]], letters[best[, 2]])),
    names(which.max(base::table(keys)))
  )
  expect_output(print(quietly(summary(fit))), "3 edges above 0.5")
  network <- igraph::as.igraph(fit)
  expect_identical(resolve_graph(network, letters[1:5]), best_graph(fit))
})

test_that("predictions and covariances average over the graphs", {
  chosen <- ceiling(1:6 * nrow(as.matrix(fit)) / 6)
  sites <- as.matrix(table[1:2])
  y <- as.matrix(table[4:8])
  each <- apply(as.matrix(fit)[chosen, ], 1, function(values) {
    p <- oracle_parameters(values, truth)
    p$graph <- !is.na(p$r) & p$r != 0 & !diag(5)
    p$r[!p$graph] <- p$r_nugget[!p$graph] <- 0
    covariance <- oracle_covariance(p, sites)
    # The coefficients' prior is too weak to matter at this tolerance.
    kriged <- oracle_krige(y, kronecker(diag(5), rep(1, 60)), covariance)
    c(kriged$mean, edges = sum(p$graph))
  })
  expect_gt(var(each["edges", ]), 0)
  expected <- unname(rowMeans(each[-nrow(each), ]))
  expect_equal(predict(fit, ndraws = 6)$mean, expected, tolerance = 1e-3)
  expect_true(all(is.finite(cross_covariance(fit, c("a", "c"), 0.1)$mean)))
})

test_that("learning is reproducible across threads and continuations", {
  run <- function(...) learn_table(table, 5, chains = 3, warmup = 10, seed = 1, ...)
  whole <- run(iter = 60, threads = 1)
  expect_identical(run(iter = 60, threads = 2)$draws, whole$draws)
  expect_identical(quietly(update(run(iter = 13), iter = 60))$draws, whole$draws)
})

test_that("chains that disagree on the graph give a warning", {
  fit$draws[, 2, c("r[a,b]", "r_nugget[a,b]")] <- NA
  expect_warning(
    warn_disagreement(fit), "`a - b`",
    class = "stitchgp_convergence"
  )
})

test_that("impossible constraints and methods are refused", {
  refuses <- function(pattern, graph, ...) {
    expect_error(learn_table(table, 4, graph, ...), pattern,
      class = "stitchgp_error"
    )
  }
  refuses("`b - d`", graph_learn(required = cycle4))
  refuses("max_clique", graph_learn(2, required = diamond))
  refuses("both", graph_learn(required = diamond, forbidden = cbind(1, 2)))
  refuses("mcmc", graph_learn(), method = "mle")
  refuses("`edge_prior`", graph_learn(edge_prior = 1))
})
