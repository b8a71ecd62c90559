# What the benchmarks share: the simulation sets of Dey, Datta and Banerjee, and
# ways to time and report. Source it from the package's root.

library(stitchgp)

# Sets "1A" to "3B". The paper leaves details open; here the sites are uniform
# on the unit square, sigma2 and phi run from 1 to 5, path correlations are 0.5
# to 0.8 with a random sign, the nugget is 5% of sigma2 and 20% of cells are
# missing. "A" sets come from the graphical model, "B" from the multivariate
# Matern with the same edge parameters.
paper_set <- function(name, seed = 1, n = 250, q = NULL,
                      missing = if (startsWith(name, "1")) 0 else 0.2,
                      nugget = if (startsWith(name, "1")) 0 else 0.05,
                      model = "response", neighbors = NULL) {
  set.seed(seed)
  gem <- startsWith(name, "1")
  if (is.null(q)) {
    q <- c(5, 15, 100)[as.integer(substr(name, 1, 1))]
  }
  variables <- paste0("v", seq_len(q))
  edges <- if (gem) {
    cbind(c(1, 2, 3, 1, 2, 3, 4), c(2, 3, 4, 5, 5, 5, 5))
  } else {
    cbind(seq_len(q - 1), 2:q)
  }
  graph <- matrix(FALSE, q, q, dimnames = list(variables, variables))
  graph[rbind(edges, edges[, 2:1])] <- TRUE
  r <- diag(q)
  if (gem) {
    r <- stats::cov2cor(crossprod(matrix(stats::rnorm(q * (q + 2)), ncol = q)))
  } else {
    r[rbind(edges, edges[, 2:1])] <-
      stats::runif(q - 1, 0.5, 0.8) * sample(c(-1, 1), q - 1, TRUE)
    r <- if (endsWith(name, "B")) covariance_selection(r, unname(graph)) else r
  }
  scale <- seq(1, 5, length.out = q)
  make <- function(graph) {
    ggp_process(graph, scale, phi = scale, tau2 = nugget * scale, r = r)
  }
  coords <- cbind(x = stats::runif(n), y = stats::runif(n))
  complete <- if (name == "3B") {
    simulate_mixture(make(graph), r, coords)
  } else {
    rggp(make(graph | endsWith(name, "B")), coords, model, neighbors)
  }
  c(as_set(coords, complete, missing), list(process = make(graph), graph = graph, r = r))
}

# The multivariate Matern with `nu = 1/2` and the correlations `r`, without its matrix
# of all cells. It is a mixture over t of separable processes with the correlation
# exp(-h^2 / 4t), and the trapezoidal rule in log t gives it to about 1e-8.
simulate_mixture <- function(p, r, coords) {
  squares <- as.matrix(stats::dist(coords))^2
  noise <- function() matrix(stats::rnorm(nrow(coords) * nrow(r)), nrow(coords))
  y <- t(t(noise()) * sqrt(p$tau2))
  for (time in exp(seq(-40, 4, by = 0.5))) {
    parts <- eigen(exp(-squares / (4 * time)), symmetric = TRUE)
    weight <- 0.5 * p$sigma2 * p$phi * sqrt(time / pi) * exp(-p$phi^2 * time)
    y <- y + parts$vectors %*% (sqrt(pmax(parts$values, 0)) * noise()) %*%
      t(t(chol(r)) * sqrt(weight))
  }
  colnames(y) <- rownames(p$graph)
  y
}

# The data with a share of their cells missing at random, or with `hidden` ones.
as_set <- function(coords, complete, missing = 0,
                   hidden = sample(length(complete), round(missing * length(complete)))) {
  y <- replace(complete, hidden, NA)
  list(
    coords = coords, y = y, complete = complete, data = data.frame(coords, y),
    formula = stats::as.formula(paste0("cbind(", toString(colnames(y)), ") ~ 1"))
  )
}

# An inside-out survey whose variables follow three factors, with ranges from a twentieth to half
# of the region and nugget shares from 0.05 to 0.6.
simulated_survey <- function(n, q, missing = 0.2, seed = 1) {
  set.seed(seed)
  r <- stats::cov2cor(tcrossprod(matrix(stats::rnorm(3 * q), q)) + diag(stats::runif(q, 0.3, 2)))
  graph <- matrix(diag(q) == 0, q, dimnames = rep(list(paste0("v", seq_len(q))), 2))
  share <- stats::runif(q, 0.05, 0.6)
  phi <- 4 * 10^stats::runif(q)
  p <- ggp_process(graph, 1 - share, phi, tau2 = share, r = r, cross = "inside_out")
  coords <- cbind(x = stats::runif(n), y = stats::runif(n))
  c(as_set(coords, rggp(p, coords, neighbors = 15), missing), list(process = p, graph = graph))
}

