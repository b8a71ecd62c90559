# The latent model and the site effect with neighbours, and gaps by conjugate gradients.

hidden_cases <- list(
  list(), list(model = "latent"), list(site_effect = TRUE),
  list(model = "latent", site_effect = TRUE)
)

fit_case <- function(case, table, ...) {
  do.call(short_fit, c(list(table, diamond, rhs = "z", ...), case))
}

with_replicates <- function(table) {
  rbind(table, transform(table[1:2, ], a = c(1, 2), b = c(4, NA), c = 3, d = NA))
}

test_that("with all neighbours, noise and a site effect give the exact model's results", {
  set.seed(1)
  table <- with_replicates(simulate_table(diamond, n = 14))
  new <- data.frame(rbind(random_sites(3), table[3, 1:2]), z = 0, a = c(2, NA, NA, NA))
  for (case in hidden_cases[-1]) {
    fit <- fit_case(case, table)
    near <- with_neighbors(fit, 40)
    spec <- function(fit) {
      c(fitting_spec(fit), list(coordinates = fit$sampler$states[[1]]$coordinates))
    }
    expect_equal(call_core("score", spec(near)), call_core("score", spec(fit)), tolerance = 1e-7)
    for (type in c("response", "latent")) {
      for (how in list(list(), list(newdata = new), list(newdata = new, new_sites = "extend"))) {
        found <- lapply(
          list(near, fit), function(x) do.call(predict, c(list(x, type = type, ndraws = 2), how))
        )
        expect_equal(found[[1]], found[[2]], tolerance = 1e-6)
      }
    }
    if (fit$site_effect) {
      expect_equal(
        site_effects(near, new, ndraws = 2), site_effects(fit, new, ndraws = 2), tolerance = 1e-6
      )
    }
  }
})

test_that("their joint draws and simulations have the exact model's distribution", {
  set.seed(2)
  table <- with_replicates(simulate_table(diamond, n = 8))
  new <- data.frame(rbind(random_sites(2), table[3, 1:2]), z = 0)
  like <- function(draws) list(mean = colMeans(draws), covariance = cov(draws))
  for (case in hidden_cases[-1]) {
    fit <- fit_case(case, table)
    fit$draws <- fit$draws[1, 1, , drop = FALSE]
    fit$method <- "mle"
    near <- with_neighbors(fit, 40)
    for (is_iterative in c(FALSE, TRUE)) {
      withr::local_options(stitchgp.iterative = is_iterative)
      for (newdata in list(NULL, new)) {
        exact <- posterior_predict(fit, newdata, ndraws = 40000, seed = 1)
        expect_draws(posterior_predict(near, newdata, ndraws = 2000, seed = 2), like(exact))
      }
    }
    simulated <- function(x, count) {
      t(simulate(x, count, seed = count)[c(1:3, 9, 11, 12, 21), -(1:2)])
    }
    expect_draws(simulated(near, 2000), like(simulated(fit, 20000)))
  }
})

test_that("the latent density with few neighbours is the oracle's", {
  set.seed(3)
  p <- random_process(diamond, r_nugget = 0)
  sites <- random_sites(25)
  y <- with_gaps(rggp(p, sites, "latent", 4))
  covariance <- oracle_vecchia(
    replace(p, "tau2", list(numeric(4))), sites, 4
  ) + diag(rep(p$tau2, each = 25))
  expect_lt(
    abs(dggp(y, p, sites, model = "latent", neighbors = 4) - oracle_density(y, covariance)), 1e-8
  )
})

test_that("left-out densities with noise average to the exact ones", {
  set.seed(4)
  table <- with_replicates(simulate_table(diamond, n = 10))
  for (case in hidden_cases[-1]) {
    fit <- fit_case(case, table)
    # A single draw can have a tiny nugget, at which a harmonic mean converges very slowly.
    typical <- apply(fit$draws, 3, median)
    fit$draws <- fit$draws[rep(1, 3000), 1, , drop = FALSE]
    fit$draws[] <- rep(typical, each = 3000)
    harmonic <- function(x) -log(colMeans(exp(-log_lik(x))))
    expect_lt(median(abs(harmonic(with_neighbors(fit, 40)) - harmonic(fit))), 0.03)
  }
})

test_that("conjugate gradients give the factor's estimates, likelihood and predictions", {
  set.seed(5)
  sites <- random_sites(400)
  p <- ggp_process(path_graph(3), 1.5, 6, tau2 = 0.4, r = 0.7, r_nugget = 0.3)
  common <- rggp(ggp_process(graph_empty(), 1, 3, tau2 = 0.3), sites)
  table <- data.frame(sites, with_gaps(rggp(p, sites) + c(common)))
  new <- data.frame(random_sites(20))
  for (case in hidden_cases[1:3]) {
    run <- function(is_iterative, work) {
      withr::with_options(list(stitchgp.iterative = is_iterative), work)
    }
    fitting <- function() {
      do.call(fit_table, c(list(table, p$graph, method = "mle", neighbors = 6), case))
    }
    exact <- run(FALSE, fitting())
    found <- run(TRUE, fitting())
    errors <- sqrt(diag(vcov(exact)))
    expect_lt(max(abs(coef(found) - coef(exact)) / errors, na.rm = TRUE), 0.6)
    expect_lt(median(abs(sqrt(diag(vcov(found))) / errors - 1), na.rm = TRUE), 0.05)
    expect_lt(abs(logLik(found) - logLik(exact)), 0.5 + 4 * attr(logLik(found), "error"))
    for (newdata in list(NULL, new)) {
      pair <- lapply(c(TRUE, FALSE), function(own) run(own, predict(exact, newdata)))
      expect_equal(pair[[1]]$mean, pair[[2]]$mean, tolerance = 1e-6)
      expect_equal(pair[[1]]$sd, pair[[2]]$sd, tolerance = 0.02)
    }
  }
})

test_that("a factor that proves too large for the memory gives way to conjugate gradients", {
  set.seed(6)
  p <- ggp_process(path_graph(2), 1, 3, tau2 = 0.1, r = 0.3)
  sites <- random_sites(50)
  y <- with_gaps(rggp(p, sites), 0.5)
  spec <- process_spec(y, process_setting(p, sites, "response", NULL, 5))
  exact <- call_core("density", spec)
  found <- withr::with_options(list(stitchgp.max_memory = 100), call_core("density", spec))
  expect_identical(exact[2], 0)
  expect_lt(abs(found[1] - exact[1]), 4 * found[2])
})
