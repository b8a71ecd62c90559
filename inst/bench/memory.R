# Peak memory of the R process, for one job at a time.
#
#   Rscript inst/bench/memory.R sample    # set 3A, four chains
#   Rscript inst/bench/memory.R predict   # 100,000 sites for 5 variables; or add "extend"

source("inst/bench/common.R")

job <- match.arg(commandArgs(TRUE)[1], c("sample", "predict"))
time <- if (job == "sample") {
  seconds(fit_set(paper_set("3A"), iter = 16))
} else {
  fit <- fit_set(paper_set("2A", q = 5), iter = 100)
  grid <- expand.grid(x = 1:400 / 400, y = 1:250 / 250)
  seconds(predict(fit, grid, new_sites = script_arguments(job, "join")[2]))
}
report(seconds = time, "peak memory (MB)" = peak_megabytes())
