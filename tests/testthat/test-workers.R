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
  file <- str2lang(sub(".*readRDS\\((\"[^\"]*\").*", "\\1", conditionMessage(error)))
  future::plan(future::sequential)
  expect_identical(
    as.matrix(quietly(update(readRDS(file), iter = 45))),
    as.matrix(quietly(update(here, iter = 45)))[1:25, ]
  )
})

# Runs `task` of a short fit, under the `plan`, in another R process. Once workers have been
# busy for a while it is stopped by Ctrl-C or by a time limit. Gives the `outcome`, and the
# `seconds` from then until two new futures have run at once.
stop_midway <- function(plan, how, task) {
  skip_if_not_installed("callr")
  skip_if(plan == "multicore" && !future::supportsMulticore())
  ready <- withr::local_tempfile()
  environment(task) <- globalenv()
  child <- callr::r_bg(function(plan, how, task, fit, ready) {
    library(stitchgp)
    # R's compiler would swallow a time limit that expired while it ran.
    compiler::enableJIT(0)
    future::plan(plan, workers = 2)
    pids <- function() {
      future::value(lapply(1:2, function(k) {
        future::future({
          Sys.sleep(0.5)
          Sys.getpid()
        }, packages = "stitchgp")
      }))
    }
    pids()
    file.create(ready)
    started <- Sys.time()
    outcome <- tryCatch({
      if (how == "limit") setTimeLimit(elapsed = 3, transient = TRUE)
      suppressWarnings(task(fit))
    }, error = identity, interrupt = identity)
    setTimeLimit()
    list(
      outcome = outcome, workers = length(unique(pids())),
      seconds = as.numeric(Sys.time() - started, "secs") - 3
    )
  }, list(plan, how, task, short_fit(table, diamond), ready))
  withr::defer(child$kill_tree())
  while (child$is_alive() && !file.exists(ready)) Sys.sleep(0.05)
  if (how == "interrupt") {
    Sys.sleep(3)
    child$interrupt()
  }
  child$wait(40000)
  found <- child$get_result()
  expect_identical(found$workers, 2L)
  expect_lt(found$seconds, 20)
  found$outcome
}

for (plan in c("multisession", "multicore")) {
  test_that(paste("stopping a run on", plan, "workers keeps the draws so far"), {
    lengthen <- function(fit) update(fit, iter = 1e5)
    error <- stop_midway(plan, "limit", lengthen)
    expect_true(is_time_limit(error))
    for (fit in list(error$result, stop_midway(plan, "interrupt", lengthen))) {
      expect_gt(fit$sampler$iteration, 40)
      expect_identical(fit$draws, short_fit(table, diamond, iter = fit$sampler$iteration)$draws)
    }
  })

  test_that(paste("stopping cross-validation frees", plan, "workers"), {
    validate <- function(fit) {
      fit$sampler$settings[c("iter", "thin")] <- list(100000000L, 1000000L)
      ggp_cv(fit, 3)
    }
    expect_true(is_time_limit(stop_midway(plan, "limit", validate)))
    expect_s3_class(stop_midway(plan, "interrupt", validate), "interrupt")
  })
}

test_that("an error in one job stops the others, even within one call of the core", {
  fit <- short_fit(table, diamond)
  fit$sampler$settings[c("iter", "thin")] <- list(100000000L, 1000000L)
  spec <- c(sampling_spec(fit), list(states = fit$sampler$states[1], until = 300000L))
  two_workers()
  work <- function(spec) {
    if (!is.null(spec)) getFromNamespace("call_core", "stitchgp")("sample", spec)
    Sys.sleep(1)
    stop("the other job failed")
  }
  environment(work) <- globalenv()
  expect_error(run_on_workers(work, list(list(spec), list(NULL))), "the other job failed")
  expect_equal(future::nbrOfFreeWorkers(), 2)
})

test_that("the jobs that wait go to the workers that are left", {
  two_workers()
  work <- function(job) if (job == 1) quit("no") else job
  found <- run_on_workers(work, lapply(1:4, list))
  expect_s3_class(found[[1]], "FutureError")
  expect_identical(found[-1], list(2L, 3L, 4L))
})

test_that("a time limit that expires as a worker is forked reaches only the caller", {
  skip_if_not_installed("callr")
  skip_if_not(future::supportsMulticore())
  file <- withr::local_tempfile()
  after <- callr::r(function(fit, file) {
    library(stitchgp)
    compiler::enableJIT(0)
    future::plan("multicore", workers = 2)
    for (limit in 1:12 / 40) {
      try(silent = TRUE, {
        setTimeLimit(elapsed = limit, transient = TRUE)
        update(fit, iter = 1e5)
      })
      cat(Sys.getpid(), "\n", file = file, append = TRUE)
    }
    suppressWarnings(update(fit, iter = 50))
  }, list(short_fit(table, diamond), file), timeout = 120)
  expect_identical(after$draws, short_fit(table, diamond, iter = 50)$draws)
  expect_identical(rle(readLines(file))$lengths, 12L)
})
