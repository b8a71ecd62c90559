# Maximum likelihood where Gaussian values are uncertain, by expectation propagation (Minka, 2001).
# A Gaussian measurement with noise, its *site*, stands for each such observation. The estimates for
# those measurements and the sites improve in turn, until each value has the same mean and variance
# under its site as under its observation. All is in standard units.

most_rounds <- 100

# The likelihood of counts and presences is so often highest at a boundary that it has a penalty.
is_penalised <- function(fit) {
  fit$method == "mle" && any(is_discrete(fit$families))
}

# For each uncertain cell, the `log_mass`, `mean` and `variance` under its `cavity`, which is the
# distribution of its value given all other sites.
tilt_standard <- function(cells, fit, cavity) {
  sd <- fit$scaling$sd[cells$variable]
  found <- tilt_cells(cells, fit, cells$trend + sd * cavity$mean, sd * sqrt(cavity$variance))
  list(
    log_mass = found$log_mass, mean = (found$mean - cells$trend) / sd,
    variance = found$variance / sd^2
  )
}

# The sites as `y` and `variance`, moved by a `share` from the `old` ones.
matched_sites <- function(tilted, cavity, old = list(y = 0, variance = Inf), share = 1) {
  precision <- pmin(pmax(1 / tilted$variance - 1 / cavity$variance, 1e-6 / cavity$variance), 1e6)
  pull <- tilted$mean * precision + (tilted$mean - cavity$mean) / cavity$variance
  precision <- share * precision + (1 - share) / old$variance
  list(
    y = (share * pull + (1 - share) * old$y / old$variance) / precision, variance = 1 / precision
  )
}

with_first_sites <- function(fit) {
  cells <- training_cells(fit)
  cavity <- list(mean = 0, variance = 1)
  fit$working <- matched_sites(tilt_standard(cells[uncertain_rows(cells), ], fit, cavity), cavity)
  fit
}

# At the estimates that were `found`. `is_simulated` says whether the variances are.
cavities <- function(fit, found, run) {
  numbers <- found$estimate[seq_len(number_count(fit))]
  cells <- training_cells(fit)
  counts <- lengths(fit$scaling$coefficients)
  coefficients <- matrix(0, length(counts), ncol(cells$x))
  places <- cbind(rep(seq_along(counts), counts), sequence(counts))
  coefficients[places] <- found$estimate[-seq_along(numbers)]
  cells$fitted <- rowSums(cells$x * coefficients[cells$variable, , drop = FALSE])
  cells$y <- cells$y - cells$fitted
  cells$slot <- place_fit_cells(fit)$slot
  cells$joins <- FALSE
  bare <- without_regression(fit)
  spec <- with_room(model_spec(bare, cells), job("predict", joins = FALSE), run$threads, 30)
  if (!is.null(spec$data$probes)) spec$data$probes <- max(spec$data$probes, 70)
  cells <- cells[uncertain_rows(cells), ]
  plan <- list(
    spec = c(spec, with_nugget = !has_noise(fit)), cells = cells, is_observed = FALSE,
    sites = standard_points(fit$data$sites, fit$scaling)
  )
  own <- summarise_chunk(bare, plan, seq_len(nrow(cells)), cbind(numbers), 0.5, run)
  sd <- fit$scaling$sd[cells$variable]
  mean <- (own[, "mean"] - cells$trend) / sd
  variance <- (own[, "sd"] / sd)^2
  nugget <- has_noise(fit) * numbers[process_rows(fit, "tau2")][cells$variable]
  noise <- cells$variance + nugget
  # Simulation can make a site seem to say more than it does.
  left <- pmax(1 - variance / noise, 1e-6)
  list(
    mean = cells$fitted + cells$y + (mean - cells$y) / left, variance = variance / left + nugget,
    is_simulated = !is.null(spec$data$probes)
  )
}

# A `search` has the `fit`, and what was last `found` for it. This brings both to their fixed point,
# and adds the `log_likelihood` and the `iterations`. `optimise(fit, found, iterations, detail)`
# goes on from what was found.
propagate <- function(search, optimise, iter, run) {
  cells <- training_cells(search$fit)
  exact <- sum(log_jacobians(cells, search$fit)[!is.na(cells$y)])
  cells <- cells[uncertain_rows(cells), ]
  if (nrow(cells) == 0) {
    found <- optimise(search$fit, search$found, iter)
    search[c("found", "is_settled")] <- list(found, TRUE)
    search$iterations <- sum(search$iterations, found$iterations)
    return(c(search, log_likelihood = found$log_likelihood[1] + exact))
  }
  search <- settle_sites(search, cells, optimise, min(iter, most_rounds), run)
  if (is.na(search$found$log_likelihood[1])) {
    search$found <- optimise(search$fit, search$found, 0)
  }
  sites <- search$fit$working
  cavity <- search$cavity
  of_sites <- stats::dnorm(sites$y, cavity$mean, sqrt(cavity$variance + sites$variance), TRUE)
  of_cells <- tilt_standard(cells, search$fit, cavity)$log_mass
  c(search, log_likelihood = search$found$log_likelihood[1] + exact + sum(of_cells - of_sites))
}

# Rounds of a few steps of the estimates and two of the sites, until one hardly moves the values of
# the uncertain `cells`. Simulation leaves them a twentieth of a standard deviation of play.
settle_sites <- function(search, cells, optimise, rounds, run) {
  last <- list(mean = Inf, change = Inf)
  for (round in seq_len(rounds)) {
    found <- optimise(search$fit, search$found, if (round < 3) 3 else 6, "estimates")
    cavity <- cavities(search$fit, found, run)
    tilted <- tilt_standard(cells, search$fit, cavity)
    change <- sqrt(mean((tilted$mean - last$mean)^2 / cavity$variance))
    tolerance <- if (cavity$is_simulated) 0.05 else if (is_penalised(search$fit)) 5e-3 else 2e-4
    is_settled <- change < tolerance && (round > 3 || !cavity$is_simulated)
    search[c("found", "cavity", "is_settled")] <- list(found, cavity, is_settled)
    search$iterations <- sum(search$iterations, found$iterations)
    if (is_settled || round == rounds) break
    # Sites that all move at once can overshoot.
    share <- if (change > last$change) 0.5 else 0.8
    last <- list(mean = tilted$mean, change = change)
    search$fit$working <- matched_sites(tilted, cavity, search$fit$working, share)
    cavity <- cavities(search$fit, found, run)
    tilted <- tilt_standard(cells, search$fit, cavity)
    search$fit$working <- matched_sites(tilted, cavity, search$fit$working, share)
  }
  search
}

# What the default prior of the coefficients of counts and presences takes from the likelihood.
coefficient_penalty <- function(fit, found) {
  counts <- lengths(fit$scaling$coefficients)
  values <- found$estimate[number_count(fit) + seq_len(sum(counts))]
  is_free <- unlist(lapply(seq_along(counts), function(i) sort(penalty_of(fit$data, i) == 0)))
  sum((is_free * values / rep(coefficient_spreads(fit, Inf), counts))^2) / 2
}
