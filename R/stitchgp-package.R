#' @section Options:
#' * `stitchgp.threads`: the default number of threads.
#' * `stitchgp.max_memory`: the bytes that a computation may use. The default is
#'   what Linux reports as available, and 8 GB on other systems.
#' * `stitchgp.checkpoint_seconds`: the interval between checkpoints.
#' * `stitchgp.separable`: `FALSE` makes a separable model use the general
#'   algebra, for comparison.
#'
#' @section Conditions:
#' Every error has class `stitchgp_error`, and one of `stitchgp_argument`,
#' `stitchgp_data`, `stitchgp_graph`, `stitchgp_size`, `stitchgp_numerical`,
#' `stitchgp_not_converged`, `stitchgp_checkpoint`, `stitchgp_format`,
#' `stitchgp_worker` or `stitchgp_internal`. Warnings have class
#' `stitchgp_warning`, and messages `stitchgp_message`.
#' @seealso [ggp()] to fit a model, and [ggp_process()] to simulate one.
#' @keywords internal
"_PACKAGE"
