test_that("fits and checkpoints of format 2 open whole and continue", {
  for (name in c("series", "neighbors", "separable", "factor")) {
    saved <- readRDS(test_path("fixtures", paste0("format2-", name, ".rds")))
    expect_identical(saved$fit$format, 2L)
    expect_identical(as.matrix(saved$fit), saved$draws)
    found <- predict(saved$fit, saved$new, new_sites = "extend")
    expect_equal(found, saved$predicted, tolerance = 1e-6)
    longer <- quietly(update(saved$fit, iter = 30))
    expect_identical(longer$draws[1:10, , colnames(saved$draws)], saved$fit$draws)
    expect_identical(nrow(longer$draws), 20L)
  }
})

test_that("every method takes a fit of format 1", {
  fit <- readRDS(test_path("fixtures", "format1-learnt.rds"))$fit
  methods <- list(
    summary, coef, vcov, confint, fitted, residuals, simulate, log_lik, posterior_predict,
    prior_summary, edge_probabilities, chain_disagreement, graph_draws, best_graph,
    function(fit) cross_covariance(fit, c(1, 2), 0.1), function(fit) ggp_cv(fit, 2),
    function(fit) predict(fit, neighbors = 5), function(fit) capture.output(fit),
    function(fit) igraph::as_data_frame(igraph::as.igraph(fit))
  )
  for (method in methods) {
    results <- lapply(list(fit, upgrade_fit(fit)), function(fit) {
      withr::with_seed(1, quietly(method(fit)))
    })
    expect_identical(results[[1]], results[[2]])
  }
})

test_that("fits of formats 3 to 6 open whole and continue", {
  names <- c(
    "3-series", "3-neighbors", "3-separable", "4-separable", "4-inside-out", "4-families",
    "5-areas", if (requireNamespace("mgcv", quietly = TRUE)) "5-effects", "6-pooled", "6-exponents",
    "6-steered"
  )
  for (name in names) {
    saved <- readRDS(test_path("fixtures", paste0("format", name, ".rds")))
    expect_identical(saved$fit$format, as.integer(substr(name, 1, 1)))
    expect_identical(as.matrix(saved$fit), saved$draws)
    expect_equal(predict(saved$fit, saved$new), saved$predicted, tolerance = 1e-6)
    longer <- quietly(update(saved$fit, iter = saved$fit$sampler$iteration + 10))
    expect_identical(longer$draws[1:10, , colnames(saved$draws)], saved$fit$draws)
    expect_false(identical(longer$draws[20, , ], longer$draws[10, , ]))
  }
})

test_that("a migrated fit has the back end that it was fitted with, and a new fit's fields", {
  backends <- c(series = "exact", neighbors = "vecchia", separable = "inside_out")
  for (name in names(backends)) {
    fits <- lapply(paste0("format", 2:3, "-", name, ".rds"), function(file) {
      upgrade_fit(readRDS(test_path("fixtures", file))$fit)
    })
    expect_identical(fits[[1]]$backend, backends[[name]])
    fields <- lapply(fits, function(fit) {
      lapply(list(fit, fit$covariance, fit$sampler), function(x) names(Filter(Negate(is.null), x)))
    })
    for (k in 1:3) expect_setequal(fields[[1]][[k]], fields[[2]][[k]])
    expect_identical(lapply(fits[[1]]$pools, names), lapply(fits[[2]]$pools, names))
  }
})

test_that("a run of format 5 keeps its own weights and priors, and resumes as a checkpoint", {
  for (name in c("lattice", "counts")) {
    saved <- readRDS(test_path("fixtures", paste0("format5-", name, ".rds")))
    expect_identical(as.matrix(saved$fit), saved$draws)
    expect_equal(suppressWarnings(predict(saved$fit, saved$new)), saved$predicted, tolerance = 1e-6)
    file <- withr::local_tempfile()
    saveRDS(saved$fit, file)
    model <- if (name == "lattice") {
      list(a ~ 1, covariance = cov_dagar(saved$adjacency))
    } else {
      list(n ~ 1, coords = ~ x + y, family = poisson())
    }
    run <- list(graph = graph_empty(), chains = 2, iter = 30, warmup = 10, checkpoint = file)
    longer <- expect_notice(
      quietly(do.call(ggp, c(model, run, data = list(saved$data)))), "resumed"
    )
    expect_identical(longer$draws[1:10, , ], saved$fit$draws)
    expect_identical(longer$priors, saved$fit$priors)
    expect_false(isTRUE(longer$data$areas$is_damped))
  }
})

test_that("an earlier fit that kept a constant Z takes points with or without it", {
  data <- transform(wide_table(), z = 1:12)
  md <- read_wide(data, coords = ~ x + y + z)
  md$sites[, 3] <- 7
  md$metric$given_units <- md$ranges <- NULL
  md <- data_to_format_3(md)
  expect_identical(new_data(md, data[names(data) != "z"])$coords, md$sites)
  expect_identical(expect_notice(new_data(md, transform(data, z = 8)), "height")$coords, md$sites)
})

test_that("the responses of a fit without prototypes are still found", {
  d <- wide_table()
  metals <- as.matrix(d[c("Cd", "Ni")])
  for (formula in c(metals ~ 1, I(cbind(Cd, Ni)) ~ 1)) {
    md <- read_wide(d, formula)
    md$responses[[1]][c("prototypes", "sources")] <- NULL
    found <- new_data(data_to_format_3(md), d[2, c("x", "y", "Ni")])
    expect_identical(found$cells$y, c(NA, d$Ni[2]))
  }
})
