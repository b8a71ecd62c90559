pair <- path_graph(2)

stretched <- function(...) cov_matern(..., anisotropy = TRUE)

# Two variables with gaps, whose anisotropy has these named `values`.
stretched_table <- function(n, values, gaps = 0.15) {
  sites <- random_sites(n, length(values))
  p <- ggp_process(pair, c(1, 2), c(2, 3), tau2 = 0.3, r = 0.6, r_nugget = 0.3)
  data.frame(sites, with_gaps(rggp(p, sites %*% oracle_axes(values)), gaps))
}

fit_stretched <- function(table, covariance = stretched(), ..., method = "mle") {
  coords <- intersect(c("x", "y", "z"), names(table))
  quietly(ggp(cbind(a, b) ~ 1, table, coords, pair, covariance = covariance, method = method, ...))
}

test_that("each back end has the oracle's likelihood, its maximum and its curvature", {
  set.seed(1)
  truths <- list(c(angle = 30, ratio = 0.3), c(angle = 120, ratio = 0.4, ratio_vertical = 3))
  for (values in truths) {
    table <- stretched_table(90, values)
    sites <- as.matrix(table[seq_along(values)])
    cases <- list(
      list(stretched(1.5, "independent")), list(stretched(nugget = "independent"), neighbors = 89),
      list(stretched(cross = "inside_out")),
      list(stretched(1.5, cross = "inside_out"), neighbors = 89)
    )
    for (case in cases) {
      fit <- do.call(fit_stretched, c(list(table), case))
      order <- oracle_max_min(standard_points(sites, fit$scaling))
      value <- function(own) {
        p <- oracle_parameters(replace(coef(fit), names(own), own), pair, case[[1]]$nu)
        covariance <- if (case[[1]]$cross == "inside_out") {
          oracle_inside_out(p, sites, order = order)
        } else {
          oracle_full(p, sites)
        }
        oracle_gls(as.matrix(table[c("a", "b")]), diag(2) %x% rep(1, 90), covariance)$value
      }
      free <- setdiff(fit$parameters$name[is_covariance(fit$parameters)], fit$mle$boundary)
      expect_equal(c(logLik(fit)), value(coef(fit)), tolerance = 1e-7)
      errors <- sqrt(diag(vcov(fit)))[free]
      in_errors <- function(steps) value(coef(fit)[free] + steps * errors)
      slopes <- apply(1e-3 * diag(length(free)), 1, function(own) in_errors(own) - in_errors(-own))
      expect_lt(max(abs(slopes / 2e-3)), 0.05)
      found <- sqrt(diag(solve(-optimHess(0 * errors, in_errors))))
      expect_equal(unname(found[names(values)]), rep(1, length(values)), tolerance = 0.03)
    }
  }
})

test_that("predictions and covariances are those of the oracle", {
  set.seed(2)
  table <- stretched_table(30, c(angle = 60, ratio = 0.3, ratio_vertical = 0.5))
  new <- data.frame(random_sites(1, 3), a = NA, b = NA)
  all <- rbind(table, new)
  y <- as.matrix(all[c("a", "b")])
  cases <- list(
    list(), list(neighbors = 40), list(stretched(cross = "inside_out")),
    list(stretched(shared = c("phi", "nu", "nugget")))
  )
  for (case in cases) {
    fit <- plug_in(do.call(fit_stretched, c(list(table), case)))
    p <- oracle_parameters(coef(fit), pair)
    order <- c(oracle_max_min(standard_points(as.matrix(table[1:3]), fit$scaling)), 31)
    sites <- as.matrix(all[1:3])
    is_whitened <- fit$covariance$cross == "inside_out"
    covariance <- oracle_full(p, sites)
    if (is_whitened) covariance <- oracle_inside_out(p, sites, order = order)
    expected <- oracle_krige(y, diag(2) %x% rep(1, 31), covariance)
    at <- row(y)[is.na(y)] == 31
    expected <- list(mean = expected$mean[at], covariance = expected$covariance[at, at])
    expect_equal(predict(fit, new)$mean, expected$mean, tolerance = 1e-5)
    expect_equal(predict(fit, new)$sd^2, diag(expected$covariance), tolerance = 1e-5)
    expect_draws(posterior_predict(fit, new, ndraws = 2000, seed = 1), expected)
    ends <- c(1, 2 - is_whitened)
    found <- cross_covariance(fit, ends, 0.3, direction = c(1, 2, -2))$mean
    expect_equal(found, c(oracle_block(p, 1, ends[2], t(c(0.1, 0.2, -0.2)), t(numeric(3)))))
  }
})

