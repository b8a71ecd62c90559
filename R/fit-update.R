#' Change a model, or continue its chains
#'
#' `update()` with a formula or any argument of [ggp()] fits a changed model, as it does for
#' [lm()]. With only `iter`, `threads`, `checkpoint` or `verbose` it lengthens the chains that the
#' fit has, or after maximum likelihood fits again. `ggp_resume()` finishes the run in a checkpoint.
#'
#' @section A changed model:
#' The call that made the fit is changed and run again, so its data must still exist under the same
#' name, or be given as `data`. In `formula`, a dot stands for what was there: `. ~ . + depth` adds
#' a covariate. An argument set to `NULL` goes back to its default. The new fit writes no checkpoint
#' unless you name one, so that of the old fit is safe.
#'
#' @section Longer runs and checkpoints:
#' Continued chains have exactly the draws of one uninterrupted run with the same settings, on the
#' same kind of processor.
#'
#' With `ggp(checkpoint = )` the run is saved about once a minute, and at its
#' end or on Ctrl-C. Set `options(stitchgp.checkpoint_seconds = )` for another
#' interval. The file is replaced atomically, so a run that is killed leaves the
#' last complete one. If it cannot be saved, because the disk is full or the
#' folder is gone, there is a warning: the run goes on, the last complete file
#' stays as it is, and saving is tried again at each interval.
#'
#' A script that is run again, as when a scheduler requeues it, goes on from its checkpoint and says
#' so. For that the data, the model, `chains`, `warmup`, `thin` and any `seed` must be the same.
#' Without a `seed` the run keeps the one that it began with. No draws are ever dropped, even if
#' `iter` is now lower. A file that holds anything else, such as another fit, is refused and left as
#' it is. To start afresh, remove the file.
#'
#' Ctrl-C after warm-up returns the draws so far. If a limit from
#' [setTimeLimit()] expires while the chains run, the checkpoint is saved, and the
#' error's `result` is the fit so far, which `update()` continues. Under a plan of
#' the future package, either also stops the workers on this machine; those on
#' other machines finish the job that they have.
#'
#' @param object A fit from [ggp()]. One by maximum likelihood has no chains to continue.
#' @param formula Changes to the formula, as for [update.formula()]; or a list of new formulas.
#' @param checkpoint The file of a checkpoint. `ggp_resume()` reads it and goes
#'   on saving to it.
#' @param iter The new total of iterations per chain, warm-up included. The
#'   default is what the run was started with. A run that has [gone on by itself][ggp_methods]
#'   beyond `iter` keeps all its draws.
#' @param ... For `update()`, arguments of [ggp()] to change, by name.
#' @param evaluate `FALSE` gives the call of a changed model instead of running it.
#' @inheritParams ggp
#' @return A fit, as from [ggp()].
#' @example inst/examples/fit.R
#' @examples
#' update(fit, . ~ . + x, graph = graph_empty())
#'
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
  fit <- check_fit(read_checkpoint(checkpoint), "draws", "ggp_resume()", needs_draws = FALSE)
  lengthen_chains(fit, iter, check_run(threads, checkpoint, verbose))
}

#' @rdname ggp_resume
#' @export
update.ggp <- function(object, formula, ..., iter = NULL, threads = NULL,
                       checkpoint = NULL, verbose = interactive(), evaluate = TRUE) {
  evaluate <- check_flag(evaluate, "evaluate")
  fit <- check_fit(object, needs_draws = FALSE)
  if (all(missing(formula), ...length() == 0, evaluate, has_draws(fit))) {
    return(continue_run(fit, iter, check_run(threads, checkpoint, verbose)))
  }
  given <- as.list(match.call(expand.dots = FALSE))
  if (sum(nzchar(names(given$...))) < ...length()) {
    stop_ggp("argument", "Name each argument to change, as in `update(fit, data = other)`.")
  }
  changes <- c(given$..., mget(intersect(names(given), run_arguments)))
  # The method for lm() spells it with a dot.
  if ("formula." %in% names(changes)) {
    formula <- ...elt(match("formula.", names(changes)))
    changes$formula. <- NULL
  }
  if (!missing(formula)) {
    changes$formula <- changed_formula(fit$data$formula, formula)
  }
  call <- changed_call(fit, changes, parent.frame())
  if (!evaluate) {
    return(call)
  }
  check_call_objects(call, fit, names(changes), parent.frame())
  call[[1]] <- quote(stitchgp::ggp)
  eval(call, parent.frame())
}

