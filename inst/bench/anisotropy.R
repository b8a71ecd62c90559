# Whether the angle and the ratio come back from simulated data, with intervals that cover.
#
#   Rscript inst/bench/anisotropy.R 200 mle
#
# Each replicate has two variables at 100 sites with a tenth of the cells missing, any angle, and a
# ratio from 0.2 to 0.6. In three dimensions the vertical ratio is from 0.3 to 3.

source("inst/bench/common.R")

arguments <- script_arguments("200", "mle")

models <- list(
  exact = list(), neighbors = list(neighbors = 15), inside_out = list(cross = "inside_out"),
  vertical = list(dimensions = 3)
)

measure <- function(seed, cross = "matern", neighbors = NULL, dimensions = 2) {
  set.seed(seed)
  truth <- c(
    angle = stats::runif(1, 0, 180), ratio = stats::runif(1, 0.2, 0.6),
    ratio_vertical = 0.3 * 10^stats::runif(1)
  )
  turn <- truth[["angle"]] / 180
  axes <- rbind(c(cospi(turn), -sinpi(turn), 0), c(sinpi(turn), cospi(turn), 0), c(0, 0, 1))
  axes <- (axes %*% diag(1 / c(1, truth[-1])))[1:dimensions, 1:dimensions]
  coords <- matrix(stats::runif(100 * dimensions), 100)
  p <- ggp_process(cbind("a", "b"), c(1, 2), c(2, 3), tau2 = 0.1, r = 0.6, cross = cross)
  set <- as_set(coords, rggp(p, coords %*% axes), 0.1)
  nugget <- if (cross == "matern") "independent"
  fit <- suppressWarnings(ggp(
    set$formula, set$data, coords, graph_complete(), neighbors = neighbors, method = arguments[2],
    covariance = cov_matern(nugget = nugget, cross = cross, anisotropy = TRUE), chains = 1,
    iter = 500, seed = seed, threads = 1
  ))
  truth <- truth[seq_len(dimensions)]
  found <- coef(fit)[names(truth)]
  truth[1] <- found[1] + (truth[1] - found[1] + 90) %% 180 - 90
  bounds <- confint(fit, names(truth))
  inside <- (bounds[, 1] < truth & truth < bounds[, 2]) %in% TRUE
  c(
    covered = stats::setNames(inside[1:3], c("angle", "ratio", "vertical")),
    error = c(angle = abs(found - truth)[[1]], ratio = abs(found - truth)[[2]]),
    bias_ratio = (found - truth)[[2]]
  )
}

table <- t(vapply(models, function(model) {
  one <- function(seed) do.call(measure, c(list(seed), model))
  rowMeans(simplify2array(parallel::mclapply(seq_len(as.integer(arguments[1])), one, mc.cores = 2)))
}, numeric(6)))
print(round(table, 3))
