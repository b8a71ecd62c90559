# The coverage of 95% intervals for gaps over a grid of sizes, under the inside-out model. Small
# data are repeated until there are 1,000 gaps. Each fit has one thread, and two run at once.
#
#   Rscript inst/bench/coverage.R approx   # or mle, or mcmc; then optionally the most cells

source("inst/bench/common.R")
source("inst/bench/real-data.R")

arguments <- script_arguments("approx", "Inf")
method <- arguments[1]
shares <- c(0.1, 0.3, 0.6)

survey <- function(data, n, q, missing, seed) {
  if (data == "simulated") {
    return(simulated_survey(n, q, missing, seed))
  }
  whole <- ohorizon_set()
  set.seed(seed)
  rows <- sample(nrow(whole$y), n)
  as_set(whole$coords[rows, ], whole$complete[rows, sort(sample(57, q))], missing)
}

# The processor seconds, and whether each gap is covered; or NULL after a refusal.
try_once <- function(set) {
  graph <- if (method == "mle") graph_complete() else graph_learn()
  started <- proc.time()[[1]]
  fit <- tryCatch(
    suppressMessages(fit_set(
      set, graph, covariance = cov_matern(cross = "inside_out"), neighbors = 15, method = method,
      seed = 1, threads = 1
    )),
    stitchgp_data = function(e) NULL
  )
  if (!is.null(fit)) {
    found <- predict(fit, threads = 1)
    truth <- set$complete[is.na(set$y)]
    list(seconds = proc.time()[[1]] - started, covered = found$lower < truth & truth < found$upper)
  }
}

measure <- function(data, n, q) {
  found <- vapply(shares, function(missing) {
    seeds <- seq_len(ceiling(1000 / (n * q * missing)))
    fits <- lapply(seeds, function(seed) try_once(survey(data, n, q, missing, seed)))
    of <- function(name) mean(c(unlist(lapply(fits, `[[`, name)), numeric()))
    c(100 * of("covered"), of("seconds"), 100 * mean(lengths(fits) == 0))
  }, numeric(3))
  row <- paste(
    "|", data, "|", n, "|", q, "|", paste(sprintf("%.1f", found[1, ]), collapse = " | "), "|",
    signif(found[2, 3], 2), "|", signif(found[2, 3] / found[2, 2], 2), "|",
    toString(round(found[3, ]))
  )
  cat(gsub("NaN", "", row), "|\n")
}

grid <- expand.grid(q = c(5, 20, 57), n = c(30, 150, NA), data = c("ohorizon", "simulated"))
grid$n[is.na(grid$n)] <- ifelse(grid$data == "simulated", 2000, 617)[is.na(grid$n)]
grid <- grid[order(-grid$n * grid$q), ]
grid <- grid[grid$n * grid$q <= as.numeric(arguments[2]), ]
cat("| Data | Sites | Variables | 10% | 30% | 60% | Seconds at 60% | Over 30% | Refused |\n")
invisible(parallel::mcmapply(
  measure, as.character(grid$data), grid$n, grid$q, mc.cores = 2, mc.preschedule = FALSE
))
