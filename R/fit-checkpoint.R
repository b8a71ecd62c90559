# Checkpoints: files that hold a whole run, and are replaced only by more of that run.

check_file_name <- function(path, name = "checkpoint") {
  if (!is.character(path) || length(path) != 1 || path %in% c(NA, "")) {
    stop_must_be(path, name, "the name of a file")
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
  real_path(path)
}

# Where a link leads, so that the file is replaced and not the link.
real_path <- function(path) {
  if (file.exists(path)) {
    return(normalizePath(path))
  }
  file.path(normalizePath(dirname(path)), basename(path))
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
  on.exit(unlink(partial, expand = FALSE))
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

# A function that saves a fit as save_whole() does, unless the file has as much of its run. Another
# job may write there too, so a file that has changed is read first.
run_writer <- function(path) {
  written <- NULL
  stamp <- function() file.info(path, extra_cols = FALSE)[c("size", "mtime")]
  function(fit) {
    held <- if (!identical(stamp(), written)) unless_error(held_run(path, fit), identity)
    if (inherits(held, "error")) {
      return("the file now holds other work")
    }
    if (!isTRUE(held$sampler$iteration >= fit$sampler$iteration)) {
      problem <- save_whole(fit, path)
      written <<- if (is.null(problem)) stamp()
      problem
    }
  }
}

# `save_if_due()` evaluates its argument only when it saves. A failure must not cost the run,
# so it is a warning: at the first, and at the `last` save if saving had resumed meanwhile.
checkpoint_saver <- function(path) {
  interval <- getOption("stitchgp.checkpoint_seconds", 60)
  interval <- check_number(interval, "options(stitchgp.checkpoint_seconds)", 0)
  tried <- -Inf
  warned <- resumed <- FALSE
  replace_file <- run_writer(path)
  save <- function(fit, last = TRUE) {
    if (is.null(path)) {
      return(invisible())
    }
    problem <- replace_file(fit)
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
