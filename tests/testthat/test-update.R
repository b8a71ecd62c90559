set.seed(1)
pair <- path_graph(2)
table <- simulate_table(pair, n = 25)
fit <- quietly(ggp(cbind(a, b) ~ 1, table, ~ x + y, pair, chains = 2, iter = 30, seed = 1))

test_that("update() gives the fit of the changed call", {
  direct <- function(formula, data, graph, ...) {
    as.matrix(quietly(ggp(formula, data, ~ x + y, graph, chains = 2, seed = 1, ...)))
  }
  expect_identical(
    as.matrix(quietly(update(fit, . ~ . + z))), direct(cbind(a, b) ~ z, table, pair, iter = 30)
  )
  fewer <- table[-1, ]
  expect_identical(
    as.matrix(quietly(update(fit, data = fewer, graph = graph_empty(), iter = 24))),
    direct(cbind(a, b) ~ 1, fewer, graph_empty(), iter = 24)
  )
  expect_identical(
    coef(quietly(update(fit, method = "mle"))), coef(fit_table(table, pair, method = "mle"))
  )
  call <- update(fit, formula. = ~ z, seed = NULL, evaluate = FALSE)
  expect_identical(setdiff(names(fit$call), names(call)), "seed")
  expect_identical(deparse(call$formula), "cbind(a, b) ~ z")
})

test_that("a refit leaves the old checkpoint, and sees the caller's objects", {
  file <- withr::local_tempfile()
  saved <- quietly(update(fit, seed = 2, checkpoint = file))
  before <- tools::md5sum(file)
  deeper <- function() {
    depth <- table$z
    quietly(update(saved, . ~ . + depth))
  }
  expect_true("beta[a,depth]" %in% names(coef(deeper())))
  expect_identical(tools::md5sum(file), before)
})

test_that("what cannot be refitted is refused with the cause", {
  gone <- local({
    data <- table
    quietly(ggp(cbind(a, b) ~ 1, data, ~ x + y, pair, method = "mle"))
  })
  expect_refusal(update(gone, graph = graph_empty()), "argument", "`data`", "not found")
  expect_s3_class(quietly(update(gone, data = table)), "ggp")
  expect_refusal(update(fit, 100), "argument", "`iter =`")
  expect_refusal(update(fit, . ~ ., table), "argument", "Name each")
  expect_refusal(update(fit, grpah = pair), "argument", "grpah")
})

test_that("a refit never takes an object that only shares an argument's name", {
  data <- table[1:20, ]
  graph <- graph_empty()
  covariance <- cov_matern(nu = 2.5)
  formula <- a ~ x
  whole <- list(cbind(a, b) ~ 1, table, ~ x + y, pair, cov_matern(nu = 1.5), method = "mle")
  names(whole)[5] <- "covariance"
  called <- quietly(do.call(ggp, whole))
  expect_refusal(update(called, seed = 2), "argument", "`data`", "do.call")
  expect_identical(coef(quietly(update(called, data = table))), coef(called))

  listed <- quietly(ggp(list(a ~ 1, b ~ 1), table, ~ x + y, pair, method = "mle"))
  changed <- quietly(update(listed, . ~ . + z))
  expect_identical(coef(quietly(update(changed, seed = 2))), coef(changed))
})

test_that("a fit by maximum likelihood is refitted with another `iter`", {
  sites <- field_table(30)
  short <- quietly(ggp(a ~ 1, sites, ~ x + y, graph_empty(), method = "mle", iter = 1))
  expect_false(short$mle$converged)
  expect_identical(coef(quietly(update(short, iter = 2000))), coef(fit_alone(a ~ 1, sites)))
})
