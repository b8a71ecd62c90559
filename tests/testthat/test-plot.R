skip_if_not_installed("ggplot2")

set.seed(1)
awkward <- c("PM2.5 (ug/m3)", "a,b [%s]", "{caf\u00e9}")
table <- simulate_table(path_graph(3), n = 25, r = -0.8)
values <- as.matrix(table[4:6])
colnames(values) <- awkward
fit <- quietly(ggp(
  values ~ 1, table[1:2], ~ x + y, graph_ar(1),
  chains = 2, iter = 60, seed = 1
))

layer_of <- function(plot, k) {
  ggplot2::ggplot_build(plot)$data[[k]]
}

panels_of <- function(plot) {
  as.character(ggplot2::ggplot_build(plot)$layout$layout[[4]])
}

test_that("the graph shows names as text, and edges by sign", {
  found <- plot(fit)
  expect_identical(layer_of(found, 2)$label, awkward)
  expect_identical(layer_of(found, 1)$colour, rep(plot_colours[["negative"]], 2))
  at <- place_vertices(1 * (abs(outer(1:100, 1:100, "-")) == 1), is_series = TRUE)
  expect_gt(min(dist(at)), 0.9)
  expect_lt(max(rowSums(diff(at)^2)), 1.2)
})

test_that("a map shows the predictions of the chosen variable", {
  new <- data.frame(random_sites(10))
  found <- plot(fit, "map", variables = 2, newdata = new, what = "sd")
  sd <- predict(fit, new, ndraws = 30)$sd[11:20]
  expect_equal(found$data$level, (sd - min(sd)) / diff(range(sd)))
  expect_equal(found$data$x, new$x)
  expect_true(startsWith(panels_of(found), awkward[2]))
  expect_identical(levels(plot(fit, "map")$data$panel), paste0(awkward, ": mean"))
  with_z <- short_fit(table, path_graph(2), rhs = "z")
  expect_error(plot(with_z, "map"), "`z`", class = "stitchgp_argument")
})

test_that("the other plots hold the fit's numbers", {
  traces <- plot(fit, "trace", parameters = "phi")
  expect_identical(panels_of(traces), paste0("phi[", awkward, "]"))
  expect_identical(traces$data$value, as.vector(as.matrix(fit)[, 7:9]))
  expect_identical(plot(fit, "parameters")$data$estimate[1:3], unname(coef(fit)[4:6]))
  expect_equal(plot(fit, "predictions")$data$mean, fitted(fit)[!is.na(values)])
  covariances <- plot(fit, "covariance", variables = awkward[1:2])
  expect_identical(
    panels_of(covariances),
    c(awkward[1:2], paste(awkward[1], "with", awkward[2]))
  )
  expect_lt(layer_of(covariances, 4)$y[layer_of(covariances, 4)$PANEL == 3][2], 0)
  expect_error(plot(fit, "map", variables = "NO2"), "`NO2`")
})

test_that("a map covers the region wherever longitudes start again", {
  skip_if_not_installed("sf")
  data <- survey_table(20)
  map_at <- function(longitude) {
    data$x <- longitude
    plot(fit_survey(as_points(data, 4326), NULL), "map")
  }
  expected <- map_at(data$x)$data
  for (longitude in list((data$x + 357) %% 360 - 180, data$x + 177, (data$x - 3) %% 360)) {
    map <- map_at(longitude)
    expect_equal(map$data$x - min(map$data$x), expected$x - min(expected$x))
    expect_equal(map$data$level, expected$level, tolerance = 1e-3)
    axis <- ggplot2::ggplot_build(map)$layout$panel_params[[1]]$x
    labels <- as.numeric(axis$get_labels()[!is.na(axis$get_breaks())])
    expect_lt(max(vapply(labels, function(x) min(abs(x - longitude) %% 359), 0)), 1)
  }
})

