set.seed(1)
table <- simulate_table(diamond, n = 30, r = 0.5)

# Starts a run too long to finish in another R process, and waits until its
# checkpoint has draws.
start_long_run <- function(file) {
  skip_if_not_installed("callr")
  child <- callr::r_bg(function(table, graph, file) {
    options(stitchgp.checkpoint_seconds = 0.05)
    withCallingHandlers(
      stitchgp::ggp(
        cbind(a, b, c, d) ~ 1, table, ~ x + y, graph,
        chains = 2, iter = 1e5, warmup = 20, seed = 1, threads = 2,
        checkpoint = file
      ),
      stitchgp_interrupted = function(w) file.create(paste0(file, ".warned"))
    )
  }, list(table, diamond, file))
  withr::defer(child$kill(), parent.frame())
  while (child$is_alive() && NROW(try_read(file)$draws) < 10) {
    Sys.sleep(0.05)
  }
  child
}

test_that("update() gives the draws of one longer run", {
  for (model in c("response", "latent")) {
    run <- function(iter) {
      short_fit(
        table, diamond,
        model = model, iter = iter, thin = 3, keep_latent = model == "latent"
      )
    }
    longer <- quietly(update(run(31), iter = 70))
    whole <- run(70)
    expect_identical(longer$draws, whole$draws)
    expect_identical(longer$latent_draws, whole$latent_draws)
  }
  expect_error(update(longer, iter = 50), "at least 70")
})

test_that("a killed run resumes to the draws of an uninterrupted one", {
  file <- withr::local_tempfile()
  start_long_run(file)$kill()
  iter <- readRDS(file)$sampler$iteration + 15
  expect_identical(
    as.matrix(quietly(ggp_resume(file, iter = iter))),
    as.matrix(short_fit(table, diamond, iter = iter))
  )
  expect_equal(readRDS(file)$sampler$iteration, iter)
})

test_that("Ctrl-C returns the draws so far, with a warning", {
  file <- withr::local_tempfile()
  child <- start_long_run(file)
  child$interrupt()
  child$wait(60000)
  stopped <- child$get_result()
  expect_true(file.remove(paste0(file, ".warned")))
  expect_identical(
    as.matrix(stopped),
    as.matrix(short_fit(table, diamond, iter = stopped$sampler$iteration))
  )
})

test_that("damaged, foreign and later checkpoints are refused", {
  file <- withr::local_tempfile()
  fit <- short_fit(table, diamond, checkpoint = file)
  bytes <- readBin(file, "raw", file.size(file))
  middle <- length(bytes) %/% 2
  flipped <- replace(bytes, middle, !bytes[middle])
  for (content in list(bytes[1:middle], flipped, charToRaw("x,y\n"))) {
    writeBin(content, file)
    expect_error(ggp_resume(file), "damaged", class = "stitchgp_checkpoint")
  }
  expect_error(short_fit(table, diamond, checkpoint = file), "not replaced")
  expect_identical(readLines(file), "x,y")
  fit$format <- fit_format + 1L
  saveRDS(fit, file)
  expect_error(ggp_resume(file), "later version", class = "stitchgp_format")
  expect_error(predict(fit), class = "stitchgp_format")
  expect_error(ggp_resume(tempfile()), "no checkpoint")
  expect_error(
    short_fit(table, diamond, checkpoint = file.path(tempfile(), "run.rds")),
    "cannot be written"
  )
})

test_that("a fit predicts in a new process, and in a forked one", {
  skip_if_not_installed("callr")
  fit <- short_fit(table, diamond, rhs = "poly(z, 2)")
  new <- table[1:3, 1:3]
  expected <- predict(fit, new)
  found <- callr::r(function(fit, new) {
    loadNamespace("stitchgp")
    predict(fit, new)
  }, list(fit, new))
  expect_identical(found, expected)
  skip_on_os("windows")
  forked <- parallel::mclapply(1:2, function(i) predict(fit, new), mc.cores = 2)
  expect_identical(forked[[2]], expected)
})

test_that("a call that is run again goes on from its checkpoint", {
  for (graph in list(diamond, graph_learn())) {
    file <- withr::local_tempfile()
    run <- function(iter, ...) {
      quietly(ggp(cbind(a, b, c, d) ~ z, table, ~ x + y, graph,
        chains = 2, iter = iter, warmup = 20, ...
      ))
    }
    whole <- run(60, seed = 1)
    # As a killed run of 60 leaves it.
    killed <- run(35, seed = 1)
    killed$sampler$settings$iter <- killed$request$settings$iter <- 60L
    saveRDS(killed, file)
    again <- expect_notice(run(60, seed = 1, checkpoint = file), "resumed", "35 iterations")
    expect_identical(again$draws, whole$draws)
    expect_identical(readRDS(file)$draws, whole$draws)

    before <- tools::md5sum(file)
    calls <- expression(
      run(60, checkpoint = file), run(30, seed = 1, checkpoint = file),
      quietly(update(killed, checkpoint = file)),
      quietly(update(whole, iter = 50, checkpoint = file))
    )
    for (call in calls) expect_identical(expect_notice(eval(call), "resumed")$draws, whole$draws)
    expect_identical(tools::md5sum(file), before)
    longer <- expect_notice(run(70, checkpoint = file), "resumed")
    expect_identical(longer$draws, run(70, seed = 1)$draws)
  }
})

test_that("a file with any other work is refused and untouched", {
  file <- withr::local_tempfile()
  refused <- function(call, ...) {
    before <- tools::md5sum(file)
    expect_refusal(call, "checkpoint", "not replaced", ...)
    expect_identical(tools::md5sum(file), before)
  }
  run <- function(data = table, graph = diamond, ...) short_fit(data, graph, ..., checkpoint = file)
  saveRDS(fit_table(table, diamond, method = "mle"), file)
  refused(run(), "maximum likelihood")
  saveRDS(fit <- short_fit(table, diamond), file)
  refused(
    run(with_cells(table, "b", which.max(table$b), max(table$b, na.rm = TRUE) + 1e-6)), "data"
  )
  refused(run(transform(table, x = 2 * x)), "data")
  refused(run(rhs = "z"), "terms")
  refused(run(graph = path_graph(4)), "`graph`")
  refused(run(seed = 2), "`seed`")
  refused(run(chains = 1), "`chains`")
  refused(run(iter = 20, warmup = NULL), "`warmup`", "`ggp_resume()`")
  refused(run(model = "latent"), "`model`")
  refused(run(neighbors = 5), "`neighbors`")
  refused(run(covariance = cov_matern(nu = 1.5)), "`covariance`")
  refused(run(priors = ggp_priors(phi = prior_gamma(2, 1))), "`priors`")
  refused(update(short_fit(table, diamond, seed = 2), iter = 50, checkpoint = file), "`seed`")
  fit$draws[1] <- 0
  refused(update(fit, iter = 50, checkpoint = file), "other draws")
})

test_that("a file that another job takes during a run is left to it", {
  file <- withr::local_tempfile()
  saver <- checkpoint_saver(file)
  fit <- short_fit(table, diamond)
  saver$save(fit)
  saveRDS(other <- short_fit(table, diamond, seed = 2, iter = 25), file)
  expect_notice(saver$save(quietly(update(fit, iter = 45))), "checkpoint", "other work")
  expect_identical(readRDS(file)$draws, other$draws)
})
