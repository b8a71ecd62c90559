set.seed(1)
graph <- path_graph(3)
table <- simulate_table(graph, n = 36)
fit <- fit_table(table, graph, method = "mle", iter = 5)
folds_of <- function(...) attr(quietly(ggp_cv(fit, ...)), "predictions")

test_that("a fold's predictions are those of fitting without it", {
  labels <- rep(c("north", "south"), 18)
  bayes <- short_fit(table, graph, rhs = "z", model = "latent", reference = 20)
  scores <- quietly(ggp_cv(bayes, labels, level = 0.8, seed = 1))
  found <- attr(scores, "predictions")
  without <- table
  without[labels == "south", 4:6] <- NA
  expected <- predict(
    short_fit(without, graph, rhs = "z", model = "latent", reference = 20),
    level = 0.8
  )
  south <- merge(found[found$fold == "south", 1:2], expected)
  expect_equal(merge(south[1:2], found)[1:6], south)
  expect_identical(found$observed, c(na.omit(unlist(table[4:6], FALSE, FALSE))))

  b <- found[found$variable == "b", ]
  crps <- mapply(function(y, mean, sd) {
    integrate(function(x) pnorm(x, mean, sd)^2, -Inf, y)$value +
      integrate(function(x) pnorm(x, mean, sd, FALSE)^2, y, Inf)$value
  }, b$observed, b$mean, b$sd)
  expect_equal(scores$crps[2], mean(crps), tolerance = 1e-4)
  expect_equal(scores$rmse[2], sqrt(mean((b$observed - b$mean)^2)))
  expect_equal(scores$coverage[2], mean(b$lower < b$observed & b$observed < b$upper))
})

test_that("folds are balanced, and keep sites or regions together", {
  by_cell <- folds_of(3, seed = 1)
  sizes <- base::table(by_cell$variable, by_cell$fold)
  expect_lte(max(apply(sizes, 1, function(x) diff(range(x)))), 1)
  expect_false(identical(by_cell$fold, folds_of(3, seed = 2)$fold))
  expect_gt(nrow(unique(by_cell[c("row", "fold")])), 36)

  by_site <- unique(folds_of(4, "site")[c("row", "fold")])
  expect_identical(anyDuplicated(by_site$row), 0L)
  by_block <- unique(folds_of(2, "block")[c("row", "fold")])
  parts <- split(table[by_block$row, 1:2], by_block$fold)
  expect_true(any(sapply(parts[[1]], max) < sapply(parts[[2]], min)))
  expect_identical(tabulate(split_region(random_sites(35), 5)), rep(7L, 5))
})

test_that("impossible folds are refused before any fit", {
  expect_error(ggp_cv(fit, 1), "`folds`", class = "stitchgp_argument")
  expect_error(ggp_cv(fit, 1:5), "36 rows", class = "stitchgp_argument")
  expect_error(
    ggp_cv(fit, c(1, 1, rep(2, 34))), "Without fold 2",
    class = "stitchgp_data"
  )
})

test_that("folds are refitted with the length that the chains have now", {
  scores <- function(fit) quietly(ggp_cv(fit, 2, seed = 1))
  file <- withr::local_tempfile()
  short <- short_fit(table, graph, iter = 25, checkpoint = file)
  expected <- scores(short_fit(table, graph, iter = 60))
  longer <- quietly(update(short, iter = 60))
  expect_identical(scores(longer), expected)
  expect_identical(scores(quietly(ggp_resume(file, iter = 60))), expected)
  expect_false(identical(scores(short), expected))
  expect_identical(as.list(getCall(longer))[c("iter", "warmup")], list(iter = 60L, warmup = 20L))

  saved <- readRDS(test_path("fixtures", "format1-checkpoint.rds"))$fit
  lengthened <- function(iter) scores(quietly(update(saved, iter = iter)))
  expect_false(identical(lengthened(40), lengthened(50)))
})
