library(testthat)
library(stitchgp)

# CRAN allows two cores. One file of tests can use both, so where there are more they take turns.
is_limited <- !tolower(Sys.getenv("_R_CHECK_LIMIT_CORES_")) %in% c("", "false")
if (is_limited && isTRUE(parallel::detectCores() > 2)) {
  Sys.setenv(TESTTHAT_PARALLEL = "false")
}

# It also allows only ten minutes, so the slow files run only where NOT_CRAN is set.
slow <- if (Sys.getenv("NOT_CRAN") != "true") paste(readLines("slow-files.txt"), collapse = "|")
test_check("stitchgp", filter = slow, invert = !is.null(slow))
