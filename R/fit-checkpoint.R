#' Continue chains
#'
#' `update()` lengthens the chains of a fit, and `ggp_resume()` finishes the run
#' in a checkpoint. Either gives exactly the draws of one uninterrupted run with
#' the same settings, on the same kind of processor.
#'
#' With `ggp(checkpoint = )` the run is saved about once a minute, and at its
#' end or on Ctrl-C. Set `options(stitchgp.checkpoint_seconds = )` for another
#' interval. The file is replaced atomically, so a run that is killed leaves the
#' last complete one. If it cannot be saved, because the disk is full or the
#' folder is gone, there is a warning: the run goes on, the last complete file
#' stays as it is, and saving is tried again at each interval.
#'
#' Ctrl-C after warm-up returns the draws so far. If a limit from
#' [setTimeLimit()] expires while the chains run, the checkpoint is saved, and the
#' error's `result` is the fit so far, which `update()` continues. Under a plan of
#' the future package, either also stops the workers on this machine; those on
#' other machines finish the job that they have.
#'
#' @param object A fit from [ggp()] with `method = "mcmc"`.
#' @param checkpoint The file of a checkpoint. `ggp_resume()` reads it and goes
#'   on saving to it. `ggp()` and `update()` replace an earlier checkpoint, but
#'   no other file.
#' @param iter The new total of iterations per chain, warm-up included. The
#'   default is what the run was started with. A run that has [gone on by itself][ggp] beyond
#'   `iter` keeps all its draws.
#' @param ... Not used. To change the model, call [ggp()] again.
#' @inheritParams ggp
#' @return A fit, as from [ggp()].
#' @example inst/examples/fit.R
#' @examples
#' file <- tempfile(fileext = ".rds")
#' bayes <- ggp(cbind(a, b) ~ 1, sites, ~ x + y, graph_ar(1), checkpoint = file)
#' longer <- update(bayes, iter = 1000)
#' identical(as.matrix(longer), as.matrix(ggp_resume(file, iter = 1000)))
#' @export
ggp_resume <- function(checkpoint, ..., iter = NULL, threads = NULL,
                       verbose = interactive()) {
  check_no_dots(...)
  check_given(c(checkpoint = missing(checkpoint)))
  check_file_name(checkpoint)
  update.ggp(
    read_checkpoint(checkpoint),
    iter = iter, threads = threads, checkpoint = checkpoint, verbose = verbose
  )
}

#' @rdname ggp_resume
#' @export
update.ggp <- function(object, ..., iter = NULL, threads = NULL,
                       checkpoint = NULL, verbose = interactive()) {
  check_no_dots(...)
  fit <- check_fit(object, "mcmc", "update()", needs_draws = FALSE)
  run <- check_run(threads, checkpoint, verbose)
  if (!is.null(iter)) {
    fit <- with_length(fit, iter)
  }
  run$at_once <- plan_fit(fit, model_spec(fit), fit$sampler$settings, run$threads)$at_once
  continue_chains(fit, run)
}

# A caller cannot know how far a run of no given length has gone, so may ask for less than that.
with_length <- function(fit, iter) {
  settings <- fit$sampler$settings
  done <- fit$sampler$iteration
  known <- if (isTRUE(settings$is_open)) min(done, default_iter) else done
  iter <- check_count(iter, "iter", min = max(known, settings$warmup + settings$thin))
  if (iter < done) {
    inform_ggp("length", "The chains already have ", done, " iterations, which are all kept.")
    return(fit)
  }
  fit$sampler$settings[c("iter", "is_open")] <- list(iter, FALSE)
  fit$call[c("iter", "warmup")] <- fit$sampler$settings[c("iter", "warmup")]
  fit
}

check_file_name <- function(path) {
  if (!is.character(path) || length(path) != 1 || path %in% c(NA, "")) {
    stop_must_be(path, "checkpoint", "the name of a file")
  }
}

