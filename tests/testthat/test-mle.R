# The oracle's profile log likelihood for a table from simulate_table().
# On at most three variables stitching has a closed form that stays accurate at
# correlations near 1.
table_likelihood <- function(values, table, graph, model = "response") {
  p <- oracle_parameters(values, graph)
  covariance <- oracle_full(p, as.matrix(table[1:2]), model == "response")
  if (nrow(graph) == 3 && !graph[1, 3]) {
    at <- lapply(1:3, block_rows, nrow(table))
    block <- function(i, j) covariance[at[[i]], at[[j]]]
    ends <- block(1, 2) %*% solve(block(2, 2), block(2, 3))
    covariance[at[[1]], at[[3]]] <- ends
    covariance[at[[3]], at[[1]]] <- t(ends)
  }
  noise <- rep(p$tau2 * (model == "latent"), each = nrow(table))
  covariance <- covariance + diag(noise)
  x <- kronecker(diag(nrow(graph)), cbind(1, table$z))
  oracle_gls(as.matrix(table[rownames(graph)]), x, covariance)
}

test_that("gradients agree with finite differences in every kind of model", {
  set.seed(1)
  table <- simulate_table(diamond, n = 12, r = 0.4)
  # Replicates that differ alike would make the nuggets singular, and differences inexact.
  again <- table[1:5, ]
  again[4:7] <- again[4:7] + rnorm(20)
  table <- rbind(table, again)
  withr::local_options(stitchgp.separable = FALSE)
  flexible <- cov_matern(nu = NA, asymmetric = TRUE)
  separable <- cov_matern(NA, shared = c("phi", "nu", "nugget"))
  cases <- list(
    list(), list(model = "latent"), list(covariance = flexible),
    list(covariance = flexible, model = "latent", reference = 5),
    list(covariance = cov_matern(nu = c(0.5, 1.5, 0.9, 2.5)), reference = 6),
    list(covariance = separable), list(covariance = separable, reference = 6),
    list(covariance = flexible, neighbors = 4), list(site_effect = TRUE),
    list(site_effect = TRUE, model = "latent", reference = 5),
    list(priors = ggp_priors(pool = "ar1"), neighbors = 3)
  )
  for (case in cases) {
    fit <- suppressMessages(do.call(short_fit, c(list(table, diamond), case)))
    start <- fit$sampler$states[[1]]$coordinates
    for (barrier in list(NULL, 0.1)[c(TRUE, fit$pool == "none")]) {
      spec <- c(fitting_spec(fit), barrier = barrier)
      at <- function(x) call_core("score", c(spec, list(coordinates = x)))
      differences <- vapply(seq_along(start), function(k) {
        values <- vapply(c(-2, -1, 1, 2), function(steps) {
          at(start + 2e-4 * steps * (seq_along(start) == k))$value
        }, 0)
        sum(c(1, -8, 8, -1) * values) / (12 * 2e-4)
      }, 0)
      # The search holds some of the pools' coordinates fixed.
      gradient <- at(start)$gradient
      free <- fit$pool == "none" | gradient != 0
      expect_gt(mean(free), 0.6)
      expect_equal(gradient[free], differences[free], tolerance = 1e-6)
    }
  }
})

test_that("the maximum and its curvature are those of the dense oracle", {
  set.seed(2)
  graph <- path_graph(3)
  cases <- list(
    list("response", 0, "correlated"), list("response", 0.2, "independent"),
    list("latent", 0.2, "independent")
  )
  for (case in cases) {
    table <- simulate_table(graph, n = 30, gaps = case[[2]], r = 0.5)
    fit <- fit_table(
      table, graph,
      rhs = "z", method = "mle", model = case[[1]],
      covariance = cov_matern(nugget = case[[3]])
    )
    estimate <- coef(fit)
    is_beta <- startsWith(names(estimate), "beta")
    at_estimate <- table_likelihood(estimate, table, graph, case[[1]])
    expect_lt(abs(logLik(fit) - at_estimate$value), 1e-7)
    expect_equal(unname(estimate[is_beta]), at_estimate$beta, tolerance = 1e-6)
    expect_equal(
      unname(vcov(fit)[is_beta, is_beta]), at_estimate$vcov,
      tolerance = 1e-6
    )

    is_r <- startsWith(names(estimate), "r")[!is_beta]
    objective <- function(x) {
      values <- setNames(ifelse(is_r, sin(x), x^2), names(estimate)[!is_beta])
      -table_likelihood(values, table, graph, case[[1]])$value
    }
    truth <- c(sigma2 = 1.5, phi = 4, tau2 = 0.4, r = 0.25, r_nugget = 0)
    # There can be several maxima, so optim() also starts near the package's.
    starts <- list(truth[fit$parameters$kind[!is_beta]], 0.9 * estimate[!is_beta])
    best <- min(vapply(starts, function(start) {
      optim(
        ifelse(is_r, asin(pmin(start, 1)), sqrt(abs(start)) + 0.05), objective,
        method = "BFGS", control = list(reltol = 1e-11, maxit = 300)
      )$value
    }, 0))
    expect_lt(abs(logLik(fit) + best), 1e-4)
  }
})

