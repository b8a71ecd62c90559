sites <- transform(field_table(80), lab = paste0("Lab", 1:8), code = sprintf("%03d", 1:8))
sites$v <- sites$a + 3 * (1:8)
grouped <- fit_alone(v ~ (1 | lab), sites)
fixed <- fit_alone(v ~ lab, sites)
at <- function(...) data.frame(x = 0.5, y = 0.5, ...)

test_that("a few new groups get a message, and groups in another coding are refused", {
  expect_silent(predict(grouped, at(lab = "Lab1")))
  expect_notice(predict(grouped, at(lab = "none")), "new_levels", "`lab`", "`none`")
  expect_notice(predict(grouped, at(lab = c("Lab1", "lab1"))), "new_levels", "mean `Lab1`?")
  for (labels in list(1, 1:8, "LAB 1", paste0("L", 1:8))) {
    expect_refusal(predict(grouped, at(lab = labels)), "data", "`lab`", "`Lab1`")
    expect_refusal(posterior_predict(grouped, at(lab = labels)), "data", "`lab`")
  }
  expect_refusal(predict(fixed, at(lab = c("Lab1", "none"))), "data", "`none`")
})

test_that("a group's number is known however it is spelt", {
  fit <- fit_alone(v ~ (1 | code), sites)
  expect_identical(
    expect_silent(predict(fit, at(code = 1:2))), predict(fit, at(code = c("001", "002")))
  )
  mixed <- expect_notice(predict(fit, at(code = c("1", "new"))), "new_levels", "level `new`")
  expect_equal(mixed$mean[1], predict(fit, at(code = "001"))$mean)
})

test_that("a raster needs its categories, and cells of an unknown one are left out", {
  skip_if_not_installed("terra")
  withr::local_options(stitchgp.block = 2)
  labs <- terra::rast(
    terra::ext(0, 1, 0, 1), nrows = 3, ncols = 2, crs = "", vals = c(3, 3, 1, 2, 3, 1),
    names = "lab"
  )
  for (fit in list(grouped, fixed)) expect_refusal(predict(fit, labs), "data", "its categories")
  levels(labs) <- data.frame(id = 1:3, lab = c("one", "two", "water"))
  for (fit in list(grouped, fixed)) expect_refusal(predict(fit, labs), "data", "`water`", "`Lab1`")
  levels(labs) <- data.frame(id = 1:3, lab = c("Lab1", "Lab2", "water"))
  means <- function(fit) {
    found <- expect_notice(
      suppressMessages(predict(fit, labs), classes = "stitchgp_dropped"), "new_levels", "`water`"
    )
    terra::values(found)[, 1]
  }
  expect_false(anyNA(means(grouped)))
  cells <- data.frame(terra::xyFromCell(labs, c(3, 4, 6)), lab = c("Lab1", "Lab2", "Lab1"))
  expect_equal(means(fixed), replace(rep(NA, 6), c(3, 4, 6), predict(fixed, cells)$mean))
  skip_if_not_installed("ggplot2")
  expect_identical(nrow(expect_notice(plot(fixed, "map", newdata = labs), "new_levels")$data), 3L)
})

test_that("a factor or an interaction with too many levels is refused before it is built", {
  set.seed(1)
  many <- data.frame(
    random_sites(2e4), a = rnorm(2e4), f = factor(1:1e4), g = gl(100, 1), h = gl(100, 200)
  )
  expect_refusal(fit_alone(a ~ f, many), "size", "`f`", "3000")
  expect_refusal(fit_alone(a ~ g * h, many), "size", "`g:h`")
})

test_that("names and keys are never passed over for position", {
  prior <- function(mean) ggp_priors(beta = prior_normal(mean, 0.1))
  drawn <- function(mean) {
    as.matrix(fit_alone(v ~ u, sites, method = "mcmc", priors = prior(mean), iter = 10, seed = 1))
  }
  expect_identical(drawn(c(u = 1, `(Intercept)` = 9)), drawn(c(9, 1)))
  expect_refusal(drawn(c(u = 1, intercept = 9)), "argument", "`(Intercept)`")
  counts <- transform(sites, p = rep(0:3, 20), q = rep(1:2, 40))
  sizes <- cbind(q = rep(5, 80), P = 9)
  expect_refusal(
    fit_alone(cbind(p, q) ~ 1, counts, family = binomial(), trials = sizes), "argument", "`P`"
  )
  skip_if_not_installed("generics")
  expect_identical(generics::augment(fixed, data = sites)$.observed, sites$v)
  expect_refusal(
    generics::augment(fixed, data = sites[c(2, 1, 3:80), ]), "argument", "rows 1 and 2"
  )
})
