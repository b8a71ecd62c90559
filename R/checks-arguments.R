# Arguments that a function does not take, with what to use for those of other packages.

# Refuses whatever fell into a method's `...`, without evaluating it, and an
# abbreviation that could stand for several of the method's arguments.
check_no_dots <- function(...) {
  caller <- sys.parent()
  formals <- as.character(names(formals(sys.function(caller))))
  call <- match.call(function(...) NULL, sys.call(caller), envir = parent.frame(2))
  check_abbreviations(names(call), formals)
  if (...length() == 0) {
    return(invisible())
  }
  given <- as.list(substitute(list(...)))[-1]
  named <- names(given)[nzchar(names(given))]
  if (length(named) > 0) {
    advice <- foreign_advice(named, formals)
    if (length(advice) == 0) {
      advice <- " Check the spelling against the help page."
    }
    stop_ggp(
      "argument", "Unknown argument", if (length(named) > 1) "s", " ",
      quote_names(named), ".", paste(advice, collapse = "")
    )
  }
  shown <- vapply(given, function(x) deparse(x, nlines = 1), "")
  stop_ggp(
    "argument", "Too many arguments: nothing takes ", quote_names(shown),
    ". Give optional arguments by name."
  )
}

# The advice holds for a function that has the argument `beside`.
foreign_argument <- function(names, beside, advice) {
  list(names = strsplit(names, " ", fixed = TRUE)[[1]], beside = beside, advice = advice)
}

foreign_arguments <- list(
  foreign_argument(
    "link lambda distr", "family",
    "Use `family`, as in `binomial(\"probit\")` or `family_boxcox()`."
  ),
  foreign_argument(
    "weights", "formula", "Rows count equally: give repeated measurements a row each."
  ),
  foreign_argument("subset", "formula", "Subset the table first, as in `data = subset(d, ...)`."),
  foreign_argument(
    "na.action na.rm", c("formula", "newdata"),
    "Missing responses are predicted, and rows with a missing covariate or coordinate are dropped."
  ),
  foreign_argument("offset", "formula", "Put it in the formula, as in `y ~ x + offset(z)`."),
  foreign_argument("contrasts", "formula", "Set them on the factor, with `contrasts()`."),
  foreign_argument(
    "random", "formula", "Add groups to the formula as `(1 | g)`, or use `site_effect = TRUE`."
  ),
  foreign_argument(
    "cov.model covfun_name cov.function spcov_type correlation kappa smoothness nu nugget",
    "covariance", "Use `covariance = cov_matern()`, in which `nu = 0.5` is the exponential."
  ),
  foreign_argument(
    "starting start init inits ini.cov.pars start_parms tuning amcmc", "formula",
    "There are no starting values to give and nothing to tune."
  ),
  foreign_argument("control", "formula", "The settings are `iter`, `warmup`, `chains` and `thin`."),
  foreign_argument(
    "n.samples n.iter niter n_iter nitt iterations n.batch maxit", "iter", "Use `iter`."
  ),
  foreign_argument("burnin burn.in n.burn n.burnin nburn", "warmup", "Use `warmup`."),
  foreign_argument("n.chains nchains", "chains", "Use `chains`."),
  foreign_argument("n.thin", "thin", "Use `thin`."),
  foreign_argument("prior prior_intercept", "priors", "Use `priors = ggp_priors()`."),
  foreign_argument(
    "time", "variable",
    "Name the column of times in `variable`, with `graph_ar(1)` and `site_effect = TRUE`."
  ),
  foreign_argument(
    "locations locs coordinates xcoord ycoord xy_cols", "coords",
    "Give the sites as `coords`, as in `coords = ~ x + y`."
  ),
  foreign_argument(
    "n.neighbors neighbours nmax nngp mesh", "neighbors", "For many sites, use `neighbors`."
  ),
  foreign_argument(
    "cores mc.cores ncores n.cores n.omp.threads nthreads num.threads parallel", "threads",
    "Use `threads`."
  ),
  foreign_argument("refresh silent n.report progress trace", "verbose", "Use `verbose`."),
  foreign_argument(
    "se.fit se_fit se interval probs", "newdata",
    "`predict()` always gives `sd`, `lower` and `upper`; `level` sets the interval."
  ),
  foreign_argument(
    "re.form re_form re_formula allow.new.levels allow_new_levels", "newdata",
    "Predictions always include the spatial process; `type = \"latent\"` leaves out the nugget."
  ),
  foreign_argument("data new_data pred.coords pred.covars", "newdata", "Use `newdata`."),
  foreign_argument("nsim draws nsamples n.samples", "ndraws", "Use `ndraws`.")
)

# What to use for each of `given` that is known, in a function with these `formals`.
foreign_advice <- function(given, formals) {
  advice <- lapply(foreign_arguments, function(entry) {
    known <- intersect(given, entry$names)
    if (length(known) > 0 && any(entry$beside %in% formals)) {
      verb <- if (length(known) > 1) " are" else " is"
      paste0(" ", quote_names(known), verb, " not offered here. ", entry$advice)
    }
  })
  unlist(advice)
}

# R completes an abbreviation from the arguments before the dots alone, so that
# `n = 100` would set `neighbors` for a user who meant `nsim`.
check_abbreviations <- function(given, formals) {
  before <- setdiff(formals[seq_along(formals) < match("...", formals, 0)], given)
  for (name in setdiff(given, c(formals, ""))) {
    meant <- formals[startsWith(formals, name)]
    if (length(meant) > 1 && any(meant %in% before)) {
      stop_ggp(
        "argument", "The argument `", name, "` could be any of ", quote_names(meant),
        ". Write its name in full."
      )
    }
  }
}
