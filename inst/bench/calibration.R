# Simulation-based calibration. Parameters are drawn from the prior and data from
# them; the rank of each among its posterior draws is then uniform, and so is that
# of the log likelihood. The graph is a triangle with a pendant edge, at 40 sites
# with a tenth of the cells missing. Fits have the default warm-up, and are large enough
# to use the sampler's surrogate; the script reports how many did. The pooled model is a
# series of 10 days with a site effect. It has no coefficients, since the prior of their
# spread is scaled to the data.
#
#   Rscript inst/bench/calibration.R [replicates] [models, as in response,latent,pooled]

source("inst/bench/common.R")

arguments <- strsplit(script_arguments("200", "response,latent,pooled"), ",")
variables <- letters[1:4]
n <- 40
edges <- cbind(c(1, 1, 2, 3), c(2, 3, 3, 4))
priors <- function(...) {
  ggp_priors(
    beta = prior_normal(0, 1), sigma2 = prior_lognormal(0, 0.5),
    tau2 = prior_lognormal(-1.5, 0.7), phi = prior_lognormal(1.5, 0.6),
    delta_nugget = 2, ...
  )
}

# One chain with 39 draws, so that a rank has 40 values.
fit_thinned <- function(..., thin) {
  suppressWarnings(ggp(
    ..., coords = ~ x + y, chains = 1, iter = 150 + 39 * thin, warmup = 150, thin = thin,
    threads = 1
  ))
}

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
  fit <- fit_thinned(
    cbind(a, b, c, d) ~ 1, data.frame(coords, y), graph = edges, priors = priors(),
    model = model, thin = 15
  )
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

# A pool's mean, spread and autocorrelation, and its members.
draw_pool <- function(mean, usual_spread, count) {
  spread <- stats::rgamma(1, 3, 3 / usual_spread)
  rho <- 2 * stats::rbeta(1, 2, 2) - 1
  noise <- stats::rnorm(count) * c(1, rep(sqrt(1 - rho^2), count - 1))
  members <- mean + spread * as.vector(stats::filter(noise, rho, "recursive"))
  list(shape = c(mean, spread, rho), members = members)
}

pooled_ranks <- function(seed, model, days = 10) {
  set.seed(seed)
  means <- c(sigma2 = 0, phi = 1.5, tau2 = -1.5) + c(0.5, 0.6, 0.7) * stats::rnorm(3)
  means[c("r", "r_nugget")] <- atanh(stats::runif(2, -1, 1))
  pools <- Map(draw_pool, means, rep(c(0.5, 0.3), 3:2), rep(days - 0:1, 3:2))
  own <- lapply(pools, `[[`, "members")
  own <- c(lapply(own[1:3], exp), lapply(own[4:5], tanh))
  site <- stats::rlnorm(3, c(-1, 1.5, -2), 0.6)
  path <- cbind(seq_len(days - 1), seq_len(days)[-1])
  on_path <- function(r) replace(diag(days), rbind(path, path[, 2:1]), r)
  process <- do.call(ggp_process, c(list(path), own[1:3], lapply(own[4:5], on_path)))
  coords <- cbind(x = stats::runif(n), y = stats::runif(n))
  lasting <- site[1] * exp(-site[2] * as.matrix(stats::dist(coords))) + diag(site[3], n)
  value <- c(rggp(process, coords, threads = 1) + drop(stats::rnorm(n) %*% chol(lasting)))
  value[sample(days * n, days * n / 10)] <- NA
  fit <- fit_thinned(
    value ~ 0, data.frame(coords, day = rep(seq_len(days), each = n), value),
    graph = graph_ar(1), variable = "day", site_effect = TRUE, thin = 6,
    priors = priors(
      pool = "ar1", site_sigma2 = prior_lognormal(-1, 0.6), site_phi = prior_lognormal(1.5, 0.6),
      site_tau2 = prior_lognormal(-2, 0.6)
    )
  )
  truth <- c(unlist(own), site, vapply(pools, `[[`, numeric(3), "shape"))
  names(truth) <- c(
    paste0(rep(names(own)[1:3], each = days), "[", seq_len(days), "]"),
    paste0(rep(names(own)[4:5], each = days - 1), "[", path[, 1], ",", path[, 2], "]"),
    paste0("site_", names(own)[1:3]),
    paste0("pool_", c("mean", "sd", "ar"), "[", rep(names(own), each = 3), "]")
  )
  c(
    colSums(as.matrix(fit)[, names(truth)] < rep(truth, each = 39)),
    surrogate = !is.null(fit$sampler$surrogate)
  )
}

for (model in arguments[[2]]) {
  found <- simplify2array(parallel::mclapply(
    seq_len(as.integer(arguments[[1]])), if (model == "pooled") pooled_ranks else ranks, model
  ))
  p <- apply(found[rownames(found) != "surrogate", ], 1, function(rank) {
    stats::chisq.test(tabulate(rank %/% 4 + 1, 10))$p.value
  })
  cat(model, "model:", ncol(found), "replicates, chi-squared on 10 bins\n")
  report(
    "  fits with a surrogate" = sum(found["surrogate", ]),
    "  quantities" = length(p), "  with p under 0.05" = sum(p < 0.05),
    "  smallest p" = min(p), "  p of the log likelihood" = unname(p["likelihood"])
  )
}
