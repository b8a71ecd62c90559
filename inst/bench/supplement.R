# The further comparisons of Dey, Datta and Banerjee and their supplement. The first two need
# spBayes.
#
#   Rscript inst/bench/supplement.R coregional 6    # replicates, under each of two truths
#   Rscript inst/bench/supplement.R dynamic 800     # iterations of spDynLM on set 3A
#   Rscript inst/bench/supplement.R misspecified 12 # replicates of set 1B

source("inst/bench/common.R")
source("inst/bench/peer-multivariate.R")
source("inst/bench/peer-dynamic.R")
source("inst/bench/series-data.R")

arguments <- script_arguments("misspecified", "12")

on_two_cores <- function(x, work) {
  simplify2array(parallel::mclapply(x, work, mc.cores = 2))
}

rmse <- function(found, set) {
  sqrt(mean((found - set$complete[is.na(set$y)])^2))
}

distances <- seq(0.05, 0.5, by = 0.05)

# A column each for the correlation functions of two variables and their cross-correlation, from a
# function that gives the covariances of two `ends` at some distances.
correlation_curves <- function(covariance) {
  sd <- sqrt(c(covariance(c(1, 1), 0), covariance(c(2, 2), 0)))
  vapply(list(c(1, 1), c(2, 2), c(1, 2)), function(ends) {
    covariance(ends, distances) / prod(sd[ends])
  }, distances)
}

coregional_curves <- function(loadings, decays) {
  correlation_curves(function(ends, h) {
    exp(-outer(h, decays)) %*% (loadings[ends[1], ] * loadings[ends[2], ])
  })
}

# Two variables at 250 sites, each with a nugget of 0.05. Either they are sums of two independent
# factors, or they are stitched to two correlated ones, and are independent given those.
coregional_set <- function(truth, seed) {
  set.seed(seed)
  coords <- cbind(x = stats::runif(250), y = stats::runif(250))
  gaps <- as.matrix(stats::dist(coords))
  if (truth == "coregional") {
    loadings <- rbind(c(1, 0), c(0.8, 0.8))
    factors <- vapply(c(3, 10), function(phi) {
      crossprod(chol(exp(-phi * gaps)), stats::rnorm(250))
    }, numeric(250))
    field <- factors %*% t(loadings)
    curves <- coregional_curves(loadings, c(3, 10))
  } else {
    r <- rbind(c(1, 0, 0.8, 0.5), c(0, 1, 0.5, 0.8), c(0.8, 0.5, 1, 0.3), c(0.5, 0.8, 0.3, 1))
    p <- ggp_process(r != 0, c(1, 1.3, 1, 1), phi = c(10, 3, 7, 4), r = r)
    field <- rggp(p, coords)[, 1:2]
    whole <- stitch(p, coords)
    curves <- correlation_curves(function(ends, h) {
      block <- whole[250 * (ends[1] - 1) + 1:250, 250 * (ends[2] - 1) + 1:250]
      vapply(h, function(at) mean(block[abs(gaps - at) <= at / 20]), 0)
    })
  }
  y <- matrix(field + stats::rnorm(500, 0, sqrt(0.05)), 250, dimnames = list(NULL, c("a", "b")))
  c(as_set(coords, y, 0.2), list(curves = curves))
}

# The RMSE of the held-out cells, the largest error of each curve, and the time.
coregional_scores <- function(truth, seed) {
  set <- coregional_set(truth, seed)
  errors <- function(curves) apply(abs(curves - set$curves), 2, max)
  time <- seconds(fit <- fit_set(
    set, graph_complete(), covariance = cov_matern(nugget = "independent"), seed = seed,
    threads = 1, chains = 1
  ))
  ours <- correlation_curves(function(ends, h) cross_covariance(fit, ends, h)$mean)
  peer <- run_coregional(set$y, set$coords, 4000)
  draws <- peer$parameters[round(seq(1, nrow(peer$parameters), length.out = 100)), ]
  curves <- apply(draws, 1, function(draw) {
    own <- read_draw(draw, 2)
    coregional_curves(matrix(append(own$A, 0, 2), 2), own$phi)
  })
  found <- rbind(
    graphical = c(holdout_rmse(fit, set, threads = 1), errors(ours), time),
    spMisalignLM = c(
      rmse(colMeans(krige_coregional(draws, set$y, set$coords)), set),
      errors(matrix(rowMeans(curves), ncol = 3)), peer$seconds
    )
  )
  colnames(found) <- c("rmse", "first", "second", "cross", "seconds")
  found
}

