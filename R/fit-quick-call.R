# The call to suggest in place of one that is slow or too large. A `wish` has the `graph`,
# `covariance`, `priors` and `choices` of new_fit(), the `settings` of the chains, and the `call`.

# The model of a `wish` and its plan: see plan_fit().
plan_wish <- function(md, wish, threads) {
  fit <- new_fit(md, wish$graph, wish$covariance, wish$priors, wish$choices)
  list(fit = fit, plan = plan_fit(fit, model_spec(fit), wish$settings, threads, uses = TRUE))
}

# The same, with a quicker call added to a refusal for size, or in a message if the fit is long.
plan_with_advice <- function(md, wish, threads) {
  planned <- withCallingHandlers(plan_wish(md, wish, threads), stitchgp_size = function(e) {
    advice <- quick_call(md, wish, threads, Inf)
    if (!is.null(advice)) stop_ggp("size", conditionMessage(e), advice)
  })
  seconds <- planned$plan$seconds
  if (seconds > long_seconds) {
    inform_duration(planned$plan, planned$fit, quick_call(md, wish, threads, seconds))
  }
  planned
}

# Text with the least changed call that is not long, or else with the quickest if that takes under
# a third of `seconds`. NULL if there is none.
quick_call <- function(md, wish, threads, seconds) {
  changes <- list(
    c(use_neighbors), c(use_inside_out), c(use_inside_out, use_neighbors),
    c(use_inside_out, use_neighbors, use_approx), c(use_neighbors, use_approx)
  )
  tried <- list(wish)
  best <- list(seconds = seconds / 3)
  for (steps in changes) {
    changed <- Reduce(function(wish, step) step(wish, md), steps, wish)
    if (any(vapply(tried, identical, NA, changed))) next
    tried <- c(tried, list(changed))
    found <- tryCatch(
      suppressWarnings(suppressMessages(plan_wish(md, changed, threads)))$plan$seconds,
      stitchgp_error = function(e) Inf
    )
    if (found < best$seconds) best <- list(seconds = found, call = changed$call)
    if (!is.null(best$call) && found <= long_seconds) break
  }
  if (!is.null(best$call)) {
    lines <- paste0("\n  ", trimws(deparse(best$call, 70), "right"), collapse = "")
    paste0("\nThis related model should take ", rough_duration(best$seconds), ":", lines)
  }
}

use_neighbors <- function(wish, md) {
  if (nrow(md$sites) > 50 && min(wish$choices$neighbors, Inf) > 15) {
    wish$choices[c("neighbors", "reference")] <- list(15L, NULL)
    wish$call$neighbors <- 15
    wish$call <- without_arguments(wish$call, "reference")
  }
  wish
}

use_inside_out <- function(wish, md) {
  old <- wish$covariance
  if (!inherits(old, "ggp_covariance") || covariance_of(old)$takes_any_graph) {
    return(wish)
  }
  kept <- list(
    nu = if (!identical(old$nu, 0.5)) old$nu, nugget = if (identical(old$nugget, "none")) "none",
    shared = if (length(old$shared) > 0) old$shared, cross = "inside_out",
    anisotropy = if (old$anisotropy) TRUE
  )
  wish$call$covariance <- as.call(c(quote(cov_matern), kept[lengths(kept) > 0]))
  wish$covariance <- eval(wish$call$covariance)
  wish$choices[c("model", "reference")] <- list("response", NULL)
  wish$settings$keep_latent <- FALSE
  wish$call <- without_arguments(wish$call, c("model", "reference", "keep_latent"))
  if (is_learnt(wish$graph) && wish$graph$is_limited) {
    wish$call$graph <- unlimited_call(wish$call$graph, wish$graph)
    wish$graph$is_limited <- FALSE
  }
  wish
}

# The call for a learnt `graph`, which was given as `expr`, without its `max_clique`.
unlimited_call <- function(expr, graph) {
  if (call_name(expr) == "graph_learn") {
    return(without_arguments(match.call(graph_learn, expr), "max_clique"))
  }
  given <- names(Filter(Negate(is.null), graph[c("edge_prior", "required", "forbidden")]))
  as.call(c(quote(graph_learn), sapply(given, function(name) call("$", expr, as.name(name)))))
}

use_approx <- function(wish, md) {
  if (wish$choices$method == "mcmc") {
    wish$choices$method <- wish$call$method <- "approx"
    own <- wish$settings
    wish$settings <- check_settings(2, NULL, NULL, 1, own$seed, own$keep_latent, "approx")
    wish$call <- without_arguments(wish$call, chain_arguments)
  }
  wish
}

chain_arguments <- c("iter", "warmup", "chains", "thin")

without_arguments <- function(call, names) {
  if (is.null(names(call))) call else call[!names(call) %in% names]
}
