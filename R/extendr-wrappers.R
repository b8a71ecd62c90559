# The one entry point of the Rust library: see src/rust/src/r_api.

#' @useDynLib stitchgp, .registration = TRUE
run_task <- function(task, arguments, threads, progress) {
  .Call(wrap__run_task, task, arguments, threads, progress)
}
