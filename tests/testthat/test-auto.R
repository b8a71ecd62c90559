# What ggp_auto() would choose, with no fit.
chosen <- function(formula, data, coords = ~ x + y, ...) {
  given <- list(...)
  found <- without_reports(
    choose_arguments(formula, data, coords, function(name) given[[name]], names(given))
  )
  lapply(found, `[[`, "value")
}

set.seed(1)
mixed <- data.frame(
  random_sites(45), signed = rnorm(45), ph = rnorm(45, 7, 0.4), ore = exp(rexp(45)),
  clay = rgamma(45, 4), rain = pmax(rnorm(45), 0)^2, nests = rpois(45, 2), seen = runif(45) > 0.5,
  zinc = round(100 * exp(rexp(45)))
)

test_that("each variable gets the family that its values suggest", {
  found <- chosen(cbind(signed, ph, ore, clay, rain, nests, seen, zinc) ~ 1, mixed)
  expect_identical(found$family, quote(list(
    ore = family_lognormal(), clay = family_boxcox(), rain = family_nonnegative(),
    nests = poisson(), seen = binomial("probit"), zinc = family_lognormal()
  )))
  expect_identical(found$graph, quote(graph_learn()))
  expect_named(found, c("family", "covariance", "graph"))
  expect_identical(chosen(seen ~ 1, mixed)$family, quote(binomial("probit")))
  expect_identical(chosen(seen ~ 1, mixed)$graph, quote(graph_empty()))
  expect_identical(chosen(zinc ~ offset(log(ph)), mixed)$family, quote(poisson()))
  expect_identical(chosen(nests ~ 1, mixed, trials = 10)$family, quote(binomial()))
})

test_that("a community is pooled, and its rare and its common species are counts too", {
  mixed$species <- cbind(matrix(rpois(45 * 7, 2), 45), 1:45 == 1, 0, rpois(45, 50))
  colnames(mixed$species) <- LETTERS[1:10]
  found <- chosen(species ~ 1, mixed)
  expect_identical(found$family, quote(poisson()))
  expect_identical(found$priors, quote(ggp_priors(pool = "exchangeable")))
  likelihood <- chosen(species ~ 1, mixed, method = "mle")
  expect_null(likelihood$priors)
  expect_identical(likelihood$graph, quote(graph_complete()))
})

test_that("smoothness and direction are taken up only where the data show them", {
  set.seed(2)
  table <- data.frame(random_sites(200))
  table$plain <- exponential_field(table) + rnorm(200, 0, 0.2)
  table$ridged <- exponential_field(cbind(table$x, 8 * table$y), 0.5) + rnorm(200, 0, 0.1)
  table$smooth <- sin(7 * table$x) * cos(7 * table$y) + rnorm(200, 0, 0.02)
  expect_identical(chosen(plain ~ 1, table)$covariance, quote(cov_matern(cross = "inside_out")))
  expect_identical(chosen(plain ~ 1, table)$neighbors, 15)
  expect_true(chosen(ridged ~ 1, table)$covariance$anisotropy)
  expect_identical(chosen(smooth ~ 1, table)$covariance$nu, 1.5)
})

test_that("times make a series, and other labels do not", {
  long <- data.frame(mixed[c("x", "y")], day = rep(1:4, each = 45), value = rnorm(180))
  long <- transform(long, species = day, when = as.Date("2020-01-01") + day)
  for (column in c("day", "when")) {
    found <- chosen(value ~ 1, long, variable = column)
    expect_identical(found$graph, quote(graph_ar(1)))
    expect_true(found$site_effect)
  }
  expect_identical(chosen(value ~ 1, long, variable = "species")$graph, quote(graph_learn()))
  gases <- rbind(cbind(long, gas = "o3"), transform(long, gas = "no2", value = exp(rexp(180))))
  fit <- quietly(suppressMessages(
    ggp_auto(value ~ 1, gases, ~ x + y, variable = c("gas", "day"), iter = 10, chains = 1)
  ))
  expect_identical(fit$call$family, quote(list(no2 = family_lognormal())))
  expect_true(fit$graph["no2:2", "o3:2"] && fit$graph["o3:1", "o3:2"])
})

