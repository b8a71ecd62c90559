# Whether default runs converge. The first argument is a series, which is fitted plain and with a
# site effect and pooling; or "demo", "examples" or "vignettes". The others are seeds.
#
#   Rscript inst/bench/convergence.R air 1 2 3

source("inst/bench/common.R")
source("inst/bench/series-data.R")

job <- script_arguments("NYOzone")[1]
seeds <- as.integer(script_arguments("", "1")[-1])

# Prints the time, and each warning of convergence or of a boundary.
watch <- function(label, expr) {
  shown <- function(w) {
    if (inherits(w, c("stitchgp_convergence", "stitchgp_boundary"))) {
      message(label, ": WARNING ", conditionMessage(w))
    }
    invokeRestart("muffleWarning")
  }
  time <- seconds(utils::capture.output(withCallingHandlers(expr, warning = shown)))
  message(label, ": ", round(time), " s")
}

describe <- function(fit) {
  draws <- round(stats::quantile(fit$diagnostics$ess_bulk, c(0, 0.5), na.rm = TRUE))
  message(
    "  ", fit$sampler$iteration, " iterations, R-hat to ",
    round(max(fit$diagnostics$rhat, na.rm = TRUE), 3), ", least and median effective draws ",
    toString(draws)
  )
}

# Scripts set their own seeds, so the chains' seeds are shifted behind their backs.
shift <- 0
inside <- function(...) {
  invisible(suppressMessages(trace(..., print = FALSE, where = asNamespace("stitchgp"))))
}
inside("fit_mcmc", quote(settings$seed <- settings$seed %% 1e9 + shift))
inside("continue_chains", exit = quote(describe(returnValue())))

as_script <- function(path, convert) {
  script <- file.path(tempdir(), paste0(basename(path), ".R"))
  convert(path, script)
  if (file.exists(script)) script
}

scripts <- switch(job,
  demo = dir("demo", "R$", full.names = TRUE),
  examples = unlist(lapply(dir("man", "Rd$", full.names = TRUE), as_script, tools::Rd2ex)),
  vignettes = unlist(lapply(
    c(
      paste0("vignettes/", c("stitchgp", "convergence"), ".Rmd"),
      dir("tools/vignette-sources", full.names = TRUE)
    ),
    as_script, function(path, script) knitr::purl(path, script, quiet = TRUE)
  ))
)

grDevices::pdf(NULL)
for (seed in seeds) {
  if (is.null(scripts)) {
    series <- hold_out_cells(read_series(job), seed)$data
    fit <- function(...) ggp(series_formula(series), series, ~ x + y, graph_ar(1), "day", ...)
    watch(paste(job, "plain", seed), fit(seed = seed))
    watch(
      paste(job, "pooled", seed),
      fit(site_effect = TRUE, priors = ggp_priors(pool = "ar1"), seed = seed)
    )
  } else {
    shift <- seed - 1
  }
  for (script in scripts) {
    set.seed(1)
    watch(paste(basename(script), seed), source(script, local = new.env()))
  }
}