test_that("a dense graph's strong edges are short and pass clear of other vertices", {
  set.seed(1)
  for (q in c(7, 22, 40)) {
    group <- sample(rep_len(1:4, q))
    strength <- matrix(runif(q^2), q) * ifelse(outer(group, group, "=="), 0.3, 0.1)
    strength <- (strength + t(strength)) * !diag(q)
    at <- place_vertices(strength)
    edges <- edge_matrix(strong_edges(strength))
    size <- max(dist(at))
    expect_gt(min(dist(at)) / size, 0.04)
    if (q > 7) expect_lt(mean(as.matrix(dist(at))[edges]), 0.6 * mean(dist(at)))
    for (e in seq_len(nrow(edges))) {
      along <- outer(0:200 / 200, at[edges[e, 1], ]) + outer(200:0 / 200, at[edges[e, 2], ])
      clearance <- apply(at[-edges[e, ], ], 1, function(x) sqrt(min(colSums((t(along) - x)^2))))
      expect_gt(min(clearance) / size, 0.01)
    }
    if (q > 7) expect_identical(sum(diff(group[cluster_order(strength)]) != 0), 3L)
  }
  expect_gt(min(dist(place_vertices(matrix(0, 9, 9)))), 0.5)
})

test_that("the matrix and the intervals show the partial correlations, with names as text", {
  survey <- quietly(ggp(
    values ~ 1, table[1:2], ~ x + y, graph_complete(),
    covariance = inside_out, method = "mle"
  ))
  expected <- partial_correlations(survey)
  cells <- plot(survey, "matrix")$data
  key <- function(x) paste(x$variable, x$other)
  expect_equal(cells$strength[match(key(expected), key(cells))], expected$mean)
  expect_equal(layer_of(plot(survey, "partial"), 2)$xmin, expected$lower)
  expect_identical(nrow(plot(survey, "partial", variables = awkward[1])$data), 2L)
  expect_equal(
    plot(fit, "matrix")$data$strength[1:2], unname(coef(fit)[fit$parameters$kind == "r"])
  )
  alone <- quietly(ggp(
    values ~ 1, table[1:2], ~ x + y, graph_empty(),
    covariance = inside_out, method = "mle"
  ))
  expect_refusal(plot(alone, "partial"), "argument", "no edges")
  for (type in c("graph", "matrix")) {
    expect_s3_class(ggplot2::ggplot_build(plot(alone, type)), "ggplot_built")
  }
})

test_that("an edge's width is its strength, and the names and legends can be read", {
  r <- matrix(c(1, 0.9, 0, 0.9, 1, 0.3, 0, 0.3, 1), 3)
  pairs <- fit_at(ggp_process(path_graph(3), 1, 4, tau2 = 0.2, r = r), table)
  found <- plot(pairs)
  widths <- layer_of(found, 1)$linewidth
  expect_equal(widths[1] / widths[2], 3, tolerance = 0.1)
  expect_identical(unique(layer_of(found, 2)$fill), "white")
  withr::local_pdf(NULL)
  table <- ggplot2::ggplotGrob(found)
  legends <- table$grobs[startsWith(table$layout$name, "guide-box")]
  inches <- function(box) grid::convertWidth(sum(box$widths), "in", TRUE)
  expect_lt(max(vapply(Filter(gtable::is.gtable, legends), inches, 0)), 5)
  expect_silent(ggplot2::ggplotGrob(plot(fit_alone(a ~ 1, field_table(20)))))
  bare <- plot(pairs, "map", variables = 1) + ggplot2::theme(text = ggplot2::element_blank())
  expect_true("bar-1" %in% ggplot2::ggplotGrob(bare)$layout$name)
})

test_that("a layout is the same each time, and leaves the random numbers alone", {
  strength <- 0.5 * (abs(outer(1:12, 1:12, "-")) == 1)
  set.seed(1)
  expected <- place_vertices(strength)
  withr::defer(RNGkind("default"))
  set.seed(2, kind = "L'Ecuyer-CMRG")
  before <- .Random.seed
  expect_identical(place_vertices(strength), expected)
  expect_identical(.Random.seed, before)
  rm(".Random.seed", envir = globalenv())
  place_vertices(strength)
  expect_false(exists(".Random.seed", globalenv()))
})
