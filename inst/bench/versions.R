# The installed version's time over another's, on a short piece of each benchmark. The two take
# turns, each in a process of its own, and the fastest round of each counts.
#
#   Rscript inst/bench/versions.R <library with the other version> [rounds] [pattern of pieces]

source("inst/bench/common.R")
source("inst/bench/series-data.R")

# Each makes its data, and returns what is to be timed.
pieces <- function() {
  iterating <- function(fit, count) function() iteration_seconds(fit, count)
  short <- function(set, ...) fit_set(set, ..., chains = 2, iter = 12, warmup = 4, seed = 1)
  separable <- cov_matern(shared = c("phi", "nu", "nugget"))
  grid <- expand.grid(x = 1:30 / 30, y = 1:30 / 30)
  with_set <- function(work, ...) {
    function() {
      set <- paper_set(...)
      function() work(set)
    }
  }
  with_fit <- function(work, ...) {
    function() {
      fit <- short(paper_set("2A", q = 5), ...)
      function() work(fit)
    }
  }
  list(
    density = with_set(function(set) replicate(8, dggp(set$y, set$process, set$coords)), "3A"),
    mle = with_set(function(set) fit_set(set, method = "mle"), "2A", q = 8),
    `mle, neighbors` = with_set(
      function(set) fit_set(set, method = "mle", neighbors = 10), "2A", n = 2000, q = 4,
      neighbors = 20
    ),
    `whole fit` = with_set(function(set) fit_set(set, chains = 2, seed = 1), "1A", n = 50),
    response = function() iterating(short(paper_set("2A", q = 8)), 50),
    latent = function() iterating(short(paper_set("2A", q = 4), model = "latent"), 30),
    neighbors = function() iterating(short(paper_set("2A", q = 4), neighbors = 10), 100),
    learning = function() iterating(short(paper_set("2A", q = 5), graph_learn()), 15),
    separable = function() {
      iterating(short(paper_set("2A"), graph_learn(10), covariance = separable), 150)
    },
    series = function() {
      iterating(fit_pooled(read_series("NYOzone"), chains = 2, iter = 12, seed = 1), 80)
    },
    predict = with_fit(function(fit) predict(fit, grid)),
    `predict, neighbors` = with_fit(function(fit) predict(fit, grid), neighbors = 10),
    draws = with_fit(function(fit) posterior_predict(fit, grid[1:300, ], seed = 1)),
    `leave out` = with_fit(function(fit) replicate(3, log_lik(fit)))
  )
}

arguments <- script_arguments(NA, "7", ".")
sessions <- lapply(list(c(arguments[1], .libPaths()), .libPaths()), function(libraries) {
  session <- callr::r_session$new(callr::r_session_options(libpath = libraries))
  for (file in c("inst/bench/common.R", "inst/bench/series-data.R")) {
    session$run(function(file) is.list(source(file)), list(file))
  }
  session
})
prepare <- function(pieces, name) assign("work", pieces()[[name]](), globalenv())
for (name in grep(arguments[3], names(pieces()), value = TRUE)) {
  for (session in sessions) {
    session$run(prepare, list(pieces, name))
  }
  once <- function(session) session$run(function() seconds(globalenv()$work()))
  times <- apply(replicate(as.integer(arguments[2]), vapply(sessions, once, 0)), 1, min)
  cat(sprintf("%-20s %6.2f s, %6.2f s: %.3f\n", name, times[1], times[2], times[2] / times[1]))
}
