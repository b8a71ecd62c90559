skip_if_not_installed("future")

set.seed(1)
table <- simulate_table(diamond, n = 15, r = 0.4)

two_workers <- function(env = parent.frame()) {
  before <- future::plan(future::multisession, workers = 2)
  withr::defer(future::plan(before), env)
}

test_that("two worker processes give the draws of a run in this one", {
  learn <- function(...) {
    quietly(ggp(
      responses_of(diamond), table, ~ x + y, graph_learn(), chains = 3, iter = 30, seed = 1, ...
    ))
  }
  here <- learn()
  folds <- quietly(ggp_cv(short_fit(table, diamond), 3, seed = 1))
  two_workers()
  expect_true(uses_workers())
  ids <- run_on_workers(function() Sys.getpid(), list(list(), list()))
  expect_length(setdiff(unlist(ids), Sys.getpid()), 2)

  file <- withr::local_tempfile()
  for (there in list(learn(), learn(checkpoint = file), readRDS(file))) {
    expect_identical(as.matrix(there), as.matrix(here))
    expect_identical(there$sampler$states, here$sampler$states)
  }
  expect_identical(quietly(ggp_cv(short_fit(table, diamond), 3, seed = 1)), folds)
  expect_match(capture.output(x <- learn(verbose = TRUE), type = "message"), "100%", all = FALSE)
})

test_that("workers report their progress before they finish", {
  two_workers()
  seen <- numeric()
  work <- function(job) {
    stitchgp:::signal_progress(job, 5)
    Sys.sleep(1.5)
    job
  }
  found <- run_on_workers(work, list(list(1), list(2)), function(steps) seen <<- c(seen, steps))
  expect_identical(found, list(1, 2))
  expect_gt(sum(seen == 10), 1)
})

test_that("a worker that dies gives an error that keeps the finished chains", {
  here <- short_fit(table, diamond)
  two_workers()
  fit <- here
  fit$sampler$iteration <- 0L
  fit$draws <- fit$draws[0, , , drop = FALSE]
  fit$sampler$states <- list(list(chain = 1), list(chain = 2))
  # The worker that is given the second chain ends its own process.
  future::value(lapply(1:2, function(k) {
    future::future({
      suppressMessages(trace(
        "signal_progress", quote(if (job == 2) quit("no")),
        where = asNamespace("stitchgp"), print = FALSE
      ))
      Sys.sleep(0.5)
    })
  }))
  error <- expect_error(update(fit), "chain 2 did not finish", class = "stitchgp_worker")
  expect_identical(as.matrix(error$result), as.matrix(here)[1:20, ])
  file <- sub(".*readRDS\\(\"([^\"]*)\".*", "\\1", conditionMessage(error))
  future::plan(future::sequential)
  expect_identical(
    as.matrix(quietly(update(readRDS(file), iter = 45))),
    as.matrix(quietly(update(here, iter = 45)))[1:25, ]
  )
})