test_that("standard errors invert the oracle's observed information", {
  set.seed(3)
  graph <- path_graph(2)
  table <- simulate_table(graph, n = 160, r = 0.4)
  fit <- expect_silent(ggp(cbind(a, b) ~ z, table, ~ x + y, graph,
    method = "mle"
  ))
  estimate <- coef(fit)[-(1:4)]
  hessian <- optimHess(estimate, function(values) {
    -table_likelihood(values, table, graph)$value
  })
  expect_equal(vcov(fit)[-(1:4), -(1:4)], solve(hessian), tolerance = 0.005)
  error <- sqrt(vcov(fit)["phi[a]", "phi[a]"]) / estimate[["phi[a]"]]
  expect_equal(
    unname(confint(plug_in(fit), "phi[a]", 0.9)[1, ]),
    estimate[["phi[a]"]] * exp(qnorm(c(0.05, 0.95)) * error)
  )
  expect_identical(nobs(fit), sum(!is.na(table[c("a", "b")])))
  expect_equal(BIC(fit), -2 * c(logLik(fit)) + 12 * log(nobs(fit)))
  expect_equal(AIC(fit), -2 * c(logLik(fit)) + 24)
})

test_that("the sparse Hessian of a long path is close to the full one", {
  set.seed(4)
  graph <- path_graph(16)
  table <- simulate_table(graph, n = 60)
  independent <- cov_matern(nugget = "independent")
  fit <- short_fit(table, graph, covariance = independent)
  laplace <- fit$sampler$laplace
  size <- length(laplace$mode)
  gradient <- function(x) {
    call_core("score", c(fitting_spec(fit), list(coordinates = x)))$gradient
  }
  centre <- gradient(laplace$mode)
  full <- vapply(seq_len(size), function(k) {
    (centre - gradient(laplace$mode + 1e-5 * (seq_len(size) == k))) / 1e-5
  }, centre)
  sparse <- from_triplets(laplace$curvature, seq_len(size), size)
  expect_gt(mean(sparse == 0), 0.7)
  expect_lt(max(abs(sqrt(diag(solve(sparse)) / diag(solve(full))) - 1)), 0.1)
})

test_that("one variable agrees with nlme::gls", {
  skip_if_not_installed("nlme")
  set.seed(5)
  table <- simulate_table(path_graph(2), n = 80, gaps = 0)
  fit <- ggp(a ~ z, table, ~ x + y, graph_empty(), method = "mle")
  peer <- nlme::gls(
    a ~ z, table, nlme::corExp(c(0.2, 0.2), ~ x + y, nugget = TRUE),
    method = "ML"
  )
  expect_lt(abs(logLik(fit) - logLik(peer)), 1e-4)
  shape <- coef(peer$modelStruct$corStruct, unconstrained = FALSE)
  expected <- c(
    coef(peer), peer$sigma^2 * (1 - shape[[2]]), 1 / shape[[1]],
    peer$sigma^2 * shape[[2]]
  )
  expect_equal(unname(coef(fit)), unname(expected), tolerance = 1e-3)
})

