set.seed(1)
loadings <- c(-0.9, 0.8, -0.7, 0.75, 0.6)
star <- graph_of(6, cbind(1:5, 6))
sites <- random_sites(70)
p <- ggp_process(
  star, c(1:5, 1), c(3:7, 4), tau2 = 0.05, r = set_edges(diag(6), cbind(1:5, 6), loadings)
)
all <- rggp(p, sites, "latent")
table <- data.frame(sites, with_gaps(all[, 1:5], 0.1))

fit_factors <- function(table, factors = 1, ...) {
  quietly(ggp(responses_of(graph_of(5)), table, ~ x + y, graph_factor(factors), ...))
}

test_that("a one-factor model is recovered, with its surface", {
  fit <- fit_factors(table, model = "latent", chains = 2, iter = 300, seed = 1)
  # The strongest loading is made positive.
  sign <- sign(coef(fit)[["r[a,factor1]"]] / loadings[1])
  r <- as.matrix(fit)[, fit$parameters$kind == "r"]
  expect_gt(colMeans(r)[which.max(abs(colMeans(r)))], 0)
  expect_lt(max(abs(colMeans(r) - sign * loadings) / apply(r, 2, sd)), 3)
  expect_lt(max(apply(r, 2, sd)), 0.15)
  expect_false("sigma2[factor1]" %in% colnames(as.matrix(fit)))
  surface <- factor_surfaces(fit, sites, ndraws = 50)
  expect_gt(sign * cor(surface$mean, all[, 6]), 0.85)
  expect_identical(unique(predict(fit, ndraws = 2)$variable), letters[1:5])
  skip_if_not_installed("ggplot2")
  for (type in c("graph", "parameters", "covariance")) {
    expect_s3_class(ggplot2::ggplot_build(plot(fit, type)), "ggplot_built")
  }
})

test_that("the likelihood and the surfaces are the dense oracle's", {
  few <- table[1:14, ]
  for (model in c("response", "latent")) {
    fit <- fit_factors(few, 2, method = "mle", model = model)
    p <- oracle_parameters(coef(fit), fit$graph)
    expect_gt(sum(p$r[1:5, 6]^2), sum(p$r[1:5, 7]^2))
    y <- cbind(as.matrix(few[3:7]), NA, NA)
    # Given the factors the variables are independent.
    full <- oracle_full(p, sites[1:14, ], model == "response")
    covariance <- full[, 71:98] %*% solve(full[71:98, 71:98], full[71:98, ])
    own <- kronecker(diag(7), matrix(1, 14, 14)) == 1
    covariance[own] <- oracle_full(p, sites[1:14, ])[own]
    x <- kronecker(diag(7)[, 1:5], rep(1, 14))
    expect_equal(c(logLik(fit)), oracle_gls(y, x, covariance)$value, tolerance = 1e-6)
  }
  expected <- oracle_krige(y, x, covariance)
  expect_equal(factor_surfaces(fit, few)$mean, tail(expected$mean, 28), tolerance = 1e-4)
})

test_that("a chain with its factors swapped or flipped gives the same labels", {
  fit <- fit_factors(table, 2, chains = 1, iter = 60, seed = 1, model = "latent")
  first <- function(state) {
    asked <- list(states = list(state), until = 61)
    to_user_units(call_core("sample", c(sampling_spec(fit), asked))[[1]]$draws, fit)
  }
  state <- flipped <- fit$sampler$states[[1]]
  on_edges <- length(state$coordinates) - 10 + 1:10
  flipped$coordinates[on_edges] <- c(-1, 1) * matrix(state$coordinates[on_edges], 2)[2:1, ]
  flipped$coordinates[16:17] <- state$coordinates[17:16]
  flipped$hidden[6:7] <- list(c(-head(state$hidden[[7]], -1), 1), state$hidden[[6]])
  own <- fit$parameters$kind == "r"
  expect_gt(cor(first(flipped)[own], first(state)[own]), 0.8)
})

test_that("factors that cannot be identified are refused", {
  expect_error(fit_factors(table, 5), "more variables than factors")
  expect_error(fit_factors(table, 2, covariance = cov_matern(shared = "phi")), "shared `phi`")
  expect_error(factor_surfaces(short_fit(table, path_graph(2))), "graph_factor")
})
