test_that("every exclusion is an error that names both options, and is in the manual", {
  manual <- paste(options_section(), collapse = "\n")
  for (exclusion in exclusions) {
    expect_true(all(c(exclusion$option, exclusion$others) %in% names(option_labels)))
    expect_match(manual, exclusion$advice, fixed = TRUE)
    for (other in exclusion$others) {
      pair <- stats::setNames(c(TRUE, TRUE), c(exclusion$option, other))
      error <- expect_error(check_options(pair), class = "stitchgp_error")
      text <- tolower(conditionMessage(error))
      for (label in option_labels[names(pair)]) expect_match(text, tolower(label), fixed = TRUE)
      expect_silent(check_options(replace(pair, 1, FALSE)))
      expect_silent(check_options(replace(pair, 2, FALSE)))
    }
  }
})

test_that("each pair of ggp()'s options is either refused by the table or fitted and used", {
  set.seed(1)
  table <- simulate_table(path_graph(3), n = 14)
  covariance <- function(...) list(covariance = list(...))
  arguments <- list(
    mle = list(method = "mle"), latent = list(model = "latent"),
    correlated = covariance(nugget = "correlated"), asymmetric = covariance(asymmetric = TRUE),
    shared_phi = covariance(shared = "phi"), site_effect = list(site_effect = TRUE),
    pooled = list(priors = ggp_priors(pool = "exchangeable")), reference = list(reference = 8),
    neighbors = list(neighbors = 4), learnt = list(graph = graph_learn()),
    factors = list(graph = graph_factor(1)), inside_out = covariance(cross = "inside_out"),
    anisotropy = covariance(anisotropy = TRUE),
    penalised = list(formula = cbind(a, b, c) ~ (1 | sign(z)))
  )
  implied <- c(latent = "noise", pooled = "priors")
  for (pair in utils::combn(names(arguments), 2, simplify = FALSE)) {
    if (setequal(pair, c("learnt", "factors"))) next
    given <- do.call(c, unname(arguments[pair]))
    is_covariance <- names(given) == "covariance"
    own <- do.call(cov_matern, c(list(), do.call(c, unname(given[is_covariance]))))
    call <- c(
      list(data = table, coords = ~ x + y, covariance = own, chains = 1, iter = 8, seed = 1),
      if (is.null(given$formula)) list(formula = cbind(a, b, c) ~ 1),
      given[!is_covariance], if (is.null(given$graph)) list(graph = path_graph(3))
    )
    names <- c(pair, stats::na.omit(implied[pair]))
    options <- stats::setNames(rep(TRUE, length(names)), names)
    if (is.null(unless_error(check_options(options), identity))) {
      fit <- suppressWarnings(do.call(ggp, call), classes = "stitchgp_warning")
      found <- predict(fit, data.frame(x = 0.5, y = 0.5, z = 0), ndraws = 2)
      expect_true(all(is.finite(found$mean) & found$sd > 0), label = toString(pair))
    } else {
      expect_error(do.call(ggp, call), "cannot be combined", label = toString(pair))
    }
  }
})

test_that("the back end follows from the options", {
  set.seed(1)
  table <- simulate_table(diamond, n = 20)
  separable <- cov_matern(shared = c("phi", "nu", "nugget"))
  backend <- function(...) fit_table(table, diamond, method = "mle", iter = 1, ...)$backend
  expect_identical(backend(), "exact")
  expect_identical(backend(neighbors = 3), "vecchia")
  expect_identical(backend(covariance = separable), "inside_out")
  expect_identical(backend(covariance = separable, neighbors = 3), "vecchia")
  expect_identical(backend(covariance = separable, site_effect = TRUE), "inside_out")
})

test_that("every covariance takes every way to share between variables", {
  set.seed(1)
  table <- simulate_table(path_graph(3), n = 14)
  covariances <- list(
    list(coords = ~ x + y), list(coords = ~ x + y, covariance = inside_out),
    list(covariance = cov_dagar(abs(outer(1:14, 1:14, "-")) == 1))
  )
  arguments <- list(
    list(method = "mle"), list(graph = graph_learn()), list(graph = graph_learn(2)),
    list(formula = cbind(a, b, c) ~ (1 | sign(z)), priors = ggp_priors(pool = "ar1")),
    list(site_effect = TRUE), list(graph = graph_factor(1)),
    list(graph = graph_factor(2), site_effect = TRUE, method = "mle")
  )
  usual <- list(formula = cbind(a, b, c) ~ 1, data = table, graph = graph_ar(1), iter = 8)
  for (covariance in covariances) {
    for (own in arguments) {
      call <- c(replace(usual, names(own), own), covariance)
      fit <- suppressWarnings(do.call(ggp, call), classes = "stitchgp_warning")
      curves <- cross_covariance(fit, c(1, 3), ndraws = 2)
      expect_true(all(predict(fit, ndraws = 2)$sd > 0))
      expect_true(all(is.finite(c(simulate(fit)[[3]], curves$mean))))
      expect_output(quietly(print(summary(fit))), "Graphical Gaussian process")
      expect_identical(sum(quietly(ggp_cv(fit, 2))$n), nobs(fit))
    }
  }
})
