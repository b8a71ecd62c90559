# Peak memory of the R process while it samples set 3A with four chains.
#
#   Rscript inst/bench/memory.R

source("inst/bench/common.R")

time <- seconds(fit_set(paper_set("3A"), iter = 16))
report(seconds = time, "peak memory (MB)" = peak_megabytes())
