# Maps and regional means.
#
#   Rscript inst/bench/maps.R sites        # 100,000 sites for 5 variables: time, memory and error
#   Rscript inst/bench/maps.R models       # the errors of interpolation under other models
#   Rscript inst/bench/maps.R raster mcmc  # ten million cells to a GeoTIFF; or mle
#   Rscript inst/bench/maps.R polygons 200 # coverage in so many simulated surveys

source("inst/bench/common.R")

# The seconds that prediction takes with interpolation and without, and the errors of the first in
# percent of the predictive standard deviation. Every site counts, as large errors are rare.
against_exact <- function(fit, sites, ...) {
  time <- seconds(found <- predict(fit, sites, ...))
  memory <- peak_megabytes()
  exact_time <- seconds(exact <- predict(fit, sites, ..., approximate = FALSE))
  errors <- 100 * abs(as.matrix(found[3:6] - exact[3:6])) / exact$sd
  c(
    seconds = time, "exact seconds" = exact_time, "largest of mean" = max(errors[, 1]),
    "largest of sd" = max(errors[, 2]), "largest of limits" = max(errors[, 3:4]),
    rms = sqrt(mean(errors^2)), "peak memory so far (MB)" = memory
  )
}

many_sites <- function() {
  fit <- fit_set(paper_set("2A", q = 5), iter = 100, seed = 1)
  grid <- expand.grid(x = 1:400 / 400, y = 1:250 / 250)
  print(signif(rbind(
    default = against_exact(fit, grid), extended = against_exact(fit, grid, new_sites = "extend")
  ), 3))
}

other_models <- function() {
  data("jura", package = "gstat", envir = environment())
  set.seed(1)
  jura.pred$Cd[sample(259, 80)] <- NA # nolint: object_name_linter.
  grid <- expand.grid(Xloc = seq(0.5, 5, length.out = 150), Yloc = seq(0.5, 5.7, length.out = 150))
  grid$Rock <- levels(jura.pred$Rock)[1 + floor(2 * grid$Xloc) %% 5]
  models <- list(
    plain = list(), covariate = list(formula = cbind(Cd, Ni, Zn) ~ Rock),
    neighbors = list(neighbors = 15), learnt = list(graph = graph_learn()),
    "inside-out" = list(covariance = cov_matern(cross = "inside_out")),
    "no nugget" = list(covariance = cov_matern(nugget = "none")),
    smooth = list(covariance = cov_matern(nu = 2.5))
  )
  common <- list(
    formula = cbind(Cd, Ni, Zn) ~ 1, data = jura.pred, coords = ~ Xloc + Yloc, seed = 1,
    graph = graph_complete(), family = family_lognormal(), iter = 200
  )
  print(signif(t(vapply(models, function(own) {
    against_exact(suppressWarnings(do.call(ggp, replace(common, names(own), own))), grid)
  }, numeric(7))), 2))
}

large_raster <- function(method) {
  data("jura", package = "gstat", envir = environment())
  fit <- ggp(
    cbind(Cd, Zn) ~ 1, jura.pred, ~ Xloc + Yloc, graph_complete(),
    family = family_lognormal(), covariance = cov_matern(cross = "inside_out"), neighbors = 15,
    method = method, seed = 1
  )
  grid <- terra::rast(terra::ext(0.3, 5.1, 0.2, 5.9), nrows = 3200, ncols = 3125, crs = "")
  file <- tempfile(fileext = ".tif")
  time <- seconds(found <- predict(fit, grid, threshold = c(Cd = 0.8), filename = file))
  report(seconds = time, "peak memory (MB)" = peak_megabytes(), "file (MB)" = file.size(file) / 1e6)
  set.seed(1)
  cells <- sample(terra::ncell(grid), 100)
  centres <- stats::setNames(as.data.frame(terra::xyFromCell(grid, cells)), c("Xloc", "Yloc"))
  exact <- predict(fit, centres, variables = "Cd")
  gaps <- (found[cells]$Cd_mean - exact$mean) / exact$sd
  report("largest difference from the centres, % of sd" = 100 * max(abs(gaps)))
}

