#' @section Where to start:
#' [ggp_auto()] fits a model that suits your data, with no choices to make.
#' `vignette("stitchgp")` fits a first model and explains its output. `vignette("choosing")` goes
#' from the shape of your data to a model, and `vignette("glossary")` defines the terms.
#' `citation("stitchgp")` says what to cite.
#'
#' @section Options:
#' * `stitchgp.threads`: the default number of threads. See Cores and memory.
#' * `stitchgp.max_memory`: the bytes that a computation may use.
#' * `stitchgp.checkpoint_seconds`: the interval between checkpoints.
#' * `stitchgp.real_values`: measurements that only look like codes, such as 999. See [ggp_data].
#' * `stitchgp.block`: about how many predictions one block of a raster holds; 600,000 by default.
#' * `stitchgp.raster_bytes`: the size beyond which a predicted raster stays in a file.
#' * `stitchgp.separable`: `FALSE` makes a separable model use the general
#'   algebra, for comparison.
#' * `stitchgp.vectors`: `"avx2"` or `"portable"` keeps the core's own loops from using wider
#'   processor instructions, for testing.
#'
#' @section Cores and memory:
#' Unless you give `threads` or set its option, a computation uses the cores that
#' the process may run on, up to 16. That respects `options(mc.cores = )`, a
#' container's quota, and the allocation of Slurm or another scheduler that
#' [parallelly::availableCores()] knows. Inside `parallel::mclapply()`, or on a
#' worker of the future package's multisession or multicore plan, it is one thread.
#'
#' A computation is refused if it needs more memory than is available. On Windows and
#' macOS that is what the system can give without swapping, by [ps::ps_system_memory()].
#' On Linux it is the least of what the system has free, what a container or scheduler has left
#' (the process's control group and those above it), Slurm's allocation, and
#' `ulimit -v`. On a system that does not tell, 8 GB are assumed.
#'
#' @section Conditions:
#' Every error has class `stitchgp_error`, and one of `stitchgp_argument`,
#' `stitchgp_data`, `stitchgp_graph`, `stitchgp_size`, `stitchgp_numerical`,
#' `stitchgp_not_converged`, `stitchgp_checkpoint`, `stitchgp_file`, `stitchgp_format`,
#' `stitchgp_worker` or `stitchgp_internal`. Warnings have class
#' `stitchgp_warning`, and messages `stitchgp_message`. An internal error's `panic` has
#' the text to put in a bug report.
#' @seealso [ggp()] to fit a model, and [ggp_process()] to simulate one.
#' @keywords internal
"_PACKAGE"
