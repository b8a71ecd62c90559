# The approximation beside random forests and default MCMC, on one thread. Times include prediction.
# The scores are the RMSE for `ohorizon`, `simulated`, `response` and `latent`, that of
# log(1 + value) for `mite`, `flu` and `jura`, and the log loss for `birds`, whose MCMC has two
# threads.
#
#   Rscript inst/bench/approx.R ohorizon simulated response latent mite flu jura birds
#   Rscript inst/bench/approx.R million

source("inst/bench/common.R")
source("inst/bench/real-data.R")
source("inst/bench/survey-peers.R")
source("tests/testthat/helper-agreement.R")

quick_model <- list(
  coords = ~ x + y, graph = graph_learn(), covariance = cov_matern(cross = "inside_out"),
  neighbors = 15
)

# A set with the `model` to fit to it, and the `score` of its predictions.
job <- function(set, model = quick_model, transform = identity) {
  truth <- if (is.null(set$truth)) set$complete[is.na(set$y)] else set$truth
  c(set, list(model = model, score = function(mean) {
    sqrt(mean((transform(mean) - transform(truth))^2))
  }))
}

paper_job <- function(model) {
  set <- paper_set("2A", model = model)
  job(set, list(coords = ~ x + y, graph = set$graph, model = model))
}

jobs <- list(
  ohorizon = function() c(job(ohorizon_set()), peer = forest_gaps),
  simulated = function() c(job(simulated_survey(2000, 20)), peer = forest_gaps),
  response = function() paper_job("response"), latent = function() paper_job("latent"),
  mite = function() job(mite_set(), c(quick_model, family = "poisson"), log1p),
  flu = function() {
    flu <- load_data("fluBYBW", "surveillance")$fluBYBW
    cases <- rowsum(flu@observed[364 + 1:14, ], rep(1:7, each = 2))
    data <- data.frame(
      fortnight = rep(1:7, each = ncol(cases)), district = colnames(cases), cases = c(t(cases)),
      share = unname(flu@populationFrac[1, ])
    )
    set.seed(1)
    hidden <- sort(sample(nrow(data), nrow(data) / 5))
    truth <- data$cases[hidden]
    data$cases[hidden] <- NA
    job(list(formula = cases ~ offset(log(share)), data = data, truth = truth), list(
      graph = graph_ar(1), variable = "fortnight", area = "district",
      covariance = cov_dagar(flu@neighbourhood), family = "poisson"
    ), log1p)
  },
  jura = function() {
    place <- load_data("jura", "gstat")
    soil <- place$jura.pred
    for (metal in c("Cd", "Cu", "Zn")) {
      limit <- stats::quantile(soil[[metal]], 0.4)
      soil[[metal]] <- censored(pmax(soil[[metal]], limit), soil[[metal]] < limit)
    }
    formula <- cbind(Cd, Co, Cr, Cu, Ni, Pb, Zn) ~ 1
    job(
      list(
        formula = formula, data = soil, new = place$jura.val[1:2],
        truth = unlist(place$jura.val[all.vars(formula)])
      ),
      utils::modifyList(quick_model, list(coords = ~ Xloc + Yloc, family = "lognormal")), log1p
    )
  },
  birds = function() {
    set <- birds_set()
    c(set, list(
      model = c(quick_model, list(family = stats::binomial("probit"))), peer = ranger_presences,
      score = function(mean) log_loss(mean, set$truth), mcmc_threads = 2
    ))
  }
)

fit_job <- function(set, method, threads = 1) {
  arguments <- c(set[c("formula", "data")], set$model, method = method, seed = 1, threads = threads)
  time <- seconds({
    fit <- announcing(suppressMessages(do.call(ggp, arguments)))
    found <- predict(fit, set[["new"]], threads = threads)
  })
  list(fit = fit, found = found, seconds = time, score = set$score(found$mean))
}

compare_methods <- function(set) {
  quick <- fit_job(set, "approx")
  report(approx = unlist(quick[c("seconds", "score")]), claimed = quick$fit$accuracy$means)
  if (!is.null(set$peer)) {
    time <- seconds(found <- set$peer(set))
    report(forests = c(seconds = time, score = set$score(found)))
  }
  if (identical(set$peer, forest_gaps)) {
    report("normal EM, score" = set$score(normal_em(set$y)[is.na(set$y)]))
  }
  exact <- fit_job(set, "mcmc", c(set$mcmc_threads, 1)[1])
  report(mcmc = c(unlist(exact[c("seconds", "score")]), iterations = exact$fit$sampler$iteration))
  report(agreement(quick$fit, exact$fit))
}

grow_sites <- function() {
  for (n in c(1000, 10000)) {
    set <- job(simulated_survey(n, 100))
    own <- fit_job(set, "approx", threads = 2)
    truth <- set$complete[is.na(set$y)]
    report(
      sites = n, seconds = own$seconds, "peak megabytes" = peak_megabytes(),
      coverage = mean(own$found$lower < truth & truth < own$found$upper)
    )
  }
}

for (name in commandArgs(TRUE)) {
  cat(name, "\n")
  if (name == "million") grow_sites() else compare_methods(jobs[[name]]())
}