test_that("rotating the coordinates changes only the angle", {
  set.seed(3)
  table <- stretched_table(80, c(angle = 150, ratio = 0.3))
  turned <- table
  turned[1:2] <- as.matrix(table[1:2]) %*% oracle_axes(c(angle = -70, ratio = 1)) + 1000
  cases <- list(
    list(), list(neighbors = 8), list(model = "latent"), list(stretched(cross = "inside_out")),
    list(stretched(cross = "inside_out"), neighbors = 8)
  )
  for (case in cases) {
    fits <- lapply(list(table, turned), function(own) do.call(fit_stretched, c(list(own), case)))
    expected <- coef(fits[[1]])
    expected[["angle"]] <- (expected[["angle"]] + 70) %% 180
    errors <- sqrt(diag(vcov(fits[[1]])))
    expect_lt(max(abs(coef(fits[[2]]) - expected) / errors, na.rm = TRUE), 0.01)
    expect_equal(sqrt(diag(vcov(fits[[2]]))), errors, tolerance = 0.01)
    expect_equal(logLik(fits[[2]]), logLik(fits[[1]]), tolerance = 1e-6)
    expect_equal(predict(fits[[2]]), predict(fits[[1]]), tolerance = 1e-3)
  }
})

test_that("the units of the vertical coordinate change only its ratio", {
  set.seed(4)
  table <- stretched_table(80, c(angle = 20, ratio = 0.5, ratio_vertical = 0.4))
  covariance <- stretched(cross = "inside_out")
  found <- lapply(c(1, 1e-4), function(unit) {
    coef(fit_stretched(transform(table, z = z * unit), covariance, neighbors = 8))
  })
  # A nugget of zero is only rounding.
  found <- lapply(found, pmax, ifelse(startsWith(names(found[[1]]), "tau2"), 1e-10, -Inf))
  expect_equal(found[[2]] / found[[1]], ifelse(names(found[[1]]) == "ratio_vertical", 1e-4, 1),
               ignore_attr = TRUE, tolerance = 2e-3)
})

test_that("an angle near 0 and 180 is summarised as one direction", {
  set.seed(5)
  table <- stretched_table(120, c(angle = 0, ratio = 0.25))
  expect_silent(
    fit <- ggp(cbind(a, b) ~ 1, table, ~ x + y, pair, covariance = stretched(), seed = 1)
  )
  angles <- as.matrix(fit)[, "angle"]
  expect_true(all(angles >= 0 & angles < 180) && any(angles < 5) && any(angles > 175))
  found <- as.data.frame(summary(fit))[fit$parameters$kind == "angle", ]
  expect_lt(found$sd, 10)
  expect_lt(found$upper - found$lower, 40)
  expect_true(found$mean >= 0 && found$mean < 180 && min(found$mean, 180 - found$mean) < 10)
  expect_equal(sqrt(vcov(fit)["angle", "angle"]), found$sd)
  expect_true(confint(fit, "ratio")[1] < 0.25 && confint(fit, "ratio")[2] > 0.25)

  skip_if_not_installed("ggplot2")
  shown <- plot(fit, "covariance", variables = "a")
  points <- ggplot2::layer_data(shown, 4)
  near <- points[points$PANEL == 1 & points$x < 0.2, ]
  expect_gt(mean(near$y[near$group == 1]), mean(near$y[near$group == 2]))
  given <- plot(fit_stretched(table, cov_matern()), "covariance", directions = c(0, 45, 90))
  expect_identical(levels(given$data$direction), paste(c(0, 45, 90), "degrees"))
})

test_that("a forecast keeps the anisotropy", {
  set.seed(6)
  long <- data.frame(random_sites(12), day = rep(1:4, each = 12), value = rnorm(48))
  fit <- quietly(ggp(
    value ~ 1, long, ~ x + y, graph_ar(1), "day", stretched(), ggp_priors(pool = "ar1"), iter = 20
  ))
  longer <- extend_in_time(fit, thinned_draws(fit, 3), transform(long[1, 1:3], day = 6), 1)
  rows <- function(fit) c(number_rows(holder_counts(fit), "anisotropy"))
  expect_identical(longer$parameters[rows(longer$fit), ], thinned_draws(fit, 3)[rows(fit), ])
  expect_true(is.finite(predict(fit, transform(long[1, 1:3], day = 6))$sd))
})

test_that("sites that have no directions are refused", {
  table <- survey_table()
  expect_refusal(fit_survey(table, ~x, covariance = stretched()), "data", "on a line")
  expect_refusal(fit_survey(transform(table, y = 2 * x), covariance = stretched()), "data", "line")
  expect_refusal(ggp_priors(anisotropy = 0), "argument", "`anisotropy`")
  skip_if_not_installed("sf")
  expect_refusal(
    fit_survey(as_points(table, 4326), NULL, covariance = stretched()), "argument", "st_transform"
  )
})
