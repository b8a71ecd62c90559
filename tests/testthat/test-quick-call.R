set.seed(1)
soil <- data.frame(random_sites(600))
soil$metals <- with_gaps(matrix(rnorm(600 * 30), 600, dimnames = list(NULL, paste0("v", 1:30))))

# The condition that stops a fit before any work, and the call that it ends with.
advised <- function(call) {
  text <- tryCatch(call, stitchgp_duration = conditionMessage, stitchgp_size = conditionMessage)
  list(text = text, call = str2lang(sub("^.*?:\n  ", "", text)))
}

test_that("a long fit says so though it is not verbose, and the call that it gives runs", {
  withr::local_options(stitchgp.max_memory = 1e11)
  found <- advised(ggp(metals ~ 1, soil, ~ x + y, graph_learn(4, 0.2), seed = 3, verbose = FALSE))
  expect_match(found$text, "^The fit should take roughly [0-9]+ (hour|day)")
  expect_identical(found$call$graph, quote(graph_learn(edge_prior = 0.2)))
  found$call[c("iter", "chains")] <- list(4, 1)
  fit <- expect_silent(quietly(eval(found$call)))
  expect_true(fit$covariance$cross == "inside_out")
  expect_identical(fit$sampler$settings$seed, 3L)
})

test_that("a refusal for size gives the least changed call that is quick", {
  many <- data.frame(random_sites(6000), a = rnorm(6000), b = rnorm(6000))
  found <- advised(ggp(cbind(a, b) ~ 1, many, ~ x + y, graph_ar(1), method = "mle"))
  expect_match(found$text, "the limit is 5000")
  expected <- quote(
    ggp(cbind(a, b) ~ 1, many, ~ x + y, graph_ar(1), method = "mle", neighbors = 15)
  )
  expect_identical(found$call, match.call(ggp, expected))
})

test_that("the call keeps the smoothness, and the constraints of a graph given by name", {
  withr::local_options(stitchgp.max_memory = 1e11)
  wide <- graph_learn(6, required = cbind("v1", "v2"))
  found <- advised(ggp(metals ~ 1, soil, ~ x + y, wide, covariance = cov_matern(1.5)))$call
  expect_identical(found$graph, quote(graph_learn(required = wide$required)))
  expect_identical(found$covariance, quote(cov_matern(nu = 1.5, cross = "inside_out")))
})

test_that("no call is given if none would fit either", {
  withr::local_options(stitchgp.max_memory = 1e4)
  error <- expect_error(ggp(metals ~ 1, soil, ~ x + y, graph_ar(1)), class = "stitchgp_size")
  expect_no_match(conditionMessage(error), "related model")
})
