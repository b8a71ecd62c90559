# Communities of species, with two covariates, a learnt graph and the inside-out cross-covariance.
# `eucalypts` is in jSDM: give the path of its .rda file last, unless that package is installed.
# Set OPENBLAS_NUM_THREADS=1, since the peers run a chain on each core.
#
#   Rscript inst/bench/community.R mite        # counts: against Hmsc, meshed and a Gaussian fit
#   Rscript inst/bench/community.R eucalypts   # presences: the same
#   Rscript inst/bench/community.R factors     # mite with two factors, in the graphical Matern
#   Rscript inst/bench/community.R BCI         # time and memory for 225 species at 50 sites
#   Rscript inst/bench/community.R simulated   # and for 50 species at 2,500 sites

source("inst/bench/common.R")
source("inst/bench/community-peers.R")

arguments <- script_arguments("mite", "")

as_community <- function(species, coords, covariates, is_count, missing = 0.2) {
  set.seed(1)
  coords <- cbind(x = coords[, 1], y = coords[, 2])
  set <- c(as_set(coords, as.matrix(species), missing), list(x = scale(covariates)))
  set$data <- data.frame(coords, set$x)
  set$formula <- stats::reformulate(colnames(set$x), "species")
  set$truth <- set$complete[is.na(set$y)]
  c(set, is_count = is_count)
}

mite <- function() {
  of <- function(name) load_data(name, "vegan")[[name]]
  as_community(of("mite"), of("mite.xy"), of("mite.env")[c("SubsDens", "WatrCont")], TRUE)
}

eucalypts <- function() {
  place <- if (arguments[2] == "") load_data("eucalypts", "jSDM") else new.env()
  if (arguments[2] != "") load(arguments[2], place)
  plots <- place$eucalypts[!duplicated(place$eucalypts[c("latitude", "longitude")]), ]
  km <- 111.2 * cbind(plots$longitude * cospi(mean(plots$latitude) / 180), plots$latitude)
  as_community(plots[1:12], km, plots[c("Rockiness", "VallyBotFlat")], FALSE)
}

barro_colorado <- function() {
  plots <- load_data("BCI.env", "vegan")$BCI.env
  covariates <- data.frame(EnvHet = plots$EnvHet, Stream = plots$Stream == "Yes")
  as_community(load_data("BCI", "vegan")$BCI, plots[c("UTM.EW", "UTM.NS")], covariates, TRUE)
}

simulated <- function(n = 2500, q = 50) {
  survey <- simulated_survey(n, q, 0)
  x <- cbind(a = stats::rnorm(n), b = stats::rnorm(n))
  means <- exp(survey$complete + cbind(1, x) %*% matrix(stats::rnorm(3 * q, 0, c(1, 0.3, 0.3)), 3))
  as_community(replace(means, TRUE, stats::rpois(n * q, means)), survey$coords, x, TRUE)
}

fit_community <- function(set, species = set$y,
                          family = if (set$is_count) poisson() else binomial("probit")) {
  set$data$species <- species
  announcing(ggp(
    set$formula, set$data, ~ x + y, graph_learn(), covariance = cov_matern(cross = "inside_out"),
    neighbors = 15, family = family, seed = 1
  ))
}

# The CRPS of log(1 + count) or the Brier score, from `predictions` as a peer gives them.
score <- function(set, predictions) {
  if (!set$is_count) {
    return(mean((rowMeans(predictions) - set$truth)^2))
  }
  mean(stitchgp:::sample_crps(log1p(predictions), log1p(set$truth)))
}

own_predictions <- function(fit, set, back = identity) {
  if (set$is_count) {
    return(back(t(posterior_predict(fit, ndraws = 400, seed = 1))))
  }
  cbind(pmin(pmax(predict(fit)$mean, 0), 1))
}

# Effective draws of the coefficients, and of the correlations of all pairs.
own_draws <- function(fit) {
  pairs <- which(lower.tri(fit$graph), arr.ind = TRUE)
  numbers <- stitchgp:::to_core_units(as.matrix(fit), fit)
  correlations <- stitchgp:::implied_correlations(numbers, fit$graph, pairs)
  list(
    coefficients = fit$diagnostics$ess_bulk[fit$parameters$kind == "beta"],
    correlations = apply(correlations, 1, function(x) {
      posterior::ess_bulk(matrix(x, ncol = ncol(fit$draws)))
    })
  )
}

report_rates <- function(label, draws, time) {
  sapply(
    names(draws), function(of) report_rate(paste(label, of), stats::na.omit(draws[[of]]), time)
  )
}

# A peer's chains are judged together, as ours are; and one by one, which forgives their
# differences.
against_peers <- function(set, iterations) {
  time <- seconds(fit <- fit_community(set))
  own <- report_rates("stitchgp", own_draws(fit), time)
  report(
    score = score(set, own_predictions(fit, set)), "gap between chains" = chain_disagreement(fit)
  )
  plain <- fit_community(set, if (set$is_count) log1p(set$y) else set$y, gaussian())
  as_counts <- function(x) pmax(round(expm1(x)), 0)
  report("score of the Gaussian fit" = score(set, own_predictions(plain, set, as_counts)))
  for (peer in Filter(has_peer, names(iterations))) {
    run <- list(Hmsc = run_hmsc, meshed = run_meshed)[[peer]]
    chains <- two_chains(function() run(set, iterations[[peer]]))
    of <- function(name) lapply(chains, `[[`, name)
    time <- mean(unlist(of("seconds")))
    judges <- list(
      together = posterior::ess_bulk, singly = function(x) sum(apply(x, 2, posterior::ess_bulk))
    )
    for (way in names(judges)) {
      draws <- lapply(stats::setNames(nm = colnames(own)), function(name) {
        apply(simplify2array(of(name)), 2, judges[[way]])
      })
      ratios <- own / report_rates(paste(peer, way), draws, time)
      cat("our rates over its\n")
      print(signif(ratios, 3))
    }
    report(score = score(set, do.call(cbind, of("predictions"))))
  }
}

at_size <- function(set) {
  time <- seconds(fit <- fit_community(set))
  print(fit)
  later <- seconds(found <- score(set, own_predictions(fit, set)))
  report(
    seconds = time, "and to predict" = later, score = found, "peak MB" = peak_megabytes(),
    "gap between chains" = chain_disagreement(fit)
  )
}

# The graphical Matern, whose sampler is another. By default the run goes on for over 20 minutes.
with_factors <- function(set) {
  set$data$species <- set$y
  time <- seconds(fit <- announcing(
    ggp(set$formula, set$data, ~ x + y, graph_factor(2), family = poisson(), iter = 750, seed = 1)
  ))
  print(fit)
  report(seconds = time, score = score(set, own_predictions(fit, set)))
}

switch(arguments[1],
  mite = against_peers(mite(), c(Hmsc = 6000, meshed = 15000)),
  eucalypts = against_peers(eucalypts(), c(Hmsc = 1000, meshed = 2500)),
  factors = with_factors(mite()),
  BCI = at_size(barro_colorado()),
  simulated = at_size(simulated()),
  stop("Unknown job.")
)
