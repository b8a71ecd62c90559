# The back ends' estimates of memory and time over what is measured. Each case runs in a process
# of its own, on one thread, and its memory is the peak above that of the loaded data.
#
#   Rscript inst/bench/cost.R

source("inst/bench/common.R")

# For an iteration of a chain, or a prediction from one draw.
measure <- function(fit, name) {
  source("inst/bench/common.R")
  core <- asNamespace("stitchgp")
  spec <- core$with_draws(core$model_spec(fit), fit)
  job <- if (name == "sample") core$sampling_job(fit) else core$job(name, joins = TRUE)
  cost <- core$job_costs(spec, list(job), 1)[[1]]
  before <- peak_megabytes()
  time <- if (name == "sample") {
    iteration_seconds(fit, 8, threads = 1)
  } else {
    seconds(predict(fit, data.frame(x = 0.5, y = 0.5), threads = 1))
  }
  found <- c(seconds = time, MB = peak_megabytes() - before)
  c(found, `estimate over` = c(cost$seconds, (cost$shared + cost$each) / 1e6) / found)
}

report_case <- function(n, q, ..., graph = graph_ar(1)) {
  set <- paper_set("2A", n = n, q = q, neighbors = 15)
  fit <- fit_set(set, graph, ..., chains = 1, iter = 2, warmup = 1, seed = 1)
  of_job <- function(name) callr::r(measure, list(fit, name))
  print(signif(t(vapply(c("sample", "predict"), of_job, numeric(4))), 2))
}

separable <- cov_matern(shared = c("phi", "nu", "nugget"))
inside_out <- cov_matern(cross = "inside_out")
cases <- list(
  path = list(400, 12), clique = list(300, 4, graph = graph_complete()),
  pooled = list(150, 30, priors = ggp_priors(pool = "ar1")),
  latent = list(300, 6, model = "latent"), neighbors = list(3000, 4, neighbors = 10),
  separable = list(1000, 18, graph = graph_complete(), covariance = separable),
  `inside-out` = list(2000, 20, graph = graph_learn(), covariance = inside_out, neighbors = 15)
)
for (name in names(cases)) {
  cat(name, "\n")
  do.call(report_case, cases[[name]])
}
