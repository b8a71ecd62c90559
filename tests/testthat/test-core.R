test_that("every vector path gives the oracle's density, and the same fit", {
  set.seed(1)
  p <- random_process(diamond, nu = c(0.5, 1.5, 0.8, 0.5))
  sites <- random_sites(37)
  y <- with_gaps(rggp(p, sites))
  expected <- oracle_density(y, oracle_covariance(p, sites))
  nearest <- oracle_density(y, oracle_vecchia(p, sites, 5))
  paths <- c("portable", "avx2", "avx512")
  widest <- match(call_core("vectors"), paths)
  found <- lapply(seq_len(widest), function(k) {
    withr::local_options(stitchgp.vectors = paths[k])
    expect_identical(call_core("vectors"), paths[k])
    expect_equal(dggp(y, p, sites), expected, tolerance = 1e-9)
    expect_equal(dggp(y, p, sites, neighbors = 5), nearest, tolerance = 1e-9)
    lapply(list(NULL, 5), function(neighbors) {
      fit <- short_fit(data.frame(sites, y), diamond, neighbors = neighbors, iter = 2, warmup = 1)
      list(fit$sampler$laplace$mode, predict(fit_at(p, data.frame(sites, y)), data.frame(sites / 2),
                                             neighbors = neighbors))
    })
  })
  for (other in found[-1]) {
    expect_equal(other, found[[1]], tolerance = 1e-6)
  }
})

test_that("an internal error keeps the panic's text out of its message and in the condition", {
  error <- expect_error(call_core("density", list()), class = "stitchgp_internal")
  expect_match(error$panic, "record.rs:[0-9]+.*expected a field `data`")
  expect_no_match(conditionMessage(error), "panicked|expected a field")
  expect_match(expect_error(call_core("nonsense"))$panic, "unknown task `nonsense`")
})

# A call that would spend a minute or more in the core.
long_call <- function(progress = NULL) {
  sites <- random_sites(900)
  p <- ggp_process(graph_ar(1), rep(1, 3), 4, tau2 = 0.1, r = 0.5)
  spec <- process_spec(matrix(1, 900, 3), process_setting(p, sites, "response", NULL, NULL))
  spec$parameters <- spec$parameters[, rep(1, 2000)]
  function() call_core("density", spec, 2, progress)
}

test_that("a time limit stops the core with R's own error, which can be caught", {
  run <- long_call()
  error <- tryCatch({
    setTimeLimit(elapsed = 0.5, transient = TRUE)
    run()
  }, error = identity, interrupt = identity, finally = setTimeLimit())
  expect_s3_class(error, "error")
  expect_identical(conditionMessage(error), gettext("reached elapsed time limit", domain = "R"))
  expect_length(call_core("uniform", list(count = 2, seed = 1)), 2)
})

test_that("an error in the progress function stops the core, and is raised as it is", {
  run <- long_call(function(steps) stop(errorCondition("enough", class = "own_error")))
  expect_error(run(), "enough", class = "own_error")
})
