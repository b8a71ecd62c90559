library(testthat)
library(stitchgp)

# CRAN allows two cores. One file of tests can use both, so where there are more they take turns.
is_limited <- !tolower(Sys.getenv("_R_CHECK_LIMIT_CORES_")) %in% c("", "false")
if (is_limited && isTRUE(parallel::detectCores() > 2)) {
  Sys.setenv(TESTTHAT_PARALLEL = "false")
}

test_check("stitchgp")
