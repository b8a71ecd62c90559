# Whatever it is given, a public function returns finite numbers or raises a
# classed error that is not an internal one.

# The value, or NULL after such an error. A warning must be the package's own.
attempt <- function(expr) {
  tryCatch(
    suppressMessages(suppressWarnings(expr, classes = "stitchgp_warning")),
    stitchgp_error = function(e) {
      expect_false(inherits(e, "stitchgp_internal"), info = conditionMessage(e))
      NULL
    }
  )
}

expect_finite <- function(expr) {
  value <- attempt(expr)
  if (is.data.frame(value)) {
    value <- Filter(is.numeric, value)
  }
  expect_true(all(is.finite(unlist(value))), info = deparse1(substitute(expr)))
  !is.null(value)
}

pick <- function(...) {
  list(...)[[sample(...length(), 1)]]
}

rough_sites <- function(n) {
  sites <- random_sites(n, sample(3, 1))
  pick(sites, sites, round(sites, 1), sites[sample(n, n, TRUE), , drop = FALSE]) *
    10^pick(0, 0, -6, 6)
}

test_that("random processes give finite results or classed errors", {
  set.seed(1)
  succeeded <- replicate(150, {
    q <- sample(5, 1)
    sites <- rough_sites(sample(12, 1))
    wide <- function(low, high) 10^runif(q, low, high)
    p <- attempt(ggp_process(
      random_graph(q),
      sigma2 = wide(-9, 9), phi = wide(-3, 3) / max(sites, 1e-9),
      nu = wide(-1.3, 1.4), tau2 = pick(0, wide(-9, 3)),
      r = pick(random_correlation(q), runif(1, -1, 1), 0.9999),
      r_nugget = pick(0, random_correlation(q))
    ))
    model <- pick("response", "latent")
    reference <- pick(NULL, NULL, 3)
    neighbors <- if (model == "response" && is.null(reference)) pick(NULL, 1, 4, 50)
    y <- with_gaps(matrix(rnorm(q * nrow(sites)), ncol = q), pick(0, 0.3, 0.9, 1))
    c(
      expect_finite(rggp(p, sites, model, neighbors, reference = reference)),
      expect_finite(dggp(y, p, sites, TRUE, model, neighbors, reference = reference)),
      expect_finite(stitch(p, sites, max_iter = 30))
    )
  })
  expect_gt(min(rowMeans(succeeded)), 0.35)
})

test_that("random models fit and predict, or give classed errors", {
  set.seed(2)
  succeeded <- replicate(200, {
    q <- sample(4, 1)
    n <- sample(4:16, 1)
    sites <- rough_sites(n)
    y <- (matrix(rnorm(n * q), n) + pick(0, 5) * rnorm(n)) * 10^pick(0, -9, 9)
    colnames(y) <- letters[1:q]
    table <- data.frame(with_gaps(y, pick(0, 0.2, 0.5)), u = rnorm(n))
    method <- pick("mcmc", "mcmc", "mle")
    pool <- if (method == "mcmc" && q > 2) pick("none", "exchangeable", "ar1") else "none"
    plain <- runif(1) < 0.3
    fit <- attempt(ggp(
      responses_of(graph_of(q), pick("1", "u", "0")), table, sites,
      pick(random_graph(q), random_graph(q), graph_learn(), graph_ar(2), graph_factor(pick(1, 2))),
      covariance = cov_matern(
        pick(0.5, 0.5, NA, 4), pick(NULL, NULL, "independent", "none"),
        pick(NULL, NULL, "phi", "nugget", c("phi", "nu", "nugget")),
        runif(1) < 0.15
      ),
      model = pick("response", if (plain) "response" else "latent"), method = method,
      priors = ggp_priors(pool = pool), site_effect = !plain && q > 1 && runif(1) < 0.4,
      reference = if (!plain) pick(NULL, NULL, 3), neighbors = if (plain) pick(1, 3, 30),
      chains = pick(1, 2), iter = pick(1, 12)
    ))
    if (!is.null(fit)) {
      expect_output(print(fit), "Graphical")
      expect_output(print(attempt(summary(fit))), "sigma2")
      expect_finite(coef(fit))
      expect_finite(edge_probabilities(fit))
      expect_finite(best_graph(fit))
      expect_finite(predict(fit))
      expect_finite(posterior_predict(fit, ndraws = 2))
      expect_finite(predict(fit, table[1:2, ], coords = sites[1:2, , drop = FALSE] * 1.1))
      expect_finite(fitted(fit))
      expect_finite(factor_surfaces(fit))
      expect_finite(site_effects(fit))
      expect_finite(nrow(prior_summary(fit)))
      expect_finite(simulate(fit))
      expect_finite(c(log_lik(fit, ndraws = 2)))
      expect_finite(cross_covariance(fit, c(1, q), 0)$mean)
    }
    !is.null(fit)
  })
  expect_gt(mean(succeeded), 0.5)
})
