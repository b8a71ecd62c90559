# DAGAR for areas.
#
#   Rscript inst/bench/areas.R flu               # influenza, against independent DAGARs
#   Rscript inst/bench/areas.R large 3000 20 mcmc
#   Rscript inst/bench/areas.R coverage 100      # of intervals, on the counties of North Carolina

source("inst/bench/common.R")

arguments <- script_arguments("flu", "3000", "20", "mcmc")

# The four-week periods of 2001 to 2008 in which 140 districts had 100 cases or more between them.
# A fifth of the cells are held out.
influenza <- function() {
  flu <- load_data("fluBYBW", "surveillance")$fluBYBW
  counts <- t(rowsum(flu@observed, (seq_len(nrow(flu@observed)) + 3) %/% 4))
  counts <- counts[, colSums(counts) >= 100]
  colnames(counts) <- paste0("p", colnames(counts))
  cat(ncol(counts), "periods,", sum(counts), "cases,", round(100 * mean(counts == 0)), "% zeros\n")
  set.seed(1)
  set <- as_set(cbind(share = flu@populationFrac[1, ]), counts, 0.2)
  held <- counts[is.na(set$y)]
  graphs <- list(independent = graph_empty(), series = graph_ar(1), learnt = graph_learn())
  logs <- list()
  for (name in names(graphs)) {
    time <- seconds(fit <- announcing(ggp(
      stats::update(set$formula, . ~ offset(log(share))), set$data, graph = graphs[[name]],
      covariance = cov_dagar(flu@neighbourhood), family = poisson(), seed = 1
    )))
    means <- exp(posterior_predict(fit, type = "link", seed = 1))
    logs[[name]] <- log(rowMeans(stats::dpois(held, t(means))))
    found <- predict(fit)
    cat(name, "\n")
    report(
      "  log score" = mean(logs[[name]]),
      "  standard error of its gain" = stats::sd(logs[[name]] - logs[[1]]) / sqrt(length(held)),
      "  mean absolute error of the median" = mean(abs(found$median - held)),
      "  coverage" = mean(found$lower <= held & held <= found$upper), "  seconds" = time,
      "  iterations" = fit$sampler$iteration,
      "  least effective draws" = min(fit$diagnostics$ess_bulk, na.rm = TRUE)
    )
  }
}

# Poisson counts on `neighbours`, an spdep list, whose variables are a path with correlations of
# 0.6.
simulated_counts <- function(neighbours, q) {
  n <- length(neighbours)
  earlier <- lapply(seq_len(n), function(k) Filter(function(x) x > 0 && x < k, neighbours[[k]]))
  most <- if (stitchgp:::needs_damping(earlier)) 2 else Inf
  truth <- list(
    sigma2 = stats::runif(q, 0.1, 0.5), rho = stats::runif(q, 0.3, 0.9), r = rep(0.6, q - 1)
  )
  field <- matrix(stats::rnorm(n * q), n) %*% chol(0.6^abs(outer(1:q, 1:q, "-")))
  for (k in seq_len(n)) {
    count <- min(length(earlier[[k]]), most)
    spread <- 1 + (count - 1) * truth$rho^2
    beside <- colSums(field[earlier[[k]], , drop = FALSE]) / max(length(earlier[[k]]), 1)
    field[k, ] <- truth$rho * count * beside / spread +
      field[k, ] * sqrt(truth$sigma2 * (1 - truth$rho^2) / spread)
  }
  expected <- stats::rlnorm(n, 2.5, 1)
  counts <- matrix(stats::rpois(n * q, expected * exp(field)), n)
  counts[sample(n * q, n * q / 10)] <- NA
  list(data = data.frame(counts, expected), truth = unlist(truth), risks = exp(field))
}

fit_counts <- function(set, neighbours, ...) {
  responses <- paste0("cbind(", toString(setdiff(names(set$data), "expected")), ")")
  ggp(
    stats::reformulate("offset(log(expected))", responses), set$data, graph = graph_ar(1),
    covariance = cov_dagar(neighbours), family = poisson(), seed = 1, ...
  )
}

covered <- function(fit, set) {
  bounds <- confint(fit, c("sigma2", "rho", "r"))
  inside <- (bounds[, 1] < set$truth & set$truth < bounds[, 2]) %in% TRUE
  risks <- relative_risk(fit, threads = 1)
  c(
    tapply(inside, sub("[0-9]+", "", names(set$truth)), mean),
    risk = mean(risks$lower < set$risks & set$risks < risks$upper)
  )
}

# The areas are the Voronoi cells of random points.
large <- function(n, q, method) {
  set.seed(1)
  points <- cbind(stats::runif(n), stats::runif(n))
  neighbours <- spdep::tri2nb(points[order(rowSums(points)), ])
  set <- simulated_counts(neighbours, q)
  time <- seconds(fit <- announcing(fit_counts(set, neighbours, method = method)))
  print(fit)
  report(seconds = time, "peak MB of the fit" = peak_megabytes())
  report(coverage = covered(fit, set), "peak MB with the risks" = peak_megabytes())
}

coverage <- function(replicates) {
  counties <- sf::st_read(system.file("shape/nc.shp", package = "sf"), quiet = TRUE)
  neighbours <- spdep::poly2nb(counties)
  found <- parallel::mclapply(seq_len(replicates), mc.cores = 2, function(seed) {
    set.seed(seed)
    set <- simulated_counts(neighbours, 3)
    covered(suppressWarnings(fit_counts(set, neighbours, chains = 1, iter = 600, threads = 1)), set)
  })
  report(coverage = rowMeans(simplify2array(found)))
}

switch(arguments[1],
  flu = influenza(),
  large = large(as.integer(arguments[2]), as.integer(arguments[3]), arguments[4]),
  coverage = coverage(as.integer(arguments[2]))
)