run_arguments <- c("iter", "threads", "checkpoint", "verbose")

# The `new` formula with its dots filled from the `old`, which may be a list of them. What it adds
# is looked for where it was written, and the rest where it was found before.
changed_formula <- function(old, new) {
  if (is.list(new)) {
    return(as_formula_list(new))
  }
  if (!inherits(new, "formula")) {
    stop_must_be(new, "formula", "a formula such as `. ~ . + x` (for more draws give `iter =`)")
  }
  if (is.list(old) && length(new) == 3 && !"." %in% all.vars(new[[2]])) {
    if ("." %in% all.vars(new[[3]])) {
      stop_ggp("argument", "The fit has several formulas, so keep `.` as the response.")
    }
    return(new)
  }
  change <- function(own) {
    kept <- if (!identical(environment(own), globalenv())) as.list(environment(own), TRUE)
    changed <- unless_error(stats::update.formula(own, new), function(e) {
      stop_ggp("argument", "`formula` cannot be read (", conditionMessage(e), ").")
    })
    structure(changed, .Environment = list2env(as.list(kept), parent = environment(new)))
  }
  if (is.list(old)) lapply(old, change) else change(old)
}

changed_call <- function(fit, changes, env) {
  call <- restored_call(fit, env)
  call$checkpoint <- NULL
  # A length that was given for one method means nothing to another.
  if (!is.null(changes[["method"]]) && !identical(eval(changes$method, env), fit$method)) {
    call <- without_arguments(call, chain_arguments)
  }
  if (is_number(changes[["iter"]]) && isTRUE(changes$iter <= fit$request$settings$warmup)) {
    call <- without_arguments(call, "warmup")
  }
  for (name in names(changes)) {
    call <- without_arguments(call, name)
    if (!is.null(changes[[name]])) call[name] <- changes[name]
  }
  call
}

# The fit's call, with its own copies of the objects that the call cannot find by name.
restored_call <- function(fit, env) {
  call <- fit$call
  kept <- c(list(formula = fit$data$formula), fit$request[c("graph", "covariance", "priors")])
  is_gone <- is.name(call$formula) && !is_findable(call$formula, env)
  for (name in c(fit$request$unnamed, if (is_gone) "formula")) {
    if (!is.null(kept[[name]])) call[[name]] <- kept[[name]]
  }
  call
}

# No argument of ggp() but `family` is a function, as `data` is when the table has gone.
is_findable <- function(symbol, env, may_be_function = FALSE) {
  name <- as.character(symbol)
  exists(name, env) && (may_be_function || !is.function(get(name, env)))
}

check_call_objects <- function(call, fit, changed, env) {
  for (name in setdiff(names(Filter(is.name, as.list(call)[-1])), changed)) {
    # An object here that happens to share the argument's name is not the one that was fitted.
    cause <- if (name %in% fit$request$unnamed) {
      "given without a name, as by `do.call()`, and is not kept"
    } else if (name != "trials" && !is_findable(call[[name]], env, name == "family")) {
      paste0("`", as.character(call[[name]]), "`, which is not found here")
    }
    if (!is.null(cause)) {
      stop_ggp(
        "argument", "The fit's `", name, "` was ", cause, ". Give it again, as in `update(fit, ",
        name, " = ...)`."
      )
    }
  }
}

# From the fit, unless its checkpoint has gone beyond it or beyond `iter`.
continue_run <- function(fit, iter, run) {
  held <- held_run(run$checkpoint, fit)
  iter <- if (!is.null(iter)) check_count(iter, "iter")
  done <- c(held$sampler$iteration, -1)[1]
  if (done >= fit$sampler$iteration && done > min(fit$sampler$iteration, iter)) {
    return(resume_held(held, iter, run))
  }
  lengthen_chains(fit, iter, run)
}

lengthen_chains <- function(fit, iter, run) {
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
  known <- if (settings$is_open) min(done, fit$request$settings$iter) else done
  iter <- check_count(iter, "iter", min = max(known, settings$warmup + settings$thin))
  if (iter < done) {
    inform_ggp("length", "The chains already have ", done, " iterations, which are all kept.")
    return(fit)
  }
  fit$sampler$settings[c("iter", "is_open")] <- list(iter, FALSE)
  fit$call[c("iter", "warmup")] <- fit$sampler$settings[c("iter", "warmup")]
  fit
}
