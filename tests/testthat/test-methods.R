set.seed(1)
graph <- path_graph(3)
table <- simulate_table(graph, n = 20)
fit <- fit_table(table, graph, rhs = "z", method = "mle", iter = 2)
bayes <- short_fit(table, graph)

test_that("fitted values are the latent surface at the user's rows", {
  for (model in c("response", "latent")) {
    holed <- rbind(table[1, ] * NA, table)
    fit <- suppressMessages(
      fit_table(holed, graph, rhs = "z", method = "mle", model = model)
    )
    surface <- predict(fit, table[1:3], type = "latent")$mean
    expect_equal(as.vector(fitted(fit)[-1, ]), surface)
    expect_true(all(is.na(fitted(fit)[1, ])))
    expect_equal(
      residuals(fit), as.matrix(holed[4:6]) - fitted(fit),
      ignore_attr = TRUE
    )
  }
  long <- data.frame(table[1:2], v = rep(1:3, each = 20), a = unlist(table[4:6]))
  stacked <- quietly(
    ggp(a ~ 1, long[60:1, ], ~ x + y, graph_ar(1), "v", method = "mle", iter = 2)
  )
  wide <- fit_table(table, graph, method = "mle", iter = 2)
  expect_equal(rev(fitted(stacked)), as.vector(fitted(wide)))
})

test_that("simulated data have the fitted mean and covariance", {
  sites <- as.matrix(table[1:2])
  for (model in c("response", "latent")) {
    reference <- if (model == "latent") rbind(sites[1:3, ], random_sites(4))
    fit <- fit_table(
      table, graph,
      rhs = "z", method = "mle", iter = 2, model = model, reference = reference
    )
    found <- as.matrix(simulate(fit, 2000, seed = 1)[-(1:2)])
    mean <- kronecker(diag(3), cbind(1, table$z)) %*% coef(fit)[1:6]
    p <- oracle_parameters(coef(fit), graph)
    upper <- chol(oracle_covariance(p, sites, model, reference))
    white <- backsolve(upper, found - c(mean), transpose = TRUE)
    expect_lt(max(abs(tcrossprod(white) / 2000 - diag(60))), 6 / sqrt(2000))
  }
  expect_identical(simulate(bayes, 2, 1), simulate(bayes, 2, 1, threads = 1))
})

test_that("tidy tables repeat the fit's own numbers", {
  skip_if_not_installed("generics")
  tidy <- generics::tidy(bayes, conf.level = 0.5, conf.int = TRUE)
  edge <- tidy[tidy$kind == "r" & tidy$other %in% "c", ]
  expect_equal(edge$estimate, coef(bayes)[["r[b,c]"]])
  expect_equal(edge$conf.high, confint(bayes, "r[b,c]", 0.5)[[2]])
  expect_identical(generics::glance(fit)$AIC, AIC(fit))
  expect_identical(generics::glance(bayes)$edges, 2)
  expect_equal(generics::augment(fit)$.resid, as.vector(residuals(fit)))
  new <- generics::augment(fit, table[2:1, 1:3])
  expect_identical(new$z, rep(table$z[2:1], 3))
  expect_identical(new$.upper, predict(fit, table[2:1, 1:3])$upper)
  expect_identical(deparse(formula(fit)), "cbind(a, b, c) ~ z")
})

test_that("prior_summary() gives the priors in the data's units", {
  given <- ggp_priors(phi = list(b = prior_uniform(1, 20)))
  found <- prior_summary(short_fit(table, graph, priors = given))
  prior <- function(kind, variable) {
    found$prior[found$parameter == kind & found$variable %in% variable]
  }
  expect_identical(prior("phi", "b"), "uniform(1, 20)")
  rate <- signif(3 / var(table$a, na.rm = TRUE), 3)
  expect_identical(prior("tau2", "a"), paste0("gamma(1, ", rate, ")"))
  expect_match(prior("r_nugget", NA), "delta = 4")
})

test_that("bayesplot reads the draws", {
  skip_if_not_installed("bayesplot")
  found <- bayesplot::mcmc_intervals_data(as_draws_array(bayes), "phi[b]")
  expect_equal(found$m, median(as.matrix(bayes)[, "phi[b]"]))
})

test_that("sf predictions carry the geometry, and new data are transformed", {
  skip_if_not_installed("sf")
  points <- sf::st_as_sf(
    transform(table, x = 8 + x, y = 46 + y),
    coords = c("x", "y"), crs = 4326
  )
  globe <- quietly(ggp(cbind(a, b) ~ 1, points, graph = graph_ar(1),
    method = "mle", iter = 2
  ))
  expect_output(print(globe), "chordal, in km")
  new <- sf::st_transform(points[3:4, "z"], 32632)
  new$geometry <- sf::st_set_crs(new$geometry + 500, 32632)
  found <- predict(globe, new)
  expect_identical(sf::st_geometry(found), sf::st_geometry(new)[c(1, 2, 1, 2)])
  back <- predict(globe, sf::st_transform(new, 4326))
  expect_equal(found$mean, back$mean)
  gaps <- predict(globe)
  expect_equal(
    sf::st_coordinates(gaps), sf::st_coordinates(points[gaps$row, ]),
    ignore_attr = TRUE
  )
  expect_identical(sf::st_crs(gaps), sf::st_crs(points))

  plain <- sf::st_as_sf(table[1:2, 1:3], coords = c("x", "y"))
  expect_identical(predict(fit, plain)$mean, predict(fit, table[1:2, 1:3])$mean)
})

test_that("tables as spreadsheets save them give the same draws", {
  table[] <- round(table, 6)
  expected <- as.matrix(short_fit(table, graph))
  file <- withr::local_tempfile()
  padded <- table[c(1:9, NA, 10:20, NA), ]
  write.csv2(padded, file, na = "", row.names = FALSE, eol = "\r\n")
  expect_message(found <- short_fit(read.csv2(file), graph), "Dropped 2 rows")
  expect_identical(as.matrix(found), expected)
  expect_identical(predict(found)$row[1] > 9, which(is.na(table$a))[1] > 9)
  skip_if_not_installed("tibble")
  expect_identical(as.matrix(short_fit(tibble::as_tibble(table), graph)), expected)
  skip_if_not_installed("data.table")
  table <- data.table::as.data.table(table)
  expect_identical(as.matrix(short_fit(table, graph)), expected)
})

test_that("fits and checkpoints of format 1 open whole and continue", {
  for (name in c("mle", "learnt", "checkpoint")) {
    saved <- readRDS(test_path("fixtures", paste0("format1-", name, ".rds")))
    expect_identical(saved$fit$format, 1L)
    expect_identical(as.matrix(saved$fit), saved$draws)
    found <- predict(saved$fit, saved$new, new_sites = "extend")
    expect_equal(found, saved$predicted, tolerance = 1e-6)
    expect_identical(quietly(summary(saved$fit))$parameter, colnames(saved$draws))
    if (name != "mle") {
      file <- withr::local_tempfile()
      saveRDS(saved$fit, file)
      longer <- quietly(ggp_resume(file, iter = 40))
      expect_identical(nrow(longer$draws), 30L)
      expect_identical(
        longer$draws[1:10, , colnames(saved$draws)], saved$fit$draws
      )
    }
  }
})
