set.seed(1)
table <- simulate_table(path_graph(2), n = 12)
fit <- short_fit(table, path_graph(2))

test_that("a checkpoint survives a write that fails at any byte", {
  found <- with_size_limits(function(limit, fit, file) {
    library(stitchgp)
    suppressWarnings(update(fit, iter = 41, checkpoint = file))
    size <- file.size(file)
    unlink(file)
    suppressWarnings(update(fit, checkpoint = file))
    good <- tools::md5sum(file)
    limits <- c(0, 1, 8, 10, 18, 4095:4097, round(seq(100, size - 20, length.out = 10)), size - 9:0)
    do.call(rbind, lapply(limits, function(bytes) {
      warnings <- 0
      limit(bytes)
      longer <- suppressWarnings(withCallingHandlers(
        ggp_resume(file, iter = 41),
        stitchgp_checkpoint = function(w) warnings <<- warnings + 1
      ))
      limit("unlimited")
      data.frame(
        short = bytes < size, warnings, draws = nrow(longer$draws),
        untouched = unname(tools::md5sum(file) == good), files = length(dir(dirname(file))),
        saved = readRDS(file)$sampler$iteration
      )
    }))
  }, fit, file.path(withr::local_tempdir(), "run.rds"))
  expect_identical(found$untouched, found$short)
  expect_equal(found$warnings, as.numeric(found$short))
  expect_equal(found$saved, ifelse(found$short, 40, 41))
  expect_true(all(found$draws == 21 & found$files == 1))
})

test_that("on a full disk, a dead worker's error still has what was finished", {
  error <- with_size_limits(function(limit, fit) {
    lose <- getFromNamespace("stop_workers", "stitchgp")
    limit(100)
    on.exit(limit("unlimited"))
    tryCatch(lose(list(1, simpleError("gone")), "chain", 1:2, fit), error = identity)
  }, fit)
  expect_match(conditionMessage(error), "No file could be written")
  expect_identical(error$result$draws, fit$draws)
})

test_that("a folder that vanishes costs one warning and no connections, and saving resumes", {
  withr::local_options(stitchgp.checkpoint_seconds = 0)
  folder <- withr::local_tempdir()
  file <- file.path(folder, "run.rds")
  connections <- nrow(showConnections(all = TRUE))
  run <- check_run(1, file, FALSE)
  unlink(folder, recursive = TRUE)
  fit$sampler$settings$iter <- 190L
  warnings <- capture_warnings(longer <- quietly(continue_chains(fit, run)))
  expect_length(warnings, 1)
  expect_match(warnings, "run.rds` could not be saved")
  expect_identical(longer$draws, short_fit(table, path_graph(2), iter = 190)$draws)
  expect_null(try_read(file))
  expect_identical(nrow(showConnections(all = TRUE)), connections)

  saver <- checkpoint_saver(file)
  expect_warning(saver$save_if_due(fit), class = "stitchgp_checkpoint")
  dir.create(folder)
  expect_silent(saver$save_if_due(longer))
  expect_identical(readRDS(file)$draws, longer$draws)
  unlink(folder, recursive = TRUE)
  expect_silent(saver$save_if_due(longer))
  expect_warning(saver$save(longer), class = "stitchgp_checkpoint")
})

test_that("a time limit is an error with the fit so far, which is also saved", {
  file <- withr::local_tempfile()
  # The limit expires in R's own code, as the third segment ends.
  segments <- 0
  expire <- function() {
    if ((segments <<- segments + 1) == 3) {
      setTimeLimit(elapsed = 0.01, transient = TRUE)
      repeat Sys.sleep(0.01)
    }
  }
  where <- asNamespace("stitchgp")
  suppressMessages(trace("add_segment", as.call(list(expire)), where = where, print = FALSE))
  withr::defer(suppressMessages(untrace("add_segment", where = where)))
  withr::defer(setTimeLimit())
  error <- expect_error(update(fit, iter = 1e5, checkpoint = file))
  expect_true(is_time_limit(error))
  reached <- error$result$sampler$iteration
  expect_gt(reached, 42)
  expect_identical(error$result$draws, short_fit(table, path_graph(2), iter = reached)$draws)
  expect_identical(readRDS(file)$draws, error$result$draws)

  segments <- 0
  error <- expect_error(ggp_cv(fit, 2))
  expect_true(is_time_limit(error))
  expect_null(error$result)
})

test_that("a time limit is not taken for a failure to read or write", {
  withr::defer(setTimeLimit())
  expect_error(attempt({
    setTimeLimit(cpu = 0.01, transient = TRUE)
    repeat NULL
  }), gettext("reached CPU time limit", domain = "R"))
  expect_identical(attempt(stop("full"), conditionMessage), "full")
})
