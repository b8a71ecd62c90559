uneven <- c(0, 1, 2, 3.5, 4, 7, 8, 9, 10, 10.2, 13, 14)

# Models that between them have every component, as effects and not. Each has a `fit` and `table`.
time_cases <- function() {
  case <- function(table, graph, ...) list(table = table, fit = fit_in_time(table, graph, ...))
  dense <- monitor_table(path_graph(3), 8, uneven, 0.15)
  small <- monitor_table(path_graph(2), 5, uneven[1:7])
  moving <- transform(small, x = runif(35), y = runif(35))
  again <- rbind(small, transform(small[c(3, 9), ], a = rnorm(2), b = rnorm(2)))
  adjacency <- random_map(8, 0.5)
  areas <- case(
    cbind(dense, area = 1:8), path_graph(2), covariance = cov_dagar(adjacency), area = "area",
    coords = NULL
  )
  areas$fit$adjacency <- adjacency
  list(
    effects = case(dense, path_graph(3), period = 7), moving = case(moving, path_graph(2)),
    replicates = case(again, path_graph(2), period = 4),
    directed = case(dense, path_graph(2), covariance = cov_matern(NA, anisotropy = TRUE)),
    areas = areas
  )
}

# The data and then any `new` cells of each variable: their `y`, design `x` and `covariance`.
oracle_cells <- function(fit, new = NULL, sites = fit$data$sites, x = NULL) {
  md <- fit$data
  placed <- place_fit_cells(fit)
  all <- oracle_in_time(fit, coef(fit), new, sites)
  parts <- lapply(seq_along(md$variables), function(i) {
    own <- md$cells$variable == i
    is_placed <- !is.na(placed$slot[own])
    nodes <- c(placed$slot[own][is_placed], length(placed$nodes) + seq_len(NROW(new)))
    list(
      at = nrow(all) / length(md$variables) * (i - 1) + attr(all, "head") + nodes,
      y = c(md$cells$y[own][is_placed], rep(NA, NROW(new))),
      x = rbind(md$design[[i]][is_placed, ], x),
      row = c(md$cells$row[own][is_placed], -seq_len(NROW(new)))
    )
  })
  of <- function(name) unlist(lapply(parts, `[[`, name))
  list(
    y = of("y"), x = as.matrix(Matrix::bdiag(lapply(parts, `[[`, "x"))), row = of("row"),
    variable = rep(seq_along(parts), lengths(lapply(parts, `[[`, "y"))),
    covariance = all[of("at"), of("at")]
  )
}

# Kriging of the rows of `newdata`, which come last.
oracle_new_rows <- function(fit, newdata, is_smooth = FALSE) {
  new <- new_data(fit$data, newdata)
  located <- add_sites(new$coords, fit$data$sites)
  cells <- data.frame(site = located$index, time = newdata$t, is_smooth)
  all <- oracle_cells(fit, cells, located$sites, new$design[[1]])
  found <- oracle_krige(all$y, all$x, all$covariance)
  is_new <- all$row[is.na(all$y)] < 0
  list(mean = found$mean[is_new], covariance = found$covariance[is_new, is_new])
}

cases <- withr::with_seed(1, time_cases())

test_that("the cases have what they are for", {
  expect_true(cases$effects$fit$has_effects)
  expect_false(cases$moving$fit$has_effects)
  expect_length(place_fit_cells(cases$moving$fit)$nodes, sum(!is.na(pmax(
    cases$moving$table$a, cases$moving$table$b, na.rm = TRUE
  ))))
  kinds <- unlist(lapply(cases, function(own) own$fit$parameters$kind))
  schema <- parameter_schema()
  expect_length(setdiff(c(schema$kind[schema$holder == "time"], "rho_site"), kinds), 0)
})

test_that("the density is the oracle's", {
  for (case in cases) {
    fit <- without_regression(case$fit)
    fit$data$design <- lapply(fit$data$design, function(x) x[, 0])
    fit$scaling$basis[] <- list(diag(0))
    all <- oracle_cells(case$fit)
    given <- c(model_spec(fit), list(parameters = thinned_parameters(case$fit, 1)))
    units <- sum(log(fit$scaling$sd)[all$variable[!is.na(all$y)]])
    expect_equal(call_core("density", given)[1] - units, oracle_density(all$y, all$covariance))
  }
})

