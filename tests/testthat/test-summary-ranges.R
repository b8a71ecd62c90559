set.seed(1)
table <- simulate_table(path_graph(3), n = 50)
ranges_of <- function(fit, ...) attr(quietly(summary(fit, ...)), "ranges")
printed <- function(fit, ...) capture.output(print(quietly(summary(fit)), ...))
decays <- c("phi[a]", "phi[b]", "phi[c]")

expect_plotted <- function(fit) {
  skip_if_not_installed("ggplot2")
  plotted <- plot(fit, "parameters")$data
  ranges <- ranges_of(fit)
  expect_equal(
    ranges[ranges$parameter != "site_phi", c("range", "lower", "upper")],
    plotted[plotted$kind == "phi", c("estimate", "lower", "upper")],
    ignore_attr = TRUE
  )
}

test_that("a range is where the fitted correlation is about 0.13, and is the one plotted", {
  nu <- c(0.5, 1.5, 2.5)
  fit <- fit_table(table, path_graph(3), covariance = cov_matern(nu = nu), method = "mle")
  ranges <- ranges_of(fit, level = 0.8)
  expect_identical(ranges$variable, c("a", "b", "c"))
  expect_equal(ranges$range, sqrt(8 * nu) / unname(coef(fit)[decays]))
  expect_equal(
    cbind(ranges$upper, ranges$lower), sqrt(8 * nu) / confint(fit, "phi", 0.8),
    ignore_attr = TRUE
  )
  for (i in 1:3) {
    curve <- cross_covariance(fit, c(i, i), c(0, ranges$range[i]))$mean
    expect_lt(abs(curve[2] / curve[1] - 0.135), 0.006)
  }
  expect_match(printed(fit), paste0("^ +b +", format(ranges$range[2], digits = 3)), all = FALSE)
  expect_plotted(fit)
})

test_that("after MCMC a range is a median, and the table keeps its rows and columns", {
  fit <- short_fit(table, path_graph(3), site_effect = TRUE, covariance = cov_matern(nu = 1.5))
  draws <- sqrt(12) / as.matrix(fit)[, c(decays, "site_phi")]
  ranges <- ranges_of(fit)
  expect_identical(ranges$variable, c("a", "b", "c", "site effect"))
  expect_equal(ranges$range, apply(draws, 2, median), tolerance = 0.01, ignore_attr = TRUE)
  found <- quietly(summary(fit))
  expect_identical(found$parameter, colnames(as.matrix(fit)))
  expect_named(
    found, c("parameter", "mean", "sd", "lower", "upper", "rhat", "ess_bulk", "ess_tail")
  )
  shown <- vapply(c(range(ranges$range[1:3]), ranges$range[4]), format, "", digits = 3)
  expect_match(
    printed(fit, rows = 5), paste0(shown[1], " to ", shown[2], ", median .*site effect ", shown[3]),
    all = FALSE
  )
  expect_no_match(capture.output(print(found[1:3, ])), "Ranges")
  expect_plotted(fit)
})

test_that("an estimated smoothness and a factor have their own ranges", {
  fit <- short_fit(table, path_graph(3), covariance = cov_matern(nu = c(0.5, NA, 1.5)))
  nu <- c(0.5, coef(fit)[["nu[b]"]], 1.5)
  expect_equal(ranges_of(fit)$lower, sqrt(8 * nu) / unname(confint(fit, "phi")[, 2]))
  expect_plotted(fit)
  fit <- quietly(ggp(cbind(a, b, c) ~ 1, table, ~ x + y, graph_factor(1), method = "mle"))
  expect_identical(ranges_of(fit)$variable, c("a", "b", "c", "factor1"))
  expect_plotted(fit)
})

test_that("a shared range prints once, unless the smoothness differs", {
  lines <- function(nu) {
    covariance <- cov_matern(nu = nu, shared = "phi")
    found <- printed(fit_table(table, path_graph(3), covariance = covariance, method = "mle"))
    sub("^ *([^ ]+).*", "\\1", found[-seq_len(grep("^Ranges", found) + 1)])
  }
  expect_identical(lines(0.5), "(shared)")
  expect_identical(lines(c(0.5, 1.5, 0.5)), c("a", "b", "c"))
})

test_that("ranges are in the units of the coordinates, which are named if known", {
  skip_if_not_installed("sf")
  fit <- function(data, ...) quietly(ggp(a ~ 1, data, graph = graph_empty(), method = "mle", ...))
  plain <- fit(table, coords = ~ x + y)
  expect_match(printed(plain), "^Ranges, in the units of the coordinates", all = FALSE)
  points <- function(x, y, crs) sf::st_as_sf(data.frame(a = table$a, x, y), coords = 2:3, crs = crs)
  metres <- fit(points(5e5 + 1000 * table$x, 5e6 + 1000 * table$y, 32632))
  expect_match(printed(metres), "^Ranges, in m ", all = FALSE)
  expect_equal(ranges_of(metres)$range, 1000 * ranges_of(plain)$range, tolerance = 1e-3)
  degrees <- fit(points(table$x, table$y, 4326))
  expect_match(printed(degrees), "^Ranges, in km ", all = FALSE)
  expect_equal(ranges_of(degrees)$range, 111.2 * ranges_of(plain)$range, tolerance = 0.01)
})

test_that("an anisotropic range is the one along the angle, and areas have none", {
  fit <- fit_table(table, path_graph(3), covariance = cov_matern(anisotropy = TRUE), method = "mle")
  expect_match(printed(fit), "^Ranges along `angle`, in", all = FALSE)
  along <- c(cospi(coef(fit)[["angle"]] / 180), sinpi(coef(fit)[["angle"]] / 180))
  curve <- cross_covariance(fit, c(1, 1), c(0, ranges_of(fit)$range[1]), direction = along)$mean
  expect_equal(curve[2] / curve[1], exp(-2))
  expect_plotted(fit)

  chain <- cov_dagar(abs(outer(1:50, 1:50, "-")) == 1)
  areal <- quietly(ggp(a ~ 1, table, graph = graph_empty(), covariance = chain, method = "mle"))
  expect_null(ranges_of(areal))
  expect_no_match(printed(areal), "Ranges")
})

test_that("rows past the end of a summary print as NA, as in any data frame", {
  found <- quietly(summary(fit_table(table, path_graph(3), method = "mle")))
  expect_output(print(found[c(1, nrow(found) + 1), ]), "<NA> +NA")
})
