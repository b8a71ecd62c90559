# Simulation-based calibration. Parameters are drawn from the prior and data from
# them; the rank of each among its posterior draws is then uniform, and so is that
# of the log likelihood. The graph is a triangle with a pendant edge, at 40 sites
# with a tenth of the cells missing. Fits have the default warm-up, and are large enough
# to use the sampler's surrogate; the script reports how many did.
#
#   Rscript inst/bench/calibration.R [replicates]

source("inst/bench/common.R")

replicates <- as.integer(c(commandArgs(TRUE), 200)[1])
variables <- letters[1:4]
n <- 40
edges <- cbind(c(1, 1, 2, 3), c(2, 3, 3, 4))
priors <- ggp_priors(
  beta = prior_normal(0, 1), sigma2 = prior_lognormal(0, 0.5),
  tau2 = prior_lognormal(-1.5, 0.7), phi = prior_lognormal(1.5, 0.6),
  delta_nugget = 2
)

# The correlations on `edges`: an inverse Wishart's on the triangle.
draw_correlations <- function() {
  triangle <- stats::cov2cor(solve(stats::rWishart(1, 4, diag(3))[, , 1]))
  c(triangle[edges[1:3, ]], stats::runif(1, -1, 1))
}

# From values in the order of as.matrix().
as_process <- function(values, model) {
  on_edges <- function(r) {
    replace(diag(4), rbind(edges, edges[, 2:1]), r)
  }
  ggp_process(
    edges,
    sigma2 = values[5:8], phi = values[9:12], tau2 = values[13:16],
    r = on_edges(values[17:20]),
    r_nugget = if (model == "response") on_edges(values[21:24]) else 0
  )
}

ranks <- function(seed, model) {
  set.seed(seed)
  truth <- c(
    stats::rnorm(4), stats::rlnorm(4, 0, 0.5), stats::rlnorm(4, 1.5, 0.6),
    stats::rlnorm(4, -1.5, 0.7), draw_correlations(),
    if (model == "response") draw_correlations()
  )
  coords <- cbind(x = stats::runif(n), y = stats::runif(n))
  y <- rggp(as_process(truth, model), coords, model, threads = 1) +
    rep(truth[1:4], each = n)
  y[sample(4 * n, 0.4 * n)] <- NA
  colnames(y) <- variables
  fit <- suppressWarnings(ggp(
    cbind(a, b, c, d) ~ 1, data.frame(coords, y), ~ x + y, edges,
    priors = priors, model = model, chains = 1, iter = 150 + 39 * 15,
    warmup = 150, thin = 15, threads = 1
  ))
  draws <- as.matrix(fit)
  likelihood <- function(values) {
    centred <- y - rep(values[1:4], each = n)
    dggp(centred, as_process(unname(values), model), coords,
      model = model, threads = 1
    )
  }
  c(
    colSums(draws < rep(truth, each = 39)),
    likelihood = sum(apply(draws, 1, likelihood) < likelihood(truth)),
    surrogate = !is.null(fit$sampler$surrogate)
  )
}

for (model in c("response", "latent")) {
  found <- simplify2array(parallel::mclapply(seq_len(replicates), ranks, model))
  p <- apply(found[rownames(found) != "surrogate", ], 1, function(rank) {
    stats::chisq.test(tabulate(rank %/% 4 + 1, 10))$p.value
  })
  cat(model, "model:", ncol(found), "replicates, chi-squared on 10 bins\n")
  report(
    "  fits with a surrogate" = sum(found["surrogate", ]),
    "  quantities" = length(p), "  with p under 0.05" = sum(p < 0.05),
    "  smallest p" = min(p), "  p of the log likelihood" = p[["likelihood"]]
  )
}
