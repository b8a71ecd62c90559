# Dense surveys under the inside-out cross-covariance. The real one is StatDA's `ohorizon`: give
# the path of its .rda file last, unless that package is installed.
#
#   Rscript inst/bench/survey.R real        # against an EM without space, and random forests
#   Rscript inst/bench/survey.R simulated   # the same for 20 variables at 2,000 sites
#   Rscript inst/bench/survey.R sites       # coverage at held-out sites, by variable
#   Rscript inst/bench/survey.R spiox       # effective draws per second, against that package,
#                                           # with OPENBLAS_NUM_THREADS set to 1
#   Rscript inst/bench/survey.R large       # 100 variables at 10,000 sites and at 1,000

source("inst/bench/common.R")
source("inst/bench/survey-peers.R")

arguments <- script_arguments("real", "")

# The standardised logs of the elements that have no gaps and over 50 distinct values.
real_survey <- function(missing = 0.2, columns = TRUE) {
  place <- if (arguments[2] == "") load_data("ohorizon", "StatDA") else new.env()
  if (arguments[2] != "") load(arguments[2], place)
  soil <- place$ohorizon
  elements <- soil[match("Ag", names(soil)):match("Zn", names(soil))]
  elements <- Filter(function(x) !anyNA(x) && length(unique(x)) > 50, elements)[columns]
  set.seed(1)
  as_set(cbind(x = soil$XCOO, y = soil$YCOO) / 1000, scale(log(as.matrix(elements))), missing)
}

fit_survey <- function(set, graph, ...) {
  announcing(ggp(
    set$formula, set$data, ~ x + y, graph, covariance = cov_matern(cross = "inside_out"),
    neighbors = 15, seed = 1, ...
  ))
}

# Fits and predicts, and reports both against the peers.
against_peers <- function(set) {
  truth <- set$complete[is.na(set$y)]
  rmse <- function(found) sqrt(mean((found - truth)^2))
  plain <- rmse(normal_em(set$y)[is.na(set$y)])
  report("EM without space: RMSE" = plain)
  forest_seconds <- NA
  if (has_peer("ranger")) {
    forest_seconds <- seconds(filled <- random_forests(set))
    report("random forests: RMSE" = rmse(filled[is.na(set$y)]), "  seconds" = forest_seconds)
  }
  for (method in c("mle", "mcmc")) {
    cat(method, "\n")
    time <- seconds({
      fit <- fit_survey(
        set, if (method == "mle") graph_complete() else graph_learn(), method = method
      )
      found <- predict(fit)
    })
    report(
      "  seconds" = time, "  over the forests'" = time / forest_seconds,
      "  RMSE" = rmse(found$mean), "  over the EM's" = rmse(found$mean) / plain,
      "  coverage" = mean(found$lower < truth & truth < found$upper)
    )
  }
  report(
    "  edges above 0.5" = sum(edge_probabilities(fit) > 0.5) / 2,
    "  largest gap between chains" = chain_disagreement(fit),
    "  largest R-hat" = max(fit$diagnostics$rhat, na.rm = TRUE),
    "  fewest effective draws" = min(fit$diagnostics$ess_bulk, na.rm = TRUE)
  )
}

held_out_sites <- function() {
  set <- real_survey()
  held <- sample(nrow(set$y), nrow(set$y) / 5)
  new <- set$data[held, c("x", "y")]
  set$data <- set$data[-held, ]
  found <- predict(fit_survey(set, graph_learn(), chains = 2, iter = 300), new)
  truth <- c(set$complete[held, ])
  coverage <- tapply(found$lower < truth & truth < found$upper, found$variable, mean)
  report(
    coverage = mean(coverage), "by variable" = stats::quantile(coverage, c(0, 0.1, 0.5, 0.9, 1))
  )
  print(round(utils::head(sort(coverage), 4), 3))
}

against_spiox <- function(missing, iter) {
  set <- real_survey(missing, columns = seq(1, 57, by = 5))
  time <- seconds(fit <- fit_survey(set, graph_complete()))
  own <- report_rate("stitchgp", effective_draws(fit), time)
  if (has_peer("spiox")) {
    peer <- run_spiox(set, iter)
    report("our rate over its" = own / report_rate("spiox", peer$draws, peer$seconds))
    if (missing > 0) report(RMSE = holdout_rmse(fit, set), "spiox's" = peer$rmse)
  }
}

# Each size runs in a process of its own, so that its peak memory is its own.
large <- function() {
  one <- function(n, missing) {
    callr::r(function(n, missing) {
      source("inst/bench/common.R")
      set <- simulated_survey(n, 100, missing)
      time <- seconds(fit <- fit_set(
        set, graph_complete(), covariance = cov_matern(cross = "inside_out"), method = "mle",
        neighbors = 15
      ))
      z <- (coef(fit) - edge_values(set)[names(coef(fit))]) / sqrt(diag(vcov(fit)))
      c(n = n, missing = missing, seconds = time, MB = peak_megabytes(), steps = fit$mle$iterations,
        coverage_of_r = mean(abs(z) < 1.96, na.rm = TRUE))
    }, list(n, missing))
  }
  print(signif(rbind(one(1e4, 0), one(1e4, 0.2), one(1e3, 0.2)), 3))
}

switch(arguments[1],
  real = against_peers(real_survey()),
  simulated = against_peers(simulated_survey(2000, 20)),
  sites = held_out_sites(),
  spiox = invisible(Map(against_spiox, c(0.2, 0), c(600, 1000))),
  large = large(),
  stop("Unknown job.")
)
