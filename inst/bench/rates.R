# Effective draws per second of processor time, under the installed version and another. The two run
# at once, each on one thread, with two chains of 750 on each seed.
#
#   Rscript inst/bench/rates.R <library with the other version> [seeds] [pattern of models]

source("inst/bench/common.R")

# Each gives the arguments of ggp().
models <- function() {
  of_set <- function(set, graph = set$graph, ...) list(set$formula, set$data, ~ x + y, graph, ...)
  path <- function(..., q = 5, n = 120) of_set(paper_set("2A", n = n, q = q), ...)
  series <- function(name, ...) {
    data <- hold_out_cells(read_series(name))$data
    list(series_formula(data), data, ~ x + y, graph_ar(1), "day", ...)
  }
  metals <- function(...) {
    soil <- load_data("jura", "gstat")$jura.pred
    logs <- log(as.matrix(soil[c("Cd", "Co", "Cr", "Cu", "Ni", "Pb", "Zn")]))
    set.seed(1)
    of_set(as_set(cbind(x = soil$Xloc, y = soil$Yloc), logs, 0.1), ...)
  }
  changed <- function(change, n, q, ...) {
    set <- simulated_survey(n, q)
    set$data[-(1:2)] <- lapply(set$data[-(1:2)], change)
    of_set(set, ...)
  }
  counts <- function(v) suppressWarnings(stats::rpois(length(v), exp(v + 1)))
  limited <- function(v) censored(pmax(exp(v), 0.7), exp(v) < 0.7 & !is.na(v))
  separable <- cov_matern(shared = c("phi", "nu", "nugget"))
  quick <- cov_matern(cross = "inside_out")
  pooled <- ggp_priors(pool = "ar1")
  list(
    response = function() path(),
    latent = function() path(model = "latent", q = 3, n = 80),
    neighbors = function() path(neighbors = 10, n = 250, q = 3),
    reference = function() path(reference = 40, q = 3, n = 80),
    learnt = function() path(graph = graph_learn(), q = 4, n = 80),
    factor = function() path(graph = graph_factor(1), q = 4, n = 60),
    `site effect` = function() series("NYOzone", site_effect = TRUE),
    `pooled NYOzone` = function() series("NYOzone", site_effect = TRUE, priors = pooled),
    `pooled air` = function() series("air", site_effect = TRUE, priors = pooled),
    `matern, counts` = function() changed(counts, 50, 3, family = poisson()),
    `matern, limits` = function() changed(limited, 80, 3, family = family_lognormal()),
    `matern, Box-Cox` = function() changed(exp, 60, 3, family = family_boxcox()),
    separable = function() metals(graph_complete(), covariance = separable),
    `separable, learnt` = function() metals(graph_learn(7), covariance = separable),
    `separable, small cliques` = function() path(graph_learn(3), covariance = separable, q = 15),
    `separable, site effect` = function() path(covariance = separable, site_effect = TRUE),
    `inside-out` = function() metals(graph_learn(), covariance = quick, neighbors = 15),
    `inside-out, dense` = function() path(covariance = quick),
    `inside-out, counts` = function() {
      changed(counts, 100, 10, graph_learn(), covariance = quick, neighbors = 15,
              family = poisson())
    },
    `inside-out, probit` = function() {
      changed(function(v) 1 * (v > 0.5), 300, 8, graph_learn(), covariance = quick, neighbors = 15,
              family = stats::binomial("probit"))
    },
    `inside-out, close species` = function() {
      set <- simulated_survey(400, 10)
      set$data[-(1:2)] <- 1 * (set$y + 2 * c(scale(set$complete[, 1])) > 1)
      of_set(set, graph_learn(), covariance = quick, neighbors = 15,
             family = stats::binomial("probit"))
    },
    `inside-out, limits` = function() {
      changed(limited, 200, 6, covariance = quick, neighbors = 15, family = family_boxcox())
    },
    `inside-out, groups` = function() {
      set <- simulated_survey(200, 6)
      set$data$lab <- seq_len(200) %% 8
      set$formula <- stats::update(set$formula, ~ (1 | lab))
      of_set(set, covariance = cov_matern(cross = "inside_out", anisotropy = TRUE), neighbors = 15)
    },
    areas = function() {
      set <- changed(counts, 400, 6)
      steps <- as.matrix(stats::dist(set[[2]][1:2]))
      list(set[[1]], set[[2]], NULL, graph_learn(), family = poisson(),
           covariance = cov_dagar(unname(steps > 0 & steps < 0.07)))
    }
  )
}

# The seconds, and the median and 5th percentile of the effective draws.
measure <- function(models, name, seeds) {
  for (file in c("common.R", "series-data.R")) source(file.path("inst/bench", file))
  call <- c(models()[[name]](), chains = 2, iter = 750, threads = 1)
  rowSums(vapply(seeds, function(seed) {
    time <- system.time(fit <- suppressWarnings(do.call(ggp, c(call, seed = seed))))
    c(sum(time[1:2]), stats::quantile(fit$diagnostics$ess_bulk, c(0.5, 0.05), na.rm = TRUE))
  }, numeric(3)))
}

arguments <- script_arguments(NA, "2", ".")
cat(sprintf("%-26s %15s %15s %7s %7s\n", "other, then ours", "seconds", "draws", "median", "5th"))
for (name in grep(arguments[3], names(models()), value = TRUE)) {
  runs <- lapply(list(c(arguments[1], .libPaths()), .libPaths()), function(libraries) {
    callr::r_bg(measure, list(models, name, seq_len(as.integer(arguments[2]))), libpath = libraries)
  })
  found <- vapply(runs, function(run) run$wait()$get_result(), numeric(3))
  ratios <- found[-1, 2] / found[1, 2] / (found[-1, 1] / found[1, 1])
  cat(sprintf(
    "%-26s %7.1f %7.1f %7.0f %7.0f %7.2f %7.2f\n", name, found[1, 1], found[1, 2], found[2, 1],
    found[2, 2], ratios[1], ratios[2]
  ))
}
