# spBayes's linear model of coregionalisation, by spMvLM() for complete data and by
# spMisalignLM() for data with gaps. Pilot runs bring it to the posterior and tune
# a step for each parameter; they are not counted in its time.

# A function of the starting values, the steps and the length of a run. `y` has a
# column per variable.
coregional_runner <- function(y, coords) {
  q <- ncol(y)
  variance <- apply(y, 2, stats::var, na.rm = TRUE)
  reach <- max(stats::dist(coords))
  priors <- list(
    phi.Unif = list(rep(0.3 / reach, q), rep(150 / reach, q)),
    K.IW = list(q + 1, diag(variance)), Psi.ig = list(rep(2, q), variance / 10)
  )
  columns <- lapply(seq_len(q), function(i) y[!is.na(y[, i]), i])
  names(columns) <- paste0("y", seq_len(q))
  formulas <- lapply(names(columns), stats::reformulate, termlabels = "1")
  sites <- lapply(seq_len(q), function(i) coords[!is.na(y[, i]), ])
  kind <- factor(rep(1:3, c(q * (q + 1) / 2, q, q)), labels = c("A", "Psi", "phi"))
  function(start, steps, ...) {
    fit <- if (anyNA(y)) spBayes::spMisalignLM else spBayes::spMvLM
    fit(
      formulas, list2env(columns), coords = if (anyNA(y)) sites else coords, starting = start,
      tuning = split(steps^2, kind), priors = priors, cov.model = "exponential",
      verbose = FALSE, ...
    )
  }
}

# As starting values, a covariance between variables with the nuggets and decays.
coregional_start <- function(covariance, nugget, decay) {
  root <- t(chol(covariance))
  list(A = root[lower.tri(root, TRUE)], Psi = unname(nugget), phi = unname(decay))
}

read_draw <- function(draw, q) {
  of <- function(name) draw[startsWith(names(draw), name)]
  covariance <- matrix(0, q, q)
  covariance[lower.tri(covariance, TRUE)] <- of("K")
  coregional_start(t(covariance), of("Psi"), of("phi"))
}

# The covariance `parameters` after warm-up, with a row per draw; and the `seconds`
# and `acceptance` of the main run.
run_coregional <- function(y, coords, iterations, warmup = iterations / 10) {
  q <- ncol(y)
  run <- coregional_runner(y, coords)
  # Each variable's own maximum likelihood fit gives the start.
  alone <- coef(suppressWarnings(ggp(
    y ~ 1, data.frame(y = I(y)), coords, graph_empty(), method = "mle"
  )))
  of <- function(kind) alone[startsWith(names(alone), kind)]
  covariance <- stats::cor(y, use = "complete.obs") * tcrossprod(sqrt(of("sigma2")))
  start <- coregional_start(covariance, pmax(of("tau2"), of("sigma2") / 100), of("phi"))
  is_diagonal <- diag(q)[lower.tri(diag(q), TRUE)] == 1
  scale <- sqrt(diag(covariance))[row(covariance)[lower.tri(covariance, TRUE)]]
  steps <- c(ifelse(is_diagonal, 0.15, 0.15 * scale), rep(0.5, q), rep(0.3, q))
  for (round in 1:4) {
    pilot <- run(start, steps, amcmc = list(n.batch = 1, batch.length = 15, accept.rate = 0.44))
    rate <- (15 * pilot$acceptance[, 1] + 2.2) / 20
    steps <- steps * (tanpi(rate / 2) / tanpi(0.22))^(1 / sqrt(round))
    start <- read_draw(pilot$p.theta.samples[15, ], q)
  }
  # All parameters then move together, which gives more for each factorisation.
  steps <- steps / sqrt(length(steps))
  moves <- function(fit) mean(diff(fit$p.theta.samples[, 1]) != 0)
  rate <- min(max(moves(run(start, steps, n.samples = 150)), 0.03), 0.8)
  steps <- steps * stats::qnorm(0.25 / 2) / stats::qnorm(rate / 2)
  time <- seconds(fit <- run(start, steps, n.samples = iterations))
  list(
    parameters = fit$p.theta.samples[-seq_len(warmup), ], seconds = time,
    acceptance = moves(fit)
  )
}

# The kriged means of the missing cells, with a row per row of `parameters`.
krige_coregional <- function(parameters, y, coords) {
  q <- ncol(y)
  gaps <- as.matrix(stats::dist(coords))
  seen <- !is.na(as.vector(y))
  x <- kronecker(diag(q), rep(1, nrow(y)))
  t(apply(parameters, 1, function(draw) {
    own <- read_draw(draw, q)
    root <- replace(diag(q), lower.tri(diag(q), TRUE), own$A)
    covariance <- diag(rep(own$Psi, each = nrow(y)))
    for (k in seq_len(q)) {
      covariance <- covariance + kronecker(tcrossprod(root[, k]), exp(-own$phi[k] * gaps))
    }
    solved <- solve(covariance[seen, seen], cbind(y[seen], x[seen, ]))
    beta <- solve(crossprod(x[seen, ], solved[, -1]), crossprod(x[seen, ], solved[, 1]))
    x[!seen, ] %*% beta + covariance[!seen, seen] %*% (solved %*% c(1, -beta))
  }))
}
