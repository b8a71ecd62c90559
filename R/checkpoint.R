#' Continue chains
#'
#' `update()` lengthens the chains of a fit, and `ggp_resume()` finishes the run
#' in a checkpoint. Either gives exactly the draws of one uninterrupted run with
#' the same `warmup`, on the same kind of processor.
#'
#' With `ggp(checkpoint = )` the run is saved about once a minute, and at its
#' end or on Ctrl-C. Set `options(stitchgp.checkpoint_seconds = )` for another
#' interval. The file is replaced atomically, so a run that is killed leaves the
#' last complete one. Ctrl-C after warm-up also returns the draws so far.
#'
#' @param object A fit from [ggp()] with `method = "mcmc"`.
#' @param checkpoint The file of a checkpoint. `ggp_resume()` reads it and goes
#'   on saving to it. `ggp()` and `update()` replace an earlier checkpoint, but
#'   no other file.
#' @param iter The new total of iterations per chain, warm-up included. The
#'   default is what the run was started with.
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
    least <- with(fit$sampler, max(iteration, settings$warmup + settings$thin))
    fit$sampler$settings$iter <- check_count(iter, "iter", min = least)
  }
  check_fit_size(fit, model_spec(fit), fit$sampler$settings, run$threads)
  continue_chains(fit, run)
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
  if (dir.exists(path) || !dir.exists(folder) || file.access(folder, 2) != 0) {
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

# A damaged stream fails gzip's checksum, which R reports as a warning.
try_read <- function(path) {
  tryCatch(readRDS(path), error = function(e) NULL, warning = function(w) NULL)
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

# A failure to save must not cost the run, so it is a warning.
write_checkpoint <- function(fit, path) {
  partial <- tempfile(paste0(basename(path), "-"), dirname(path))
  on.exit(unlink(partial))
  fail <- function(condition) {
    warn_ggp(
      "checkpoint", "The checkpoint `", path, "` could not be saved (",
      conditionMessage(condition), "). The run goes on."
    )
  }
  problem <- tryCatch({
    saveRDS(fit, partial)
    file.rename(partial, path)
  }, error = identity, warning = identity)
  if (inherits(problem, "condition")) {
    fail(problem)
  }
}

# `save_if_due()` evaluates its argument only when it saves.
checkpoint_saver <- function(path) {
  interval <- getOption("stitchgp.checkpoint_seconds", 60)
  interval <- check_number(interval, "options(stitchgp.checkpoint_seconds)", 0)
  saved <- -Inf
  save <- function(fit) {
    if (!is.null(path)) {
      write_checkpoint(fit, path)
      saved <<- elapsed_seconds()
    }
  }
  list(
    interval = if (is.null(path)) Inf else interval, save = save,
    save_if_due = function(fit) {
      if (elapsed_seconds() - saved >= interval) save(fit)
    }
  )
}