check_checkpoint <- function(path) {
  if (is.null(path)) {
    return(NULL)
  }
  check_file_name(path)
  folder <- dirname(path)
  if (dir.exists(path) || !is_writable(folder)) {
    stop_ggp(
      "checkpoint", "The checkpoint `", path, "` cannot be written. Name a ",
      "file in a folder that exists and is writable."
    )
  }
  if (isTRUE(file.size(path) > 0) && !inherits(try_read(path), "ggp")) {
    stop_ggp(
      "checkpoint", "`", path, "` exists and is not a checkpoint, so it is ",
      "not replaced. Name another file, or remove it."
    )
  }
  file.path(normalizePath(folder), basename(path))
}

# By trying, because `file.access()` can be wrong either way on Windows and on network drives.
is_writable <- function(folder) {
  probe <- tempfile("stitchgp-", folder)
  file.create(probe, showWarnings = FALSE) && file.remove(probe)
}

# A damaged stream fails gzip's checksum, which R reports as a warning.
try_read <- function(path) {
  attempt(readRDS(path))
}

read_checkpoint <- function(path) {
  if (!file.exists(path)) {
    stop_ggp("checkpoint", "There is no checkpoint `", path, "`.")
  }
  fit <- try_read(path)
  if (!inherits(fit, "ggp") || !is.list(fit)) {
    stop_ggp(
      "checkpoint", "`", path, "` is damaged, or is not a checkpoint of ",
      "stitchgp. Restore it from a copy, or start the run again."
    )
  }
  fit
}

# Replaces the file `path` with all of `object`, or leaves it alone. Gives NULL, or what failed.
save_whole <- function(object, path) {
  partial <- tempfile(paste0(substr(basename(path), 1, 50), "-"), dirname(path))
  on.exit(unlink(partial))
  problem <- attempt({
    saveRDS(object, partial)
    if (!is_whole_gzip(partial)) "only a part was written; the disk may be full"
  }, conditionMessage)
  if (is.null(problem)) {
    problem <- attempt(if (!file.rename(partial, path)) "it was not renamed", conditionMessage)
  }
  problem
}

# R does not report a failure to write the last block, and reads a file that lacks its last
# bytes without complaint. The last four are the length of the contents, modulo 2^32.
is_whole_gzip <- function(path) {
  contents <- gzfile(path, "rb")
  on.exit(close(contents))
  count <- 0
  while (length(block <- readBin(contents, "raw", 2^20)) > 0) {
    count <- count + length(block)
  }
  bytes <- file(path, "rb")
  on.exit(close(bytes), add = TRUE)
  seek(bytes, max(0, file.size(path) - 4))
  count > 0 && identical(readBin(bytes, "raw", 4), as.raw(count %/% 256^(0:3) %% 256))
}

# `save_if_due()` evaluates its argument only when it saves. A failure must not cost the run,
# so it is a warning: at the first, and at the `last` save if saving had resumed meanwhile.
checkpoint_saver <- function(path) {
  interval <- getOption("stitchgp.checkpoint_seconds", 60)
  interval <- check_number(interval, "options(stitchgp.checkpoint_seconds)", 0)
  tried <- -Inf
  warned <- resumed <- FALSE
  save <- function(fit, last = TRUE) {
    if (is.null(path)) {
      return(invisible())
    }
    problem <- save_whole(fit, path)
    tried <<- elapsed_seconds()
    if (is.null(problem)) {
      resumed <<- warned
    } else if (!warned || (last && resumed)) {
      warned <<- TRUE
      warn_unsaved(path, problem, last)
    }
  }
  list(
    interval = if (is.null(path)) Inf else interval, save = save,
    save_if_due = function(fit) {
      if (elapsed_seconds() - tried >= interval) save(fit, last = FALSE)
    }
  )
}

warn_unsaved <- function(path, problem, last) {
  warn_ggp(
    "checkpoint", "The checkpoint `", path, "` could not be saved (", problem, "). ",
    if (file.exists(path)) "The earlier one is untouched. ",
    if (!last) "The run goes on, and saving resumes when it can. ",
    "Check the folder and its free space, and keep the fit with `saveRDS()`."
  )
}