# Two correlated fields with one exponential correlation, simulated here on a fine grid. The true
# means are over that grid, with a count's or a measurement's noise averaged out. A case may add the
# `effect` of towns, which are a tenth of the cells in small patches.
polygon_cases <- list(
  gaussian = list(family = "gaussian", nugget = 0.5, effect = 0),
  lognormal = list(family = "lognormal", nugget = 0.5, effect = 0),
  poisson = list(family = "poisson", nugget = 0.5, effect = 0),
  skewed = list(family = "lognormal", nugget = 2, effect = 0),
  patchy = list(family = "gaussian", nugget = 0.5, effect = 20),
  `patchy lognormal` = list(family = "lognormal", nugget = 0.5, effect = 3)
)

polygon_coverage <- function(sets) {
  cells <- expand.grid(x = (1:70 - 0.5) / 70, y = (70:1 - 0.5) / 70)
  root <- chol(exp(-5 * as.matrix(stats::dist(cells))))
  patch <- chol(exp(-as.matrix(stats::dist(1:70))))
  ring <- function(...) sf::st_polygon(list(matrix(c(...), ncol = 2) / 70))
  shapes <- sf::st_sfc(
    ring(0, 70, 70, 0, 0, 0, 0, 70, 70, 0), ring(7, 21, 21, 7, 7, 7, 7, 21, 21, 7),
    ring(30, 66, 66, 56, 56, 30, 30, 30, 30, 66, 66, 40, 40, 30)
  )
  inside <- sf::st_contains(shapes, sf::st_as_sf(cells, coords = 1:2))
  one_set <- function(seed, case) {
    set.seed(seed)
    mixing <- 0.8 * chol(matrix(c(1, 0.7, 0.7, 1), 2))
    field <- 1 + crossprod(root, matrix(stats::rnorm(2 * nrow(cells)), ncol = 2)) %*% mixing
    town <- 1 * c(crossprod(patch, matrix(stats::rnorm(4900), 70)) %*% patch > stats::qnorm(0.9))
    field <- field + case$effect * town
    at <- c(sample(nrow(cells), 77), sample(which(town == 1), 3))
    y <- field[at, ] + stats::rnorm(160, 0, case$nugget)
    y[] <- switch(case$family, gaussian = y, lognormal = exp(y), stats::rpois(160, exp(y)))
    data <- data.frame(cells[at, ], town = town[at], a = replace(y[, 1], 1:20, NA), b = y[, 2])
    fit <- suppressMessages(suppressWarnings(ggp(
      if (case$effect > 0) cbind(a, b) ~ town else cbind(a, b) ~ 1, data, ~ x + y, graph_complete(),
      family = case$family, chains = 1, iter = 350, seed = seed, threads = 1
    )))
    towns <- if (case$effect > 0) terra::rast(cbind(cells, town), type = "xyz")
    found <- suppressWarnings(predict(fit, shapes, covariates = towns, ndraws = 50, threads = 1))
    means <- if (case$family == "gaussian") field else exp(field + case$nugget^2 / 2)
    truth <- t(vapply(inside, function(own) colMeans(means[own, ]), numeric(2)))
    rowMeans(found$lower < truth & truth < found$upper)
  }
  print(round(100 * t(vapply(polygon_cases, function(case) {
    covered <- simplify2array(parallel::mclapply(seq_len(sets), one_set, case, mc.cores = 2))
    c(stats::setNames(rowMeans(covered), c("whole", "small", "bent")), all = mean(covered))
  }, numeric(4))), 1))
}

arguments <- script_arguments("sites", "200")
switch(match.arg(arguments[1], c("sites", "models", "raster", "polygons")),
  sites = many_sites(), models = other_models(),
  raster = large_raster(if (arguments[2] == "mle") "mle" else "mcmc"),
  polygons = polygon_coverage(as.integer(arguments[2]))
)
