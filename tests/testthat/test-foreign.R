test_that("terms from other packages are refused, with what to use", {
  data <- transform(wide_table(), n = 20, plot = rep(1:4, 3))
  advice <- list(
    "splines::ns" = c(Cd ~ te(x, y), Cd ~ rock:mgcv::s(depth), Cd ~ . + ti(x), Cd ~ x * s(depth)),
    "factor(g)" = c(
      Cd ~ (depth | rock), Cd ~ depth * (1 | plot), Cd ~ (depth || rock), Cd ~ depth | plot,
      Cd ~ (0 + depth | rock / plot), Cd ~ Error(rock), Cd ~ survival::strata(rock)
    ),
    "`coords" = c(
      Cd ~ f(plot, model = "iid"), Cd ~ gp(x, y), Cd ~ Matern(1 | x + y), Cd ~ exp(x + 0 | plot)
    ),
    "censored()" = c(Cd | cens(n) ~ 1, cbind(Ni, mi(Cd)) ~ 1, Cd | trials(n) ~ 1),
    "cbind" = c(mvbind(Cd, Ni) ~ 1)
  )
  for (text in names(advice)) {
    for (formula in advice[[text]]) {
      expect_refusal(read_wide(data, formula), "argument", "not offered", text)
    }
  }
  skip_if_not_installed("mgcv")
  te <- mgcv::te
  expect_refusal(read_wide(data, Cd ~ te(depth)), "argument", "`te(depth)`", "splines::ns")
})

test_that("the user's own functions, splines and a logical or are ordinary terms", {
  data <- transform(wide_table(), wet = depth > 6, low = as.integer(y < 0.3))
  s <- function(x) x^2
  f <- sqrt
  md <- read_wide(data, Cd ~ s(depth) + f(depth) + (wet | low) + splines::bs(x, 3))
  expected <- with(data, cbind(1, depth^2, sqrt(depth), wet | low, splines::bs(x, 3)))
  expect_equal(md$design[[1]], expected, ignore_attr = TRUE)
})

test_that("arguments from other packages are refused, with what to use", {
  fitting <- c(
    link = "`family`", weights = "a row each", subset = "subset(d", na.action = "dropped",
    offset = "offset(z)", n.samples = "`iter`", cov.model = "cov_matern", starting = "starting",
    tuning = "tune", cores = "`threads`", control = "`warmup`", locations = "`coords`"
  )
  for (name in names(fitting)) {
    expect_refusal(do.call(ggp, named_list(1, name)), "argument", "not offered", fitting[[name]])
  }
  fit <- structure(list(), class = "ggp")
  expect_refusal(predict(fit, se.fit = TRUE, interval = "p"), "argument", "`interval` are", "`sd`")
  expect_refusal(predict(fit, re.form = NA), "argument", "latent")
  expect_refusal(predict(fit, n.samples = 9), "argument", "`ndraws`")
  expect_refusal(coef(fit, cores = 2), "argument", "spelling")
})

test_that("an abbreviation must not stand for two arguments", {
  p <- ggp_process(cbind("a", "b"), 1, 5, r = 0.5)
  sites <- cbind(1:5, 0)
  expect_refusal(rggp(p, sites, n = 3), "argument", "`neighbors` and `nsim`")
  forward <- function(...) rggp(p, ...)
  expect_refusal(forward(sites, n = 3), "argument", "`n`")
  expect_identical(dim(forward(coord = sites)), c(5L, 2L))
})
