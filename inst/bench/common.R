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
                      model = "response") {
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
    r <- covariance_selection(r, unname(graph))
  }
  scale <- seq(1, 5, length.out = q)
  make <- function(graph) {
    ggp_process(graph, scale, phi = scale, tau2 = nugget * scale, r = r)
  }
  coords <- cbind(x = stats::runif(n), y = stats::runif(n))
  complete <- rggp(make(graph | endsWith(name, "B")), coords, model)
  y <- complete
  y[sample(n * q, round(missing * n * q))] <- NA
  list(
    process = make(graph), graph = graph, coords = coords, y = y,
    complete = complete, data = data.frame(coords, y),
    formula = stats::as.formula(paste0("cbind(", toString(variables), ") ~ 1"))
  )
}

fit_set <- function(set, graph = set$graph, ...) {
  suppressWarnings(ggp(set$formula, set$data, ~ x + y, graph, ...))
}

seconds <- function(expr) {
  system.time(expr)[["elapsed"]]
}

# The median time of each function, taken in turns so that drift hits all alike.
race <- function(..., rounds = 9) {
  runs <- list(...)
  times <- replicate(rounds, vapply(runs, function(run) seconds(run()), 0))
  apply(rbind(times), 1, stats::median)
}

# Bulk effective draws of the covariance parameters.
effective_draws <- function(fit) {
  table <- suppressWarnings(summary(fit))
  table$ess_bulk[!startsWith(table$parameter, "beta")]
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
