# Whether a checkpoint holds the run that is asked for, which then goes on from it.

# The run in the file `path`, or NULL if there is none. It must be the same as that of `fit`, whose
# seed counts only if it `is_seeded`.
held_run <- function(path, fit, is_seeded = TRUE) {
  if (is.null(path) || !isTRUE(file.size(path) > 0)) {
    return(NULL)
  }
  held <- try_read(path)
  if (!inherits(held, "ggp") || !is.list(held)) {
    stop_held(path, "exists and is not a checkpoint")
  }
  held <- check_fit(held, needs_draws = FALSE)
  if (!has_draws(held)) {
    stop_held(path, "holds a fit by maximum likelihood")
  }
  parts <- lapply(list(held, fit), run_parts, is_seeded)
  differs <- names(parts[[1]])[!mapply(are_alike, parts[[1]], parts[[2]])]
  if (length(differs) > 0) {
    stop_held(
      path, paste("holds a run with other", list_values(differs, 10)),
      if (identical(differs, "`warmup`")) "The default `warmup` depends on `iter`. ",
      "To continue that run, use `ggp_resume()`. "
    )
  }
  if (!start_alike(held$draws, fit[["draws"]])) {
    stop_held(path, "holds other draws of this model")
  }
  held
}

stop_held <- function(path, problem, ...) {
  stop_ggp(
    "checkpoint", "`", path, "` ", problem, ", so it is not replaced. ", ...,
    "To start afresh, name another file, or remove this one."
  )
}

# What decides a run's draws and their meaning, under the names that an error gives them.
run_parts <- function(fit, is_seeded) {
  md <- fit$data
  settings <- if (is.null(fit$sampler)) fit$request$settings else fit$sampler$settings
  settings <- settings[c("chains", "warmup", "thin", "keep_latent", if (is_seeded) "seed")]
  given <- function(x) Filter(Negate(is.null), unclass(x)[sort(names(x))])
  arguments <- c(
    list(
      family = as.list(md$families), graph = if (is.null(fit$learning)) fit$graph else fit$learning,
      covariance = given(fit$covariance[names(fit$covariance) != "adjacency"]),
      priors = given(fit$request$priors), model = fit$model, method = fit$method,
      site_effect = fit$site_effect, neighbors = fit$neighbors, reference = fit$reference
    ),
    settings
  )
  data <- list(md$variables, md$sites, as.list(md$cells), md$design, md$areas$earlier)
  stats::setNames(c(list(data), arguments), c("data or terms", paste0("`", names(arguments), "`")))
}

# A job may be requeued on a machine that rounds otherwise. all.equal() takes a mean, in which
# that could hide one corrected value.
are_alike <- function(x, y) {
  if (is.list(x) && is.list(y)) {
    return(length(x) == length(y) && all(unlist(Map(are_alike, x, y))))
  }
  if (!all(is.numeric(x), is.numeric(y), length(x) == length(y))) {
    return(identical(x, y))
  }
  tolerance <- 1e-10 * max(0, abs(x[is.finite(x)]))
  is_near <- x == y | abs(x - y) <= tolerance
  all(identical(dimnames(x), dimnames(y)), is.na(x) == is.na(y), is_near, na.rm = TRUE)
}

# Whether the shorter of two arrays of draws is the start of the longer.
start_alike <- function(x, y) {
  rows <- seq_len(min(NROW(x), NROW(y)))
  shared <- intersect(dimnames(x)[[3]], dimnames(y)[[3]])
  length(rows) == 0 || identical(x[rows, , shared], y[rows, , shared])
}

# The `held` run, taken on to `iter`; or if that is NULL, to its own end.
resume_held <- function(held, iter, run) {
  done <- held$sampler$iteration
  inform_ggp(
    "resumed", "`", run$checkpoint, "` holds ", count_of(done, "iteration"), " of this run (seed ",
    held$sampler$settings$seed, "), which are kept. To start afresh, remove the file."
  )
  lengthen_chains(held, if (!is.null(iter)) max(iter, done), run)
}