test_that("under a full multivariate Matern the graphical score has mean 0", {
  set.seed(6)
  sites <- random_sites(15)
  sites <- sites[order(sites[, 1]), ]
  # The ends of the path are correlated far from what the path implies.
  r <- rbind(c(1, 0.5, -0.3), c(0.5, 1, 0.5), c(-0.3, 0.5, 1))
  truth <- random_process(path_graph(3) | TRUE, nu = 0.5, r = r, r_nugget = r)
  y <- rggp(truth, sites, nsim = 1500)
  fit <- quietly(ggp(
    cbind(a, b, c) ~ 0, data.frame(sites, y[, , 1]), ~ x + y, graph_ar(1),
    method = "mle"
  ))
  unit <- fit$scaling$sd
  phi <- truth$phi * fit$scaling$size
  short <- truth$sigma2 / sqrt(1 + (phi * fit$spacing)^-2)
  coordinates <- c(
    rbind(log((short + truth$tau2) / unit^2), log(truth$tau2 / short), log(phi)),
    rep(atanh(0.5), 4)
  )
  spec <- c(fitting_spec(fit), barrier = 0)
  largest_z <- function(coordinates) {
    scores <- apply(y, 3, function(values) {
      for (i in 1:3) {
        spec$data$variables[[i]]$on_reference$y <- values[, i] / unit[i]
      }
      call_core("score", c(spec, list(coordinates = coordinates)))$gradient
    })
    max(abs(rowMeans(scores) / apply(scores, 1, sd))) * sqrt(ncol(scores))
  }
  expect_lt(largest_z(coordinates), 3.5)
  expect_gt(largest_z(coordinates + 0.1 * (1:13 == 10)), 5)
})

test_that("a nugget of zero is an answer, and too few iterations are a warning", {
  set.seed(7)
  table <- data.frame(random_sites(50))
  table$a <- sin(3 * table$x) + table$y^2
  fit_a <- function(...) {
    ggp(a ~ 1, table, ~ x + y, graph_empty(), method = "mle", ...)
  }
  fit <- expect_silent(fit_a())
  expect_output(print(fit), "Boundary +tau2")
  expect_true(all(is.na(confint(fit, "tau2"))))
  expect_true(all(is.finite(confint(fit, "beta"))))
  expect_warning(
    fit_a(iter = 1),
    "\\[a\\]",
    class = "stitchgp_convergence"
  )
})

test_that("the search follows the boundary of a singular clique", {
  set.seed(8)
  graph <- path_graph(3) | TRUE
  diag(graph) <- FALSE
  table <- simulate_table(graph, n = 40, gaps = 0, r = 0.2)
  smooth <- rggp(ggp_process(graph_empty(), 1:2, 3), table[1:2])
  table[4:6] <- smooth %*% rbind(c(1, 0, 1), c(0, 1, 1)) + rnorm(120, sd = 0.3)
  fit <- fit_table(
    table, graph,
    rhs = "z", method = "mle", covariance = cov_matern(nugget = "independent")
  )
  expect_true(fit$mle$converged)
  expect_true("r[a,c]" %in% fit$mle$boundary)
  # The oracle's correlations come from angles, which have no boundary.
  start <- coef(fit)[-(1:6)]
  objective <- function(x) {
    third <- c(cos(x[11]), sin(x[11]) * cos(x[12]))
    r <- c(cos(x[10]), third[1], sum(c(cos(x[10]), sin(x[10])) * third))
    values <- setNames(c(x[1:9]^2, r), names(start))
    -table_likelihood(values, table, graph)$value
  }
  best <- optim(
    c(sqrt(start[1:9]), acos(start[10:11]), 0.2), objective,
    method = "BFGS", control = list(reltol = 1e-11)
  )
  expect_lt(abs(logLik(fit) + best$value), 1e-4)
})

test_that("a shift and the smoothness are recovered", {
  set.seed(9)
  sites <- random_sites(150)
  truth <- ggp_process(
    path_graph(2),
    sigma2 = 1, phi = 12, nu = 1.5, tau2 = 0.02, r = 0.9,
    shift = rbind(0, c(0.15, -0.1))
  )
  fit <- fit_table(
    data.frame(sites, rggp(truth, sites)), path_graph(2),
    method = "mle",
    covariance = cov_matern(NA, "independent", "nu", asymmetric = TRUE)
  )
  found <- coef(fit)
  expect_lt(max(abs(found[c("shift[b,x]", "shift[b,y]")] - c(0.15, -0.1))), 0.02)
  expect_identical(found[["nu[a]"]], found[["nu[b]"]])
  expect_lt(abs(log(found[["nu[a]"]] / 1.5)), 0.6)
})
