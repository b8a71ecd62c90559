# A path in the package's sources. R CMD check unpacks them beside its copy of the tests.
source_path <- function(...) {
  roots <- testthat::test_path("..", "..", c(".", file.path("00_pkg_src", "stitchgp")))
  found <- Filter(file.exists, file.path(roots, ...))
  testthat::skip_if(length(found) == 0, "the sources are not at hand")
  found[1]
}
