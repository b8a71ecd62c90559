grid_of <- function(series, steps) {
  time <- list(column = "day", value = seq_len(steps), series_column = "gas", series = series)
  time$steps <- as.character(seq_len(steps))
  list(variables = grid_names(time), time = time)
}

test_that("any dependencies give a decomposable graph that holds their moral graph", {
  set.seed(1)
  for (trial in 1:40) {
    series <- letters[seq_len(sample(2:5, 1))]
    count <- sample(0:5, 1)
    arrows <- data.frame(
      from = sample(series, count, TRUE), to = sample(series, count, TRUE),
      lag = sample(0:2, count, TRUE)
    )
    grid <- grid_of(series, 6)
    graph <- resolve_graph(graph_var(arrows), grid$variables, grid$time)
    expect_identical(nrow(decompose_graph(graph)$added), 0L)
    for (child in series) {
      own <- arrows[arrows$to == child, ]
      family <- paste0(c(child, child, own$from), ":", 4 - c(0, 1, own$lag))
      expect_true(all((graph | diag(nrow(graph)))[family, family]))
    }
  }
})

test_that("no more edges are added than are needed, from any form of dependencies", {
  grid <- grid_of(c("no2", "o3"), 3)
  marks <- matrix(c(0, 0, 1, 0), 2, dimnames = rep(list(c("no2", "o3")), 2))
  forms <- list(data.frame(to = "o3", from = "no2"), marks, cbind("no2", "o3"))
  if (requireNamespace("igraph", quietly = TRUE)) {
    forms <- c(forms, list(igraph::graph_from_adjacency_matrix(marks)))
  }
  for (form in forms) {
    graph <- resolve_graph(graph_var(form), grid$variables, grid$time)
    expect_identical(names(which(graph["o3:2", ])), c("no2:1", "o3:1", "no2:2", "o3:3"))
    expect_identical(sum(graph) / 2, 9)
  }
  expect_error(graph_var(data.frame(from = "a", to = "b", lag = -1)), "lag")
  expect_error(graph_var(diag(2)), "square matrix with names")
  expect_error(resolve_graph(graph_var(cbind("co", "o3")), grid$variables, grid$time), "`co`")
  expect_error(fit_series(simulate_series(), graph_var()), "column of series")
})

test_that("a simulated graphical autoregression is recovered, and forecast", {
  set.seed(2)
  steps <- 12
  grid <- grid_of(c("no2", "o3"), steps)
  arrows <- graph_var(data.frame(from = "no2", to = "o3"))
  graph <- resolve_graph(arrows, grid$variables, grid$time)
  # The stationary correlations of x[t] = A x[t - 1] + noise.
  slopes <- rbind(c(0.7, 0), c(-0.5, 0.4))
  steady <- matrix(solve(diag(4) - kronecker(slopes, slopes), c(diag(2))), 2)
  r <- diag(2 * steps)
  for (t in seq_len(steps)) {
    r[2 * t - 1:0, 2 * t - 1:0] <- steady
    r[2 * t - 1:0, 2 * t - 3:2 + 2 * (t == 1)] <- if (t > 1) slopes %*% steady else steady
  }
  r[upper.tri(r)] <- t(r)[upper.tri(r)]
  r <- cov2cor(r)
  sites <- random_sites(30)
  p <- ggp_process(graph, rep(1:2, steps), 4, tau2 = 0.2, r = r, r_nugget = r)
  long <- as_series(rggp(p, sites), sites, rep(seq_len(steps), each = 2))
  long$gas <- rep(c("no2", "o3"), each = 30)
  fit <- fit_series(long[sample(nrow(long)), ], arrows, variable = c("gas", "day"), iter = 300)
  expect_identical(fit$graph, graph)

  own <- fit$parameters$kind == "r"
  truth <- r[as.matrix(fit$parameters[own, c("variable", "other")])]
  bounds <- confint(fit)[own, ]
  expect_gt(mean(bounds[, 1] < truth & truth < bounds[, 2]), 0.85)
  expect_lt(sqrt(mean((coef(fit)[own] - truth)^2)), 0.13)

  found <- predict(fit, data.frame(x = 0.5, y = 0.5, day = 13), ndraws = 20)
  expect_identical(found$variable, c("no2:13", "o3:13"))
  found <- predict(fit, data.frame(x = 0.5, y = 0.5, gas = "o3"), ndraws = 2)
  expect_identical(found$variable, paste0("o3:", 1:12))
  expect_error(predict(fit, data.frame(x = 0.5, y = 0.5, day = 2, value = 1)), "no column `gas`")
  swapped <- model_data(value ~ 1, long, ~ x + y, ~ day + gas)
  expect_identical(swapped$variables, grid$variables)
  skip_if_not_installed("ggplot2")
  panels <- ggplot2::ggplot_build(plot(fit, "parameters"))$layout$layout$panel
  expect_identical(as.character(panels[3:5]), c("range", "r at lag 0", "r at lag 1"))
})