test_that("gaps are the oracle's, whether they are factorised or solved for", {
  for (case in cases) {
    all <- oracle_cells(case$fit)
    expected <- oracle_krige(all$y, all$x, all$covariance)
    for (iterative in c(FALSE, TRUE)) {
      withr::local_options(stitchgp.iterative = iterative, stitchgp.probes = 4000)
      found <- predict(case$fit)
      keys <- paste(found$row, match(found$variable, case$fit$data$variables))
      found <- found[match(paste(all$row, all$variable)[is.na(all$y)], keys), ]
      expect_equal(found$mean, unname(expected$mean), tolerance = 1e-6)
      expect_equal(found$sd, sqrt(diag(expected$covariance)), tolerance = 1e-6 + 0.02 * iterative)
    }
  }
})

# At an old site and a new one: before the data, between two times, at one, and after all.
new_rows <- function(case) {
  places <- case$table[1:2, intersect(c("x", "y", "area"), names(case$table))]
  if (is.null(places$area)) places[2, ] <- c(0.5, 0.45)
  rows <- data.frame(places[c(1, 2, 1, 2, 1, 2), ], t = c(-2, -2, 2.7, 4, 16, 17), z = 1:6 / 5)
  if (is.null(places$area)) rows else rows[-4, ]
}

test_that("so are new sites and times, with their nuggets and without", {
  for (case in cases) {
    rows <- new_rows(case)
    for (type in c("response", "latent")) {
      found <- predict(case$fit, rows, type = type)
      for (k in seq_len(nrow(rows))) {
        expected <- oracle_new_rows(case$fit, rows[k, ], type == "latent")
        expect_equal(found$mean[found$row == k], unname(expected$mean), tolerance = 1e-6)
        expect_equal(found$sd[found$row == k], sqrt(diag(expected$covariance)), tolerance = 1e-6)
      }
    }
  }
})

test_that("joint draws have the oracle's distribution", {
  for (case in cases) {
    rows <- new_rows(case)
    sites <- add_sites(new_data(case$fit$data, rows)$coords, case$fit$data$sites)$index
    rows <- rows[order(rows$t, sites), ]
    expect_draws(
      posterior_predict(case$fit, rows, ndraws = 4000, seed = 1), oracle_new_rows(case$fit, rows)
    )
  }
})

test_that("simulated data have the oracle's covariance", {
  fit <- cases$effects$fit
  all <- oracle_cells(fit)
  found <- simulate(fit, 3000, seed = 1)
  keys <- paste(all$row, letters[all$variable])
  found <- found[order(match(paste(found$row, found$variable), keys)), ]
  some <- some_of(nrow(found), 25)
  mean <- drop(all$x %*% coef(fit)[fit$parameters$kind == "beta"])
  expect_draws(
    t(found[some, -(1:2)]), list(mean = mean[some], covariance = all$covariance[some, some])
  )
})

test_that("maximum likelihood is at the oracle's top", {
  for (case in cases) {
    fit <- quietly(fit_mle(case$fit, 200, check_run(NULL, NULL, FALSE)))
    at <- function(values) {
      fit$draws[1, 1, ] <- values
      all <- oracle_cells(fit)
      oracle_gls(all$y, all$x, all$covariance)$value
    }
    # Eight sites cannot tell a direction, and the ratio of the ranges goes to zero.
    expect_true(fit$mle$converged || fit$covariance$anisotropy)
    expect_equal(c(logLik(fit)), at(coef(fit)), tolerance = 1e-6)
    for (k in grep("^(sigma2|tau2|phi|timescale)", fit$parameters$kind)) {
      sides <- vapply(c(0.98, 1.02), function(x) at(replace(coef(fit), k, x * coef(fit)[k])), 0)
      expect_lt(max(sides) - logLik(fit), 0.003)
    }
  }
})

test_that("with one censored value, the likelihood is the oracle's", {
  table <- cases$effects$table[c("x", "y", "t", "z", "a")]
  row <- which(!is.na(table$a))[30]
  limit <- table$a[row]
  table$v <- replace(as.character(table$a), row, paste0("<", limit))
  fit <- quietly(ggp(censored(v) ~ z, table, ~ x + y, time = "t", method = "mle", neighbors = 400))
  all <- oracle_cells(fit)
  left <- table$a[all$row] - drop(all$x %*% coef(fit)[fit$parameters$kind == "beta"])
  seen <- which(!is.na(left) & all$row != row)
  weights <- solve(all$covariance[seen, seen], all$covariance[seen, all$row == row])
  variance <- all$covariance[all$row == row, ][c(which(all$row == row), seen)] %*% c(1, -weights)
  expected <- oracle_density(left[seen], all$covariance[seen, seen]) +
    pnorm(left[all$row == row], sum(weights * left[seen]), sqrt(drop(variance)), log.p = TRUE)
  expect_equal(c(logLik(fit)), expected, tolerance = 1e-5)
})
