library(testthat)
library(stitchgp)

test_check("stitchgp")