test_that("it says what it chose, and its call gives the same fit", {
  expect_message(
    fit <- quietly(ggp_auto(cbind(signed, ore) ~ 1, mixed, ~ x + y, seed = 1)),
    "family_lognormal\\(\\) for `ore`: positive and skewed.*method = \"mcmc\""
  )
  expect_identical(fit$call[[1]], quote(ggp))
  expect_identical(quietly(eval(fit$call))$draws, fit$draws)
  expect_identical(update(fit, method = "approx")$method, "approx")
})

test_that("what is given is kept, the data are evaluated once, and a long fit is approximate", {
  count <- 0
  read <- function() {
    count <<- count + 1
    mixed
  }
  through <- function(...) quietly(suppressMessages(ggp_auto(...)))
  fit <- quietly(suppressMessages(ggp_auto(
    cbind(signed, ph) ~ 1, read(), ~ x + y, graph = graph_empty(), model = "latent", iter = 10
  )))
  expect_identical(list(count, fit$call$data, sum(fit$graph)), list(1, quote(read()), 0L))
  expect_identical(through(ph ~ 1, mixed, ~ x + y, iter = 10)$call$data, quote(mixed))
  long <- quote(ggp(ph ~ 1, mixed, ~ x + y, graph_empty(), iter = 1e9, thin = 1e5))
  expect_identical(choose_method(long, environment())$value, "approx")
  expect_error(ggp_auto(ph ~ 1, mixed, ~ x + y, graph_empty()), "Name each")
  expect_error(ggp_auto(ph ~ 1, mixed, ~ x + y, neighbours = 5), "neighbors")
  expect_error(ggp(cbind(ph, signed) ~ 1, mixed, ~ x + y), "ggp_auto()", fixed = TRUE)
})

test_that("MCMC is not chosen where its further stages would take long", {
  set.seed(1)
  table <- data.frame(random_sites(600), v = I(matrix(rlnorm(600 * 40), 600)))
  method <- function(table, family = "lognormal") {
    call <- quote(ggp(
      v ~ 1, table, ~ x + y, graph_learn(), covariance = inside_out, neighbors = 15, family = family
    ))
    choose_method(call, environment())$value
  }
  expect_identical(method(table), "mcmc")
  expect_identical(method(table, "boxcox"), "approx")
  table$v[, 2] <- 2 * table$v[, 1]
  expect_identical(method(table), "approx")
})

test_that("its call finds the package's functions where that is not attached", {
  found <- findable(quote(list(a = family_lognormal(), b = poisson())), baseenv())
  expect_identical(found, quote(list(a = stitchgp::family_lognormal(), b = poisson())))
})

test_that("polygons are areas", {
  skip_if_not_installed("sf")
  counties <- sf::st_read(system.file("shape/nc.shp", package = "sf"), quiet = TRUE)
  found <- chosen(cbind(SID74, SID79) ~ offset(log(BIR74)), counties, NULL)
  expect_identical(found[1:2], list(family = quote(poisson()), covariance = quote(cov_dagar())))
})

test_that("variables that follow from each other fill each other's gaps", {
  covered <- vapply(1:10, function(seed) {
    set.seed(seed)
    soil <- data.frame(random_sites(60), iron = signif(rlnorm(60, 10, 0.5), 3))
    soil$oxide <- round(soil$iron * 1.43e-4, 3)
    soil$sand <- round(runif(60, 10, 50), 1)
    soil$silt <- round(runif(60, 10, 40), 1)
    soil$clay <- 100 - soil$sand - soil$silt
    truth <- c(soil$iron[1:12], soil$oxide[7:18])
    soil$iron[1:12] <- soil$oxide[7:18] <- NA
    fit <- suppressMessages(suppressWarnings(ggp_auto(
      cbind(iron, oxide, sand, silt, clay) ~ 1, soil, ~ x + y, method = "approx", seed = 1
    )))
    found <- predict(fit)
    expect_identical(edge_probabilities(fit)["iron", "oxide"], 1)
    expect_lt(max(abs(log(found$median / truth))), 2)
    expect_lt(median(abs(log(found$median / truth))[c(1:6, 19:24)]), 0.001)
    mean(found$lower < truth & truth < found$upper)
  }, 0)
  expect_gt(mean(covered), 0.9)
})
