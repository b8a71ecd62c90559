# Peak memory of the R process, for one job at a time.
#
#   Rscript inst/bench/memory.R sample    # set 3A, four chains
#   Rscript inst/bench/memory.R predict   # 100,000 sites for 5 variables
#
# After "predict" may come "join" or "extend", and another number of sites.

source("inst/bench/common.R")

job <- match.arg(commandArgs(TRUE)[1], c("sample", "predict"))
time <- if (job == "sample") {
  seconds(fit_set(paper_set("3A"), iter = 16))
} else {
  fit <- fit_set(paper_set("2A", q = 5), iter = 100)
  arguments <- script_arguments(job, "join", "100000")
  rows <- as.numeric(arguments[3]) / 400
  grid <- expand.grid(x = 1:400 / 400, y = seq_len(rows) / rows)
  seconds(predict(fit, grid, new_sites = arguments[2]))
}
report(seconds = time, "peak memory (MB)" = peak_megabytes())
