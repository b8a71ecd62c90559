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
    if (all(vapply(names, is_compatible, NA, options))) {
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
  expect_identical(backend(covariance = separable, site_effect = TRUE), "exact")
})

test_that("no function but the chooser and the migration names a back end or reads which it has", {
  package <- asNamespace("stitchgp")
  pattern <- paste0("[$]backend\\b|\"(", paste(names(backend_records()), collapse = "|"), ")\"")
  asks <- Filter(function(name) {
    is.function(package[[name]]) && any(grepl(pattern, deparse(package[[name]])))
  }, ls(package))
  # "inside_out" is also the name of a model, which these make or test for.
  of_model <- c(
    "cov_matern", "cov_dagar", "ggp_process", "check_cross", "is_inside_out", "use_inside_out"
  )
  choosers <- c("backend_of", "backend_spec", "choose_backend", "to_format_3", "to_format_4")
  expect_setequal(asks, c(of_model, choosers))
})

test_that("the manual's table by covariance says what ggp() accepts", {
  set.seed(1)
  table <- simulate_table(path_graph(3), n = 14)
  covariances <- list(
    matern = list(coords = ~ x + y),
    inside_out = list(coords = ~ x + y, covariance = cov_matern(cross = "inside_out")),
    areal = list(covariance = cov_dagar(abs(outer(1:14, 1:14, "-")) == 1))
  )
  arguments <- list(
    mle = list(method = "mle"), learnt = list(graph = graph_learn()),
    penalised = list(formula = cbind(a, b, c) ~ (1 | sign(z))), neighbors = list(neighbors = 4),
    reference = list(reference = 8), noise = list(model = "latent"),
    site_effect = list(site_effect = TRUE), pooled = list(priors = ggp_priors(pool = "ar1")),
    factors = list(graph = graph_factor(1))
  )
  accepted <- sapply(covariances, function(covariance) {
    vapply(names(arguments), function(option) {
      call <- list(
        formula = cbind(a, b, c) ~ 1, data = table, graph = graph_ar(1), chains = 1, iter = 4
      )
      call[names(arguments[[option]])] <- arguments[[option]]
      fit <- tryCatch(
        suppressWarnings(do.call(ggp, c(call, covariance)), classes = "stitchgp_warning"),
        stitchgp_argument = function(error) NULL
      )
      !is.null(fit) && (option != "noise" || has_noise(fit))
    }, NA)
  })
  expect_identical(options_by_covariance(), accepted)
})