coregional <- function(replicates) {
  for (truth in c("coregional", "graphical")) {
    found <- on_two_cores(seq_len(replicates), function(seed) coregional_scores(truth, seed))
    cat("The truth is", truth, "\n")
    print(signif(apply(found, 1:2, mean), 3))
    differences <- found[1, "rmse", ] - found[2, "rmse", ]
    report("  standard error of the difference in RMSE" = stats::sd(differences) / sqrt(replicates))
  }
}

# spDynLM's process is a random walk, so its variance on a day is the sum of those of the steps so
# far. Half of the set's correlations are negative, so it is also given the variables with their
# signs changed to make all positive, which changes nothing for the graphical model.
dynamic <- function(iterations) {
  set <- paper_set("3A")
  days <- c(1, 10, 50, 100)
  fit <- fit_set(set, covariance = cov_matern(nugget = "independent"), method = "mle")
  signs <- cumprod(c(1, sign(edge_values(set))))
  peer <- on_two_cores(list(spDynLM = 1, `spDynLM, positive` = signs), function(signs) {
    signs <- rep(signs, each = 250, length.out = length(set$y))
    series <- data.frame(set$coords, day = c(col(set$y)), value = signs * c(set$y))
    found <- run_dynamic(series, iterations)
    steps <- colMeans(found$parameters[, startsWith(colnames(found$parameters), "sigma.sq")])
    c(rmse((signs * colMeans(found$predictions))[is.na(set$y)], set), cumsum(steps)[days])
  })
  table <- rbind(
    truth = c(NA, set$process$sigma2[days]),
    graphical = c(holdout_rmse(fit, set), coef(fit)[paste0("sigma2[v", days, "]")]), t(peer)
  )
  colnames(table) <- c("rmse", paste("variance", days))
  print(signif(table, 3))
}

# Simple kriging in base R.
kriged_rmse <- function(set, covariance) {
  seen <- !is.na(c(set$y))
  rmse(covariance[!seen, seen] %*% solve(covariance[seen, seen], set$y[seen]), set)
}

# The multivariate Matern of a process with `nu = 1/2`, and its covariance selection on the gem
# graph, in base R: the inverses of the cliques' blocks less those of the separators'.
true_covariances <- function(p, r, coords) {
  gaps <- as.matrix(stats::dist(coords))
  block <- function(i, j) {
    decay <- sqrt((p$phi[i]^2 + p$phi[j]^2) / 2)
    r[i, j] * sqrt(prod(p$sigma2[c(i, j)] * p$phi[c(i, j)])) / decay * exp(-decay * gaps)
  }
  whole <- do.call(rbind, lapply(1:5, function(i) do.call(cbind, lapply(1:5, block, i = i))))
  precision <- 0 * whole
  for (own in list(c(1, 2, 5), c(2, 3, 5), c(3, 4, 5), c(2, 5), c(3, 5))) {
    at <- c(outer(seq_len(nrow(gaps)), nrow(gaps) * (own - 1), "+"))
    precision[at, at] <- precision[at, at] + (2 * length(own) - 5) * solve(whole[at, at])
  }
  list(multivariate = whole, graphical = solve(precision))
}

# What is lost by the graph itself, at the true parameters, and by estimating; with single cells
# held out and with whole sites.
misspecified <- function(replicates) {
  found <- on_two_cores(seq_len(replicates), function(seed) {
    by_cell <- paper_set("1B", seed, missing = 0.2)
    hidden <- which(row(by_cell$y) %in% sample(250, 50))
    sets <- list(cells = by_cell, sites = as_set(by_cell$coords, by_cell$complete, hidden = hidden))
    truths <- true_covariances(by_cell$process, by_cell$r, by_cell$coords)
    graphs <- list(
      multivariate = graph_complete(), graphical = by_cell$graph, independent = graph_empty()
    )
    bare <- cov_matern(nugget = "none")
    vapply(sets, function(set) {
      fitted <- vapply(graphs, function(graph) {
        fit <- fit_set(set, graph, covariance = bare, method = "mle", threads = 1)
        holdout_rmse(fit, set, threads = 1)
      }, 0)
      c(true = vapply(truths, kriged_rmse, 0, set = set), fitted = fitted)
    }, numeric(5))
  })
  print(round(apply(found, 1:2, mean), 3))
}

if (arguments[1] == "misspecified" || has_peer("spBayes")) {
  get(arguments[1])(as.integer(arguments[2]))
}
