# The manual against the package.

test_that("the site's index has each help page and each vignette once", {
  lines <- readLines(source_path("_pkgdown.yml"))
  keys <- grep("^[a-z]", lines)
  owner <- c("", lines[keys])[findInterval(seq_along(lines), keys) + 1]
  indexed <- function(section) {
    sort(sub("^  - ", "", lines[owner == paste0(section, ":") & startsWith(lines, "  - ")]))
  }
  pages <- sub("[.]Rd$", "", dir(source_path("man"), "[.]Rd$"))
  expect_identical(indexed("reference"), sort(setdiff(pages, "reexports")))
  vignettes <- sub("[.]Rmd$", "", dir(source_path("vignettes"), "[.]Rmd$"))
  expect_identical(indexed("articles"), sort(vignettes))
})