load_data <- function(name, package) {
  place <- new.env()
  utils::data(list = name, package = package, envir = place)
  place
}

# The logs of three metals in gstat's Jura data, with cadmium hidden at the 100
# validation sites.
jura_set <- function() {
  place <- load_data("jura", "gstat")
  soil <- rbind(place$jura.pred, place$jura.val)
  set <- as_set(
    cbind(x = soil$Xloc, y = soil$Yloc), log(as.matrix(soil[c("Cd", "Ni", "Zn")])),
    hidden = nrow(place$jura.pred) + seq_len(nrow(place$jura.val))
  )
  c(set, list(graph = graph_complete()))
}

# The true `r` of each edge, named and ordered as in a fit.
edge_values <- function(set) {
  ends <- which(set$graph & lower.tri(set$graph), arr.ind = TRUE)
  names <- rownames(set$graph)
  stats::setNames(set$process$r[ends], paste0("r[", names[ends[, 2]], ",", names[ends[, 1]], "]"))
}

holdout_rmse <- function(fit, set, ...) {
  sqrt(mean((predict(fit, ...)$mean - set$complete[is.na(set$y)])^2))
}

fit_set <- function(set, graph = set$graph, ...) {
  suppressWarnings(ggp(set$formula, set$data, ~ x + y, graph, ...))
}

# Prints the class of each warning as it comes.
announcing <- function(expr) {
  withCallingHandlers(expr, warning = function(w) {
    cat("  warning:", class(w)[1], "\n")
    invokeRestart("muffleWarning")
  })
}

seconds <- function(expr) {
  system.time(expr)[["elapsed"]]
}

# The median time of each function, taken in turns so that drift hits all alike.
race <- function(..., rounds = 9) {
  runs <- list(...)
  times <- replicate(rounds, vapply(runs, function(run) seconds(run()), 0))
  stats::setNames(apply(rbind(times), 1, stats::median), names(runs))
}

# Bulk effective draws of the covariance parameters.
effective_draws <- function(fit) {
  table <- suppressWarnings(summary(fit))
  table$ess_bulk[!grepl("^beta|^pool_.*\\[beta", table$parameter)]
}

# Prints effective draws and their rate, and returns the rates.
report_rate <- function(label, draws, time) {
  draws <- stats::setNames(stats::quantile(draws, c(0.5, 0.05)), c("median", "5th percentile"))
  cat(label, "\n")
  report("  seconds" = time, "  effective draws" = draws, "  per second" = draws / time)
  draws / time
}

has_peer <- function(package) {
  found <- requireNamespace(package, quietly = TRUE)
  if (!found) message(package, " is not installed, so it is left out.")
  found
}

# Two runs of a peer at once, one on each core.
two_chains <- function(run, seed = 1) {
  parallel::mclapply(1:2, function(chain) {
    set.seed(2 * seed + chain)
    run()
  }, mc.cores = 2)
}

# A peer's chains are judged together or one by one, whichever is kinder to it.
peer_draws <- function(chains) {
  draws <- simplify2array(lapply(chains, `[[`, "parameters"))
  singly <- rowSums(apply(draws, 2:3, posterior::ess_bulk))
  pmax(apply(draws, 2, posterior::ess_bulk), singly)
}

report_peer <- function(label, chains) {
  of <- function(name) lapply(chains, `[[`, name)
  rate <- report_rate(label, peer_draws(chains), mean(unlist(of("seconds"))))
  report("  acceptance" = mean(unlist(of("acceptance"))))
  rate
}

# The time that all chains take for one more iteration, without R's summaries.
iteration_seconds <- function(fit, iterations, threads = 2) {
  asked <- list(states = fit$sampler$states, until = fit$sampler$iteration + iterations)
  spec <- c(stitchgp:::sampling_spec(fit), asked)
  seconds(stitchgp:::call_core("sample", spec, threads)) / iterations
}

# The script's arguments, with defaults for those that are not given.
script_arguments <- function(...) {
  replace(c(...), seq_along(commandArgs(TRUE)), commandArgs(TRUE))
}

# Linux only.
peak_megabytes <- function() {
  line <- grep("^VmHWM", readLines("/proc/self/status"), value = TRUE)
  as.numeric(gsub("[^0-9]", "", line)) / 1024
}

report <- function(...) {
  values <- c(...)
  shown <- vapply(values, format, "", digits = 3)
  cat(sprintf("%-58s %s\n", names(values), shown), sep = "")
}
