# The site's index is not in the built package, so these run only from the sources.
root <- test_path("..", "..")

indexed <- function(section) {
  path <- file.path(root, "_pkgdown.yml")
  skip_if_not(file.exists(path), "not run from the sources")
  lines <- readLines(path)
  keys <- grep("^[a-z]", lines)
  owner <- c("", lines[keys])[findInterval(seq_along(lines), keys) + 1]
  sub("^  - ", "", lines[owner == paste0(section, ":") & startsWith(lines, "  - ")])
}

test_that("the site's index has each help page once", {
  listed <- indexed("reference")
  pages <- sub("[.]Rd$", "", dir(file.path(root, "man"), "[.]Rd$"))
  expect_identical(sort(listed), sort(setdiff(pages, "reexports")))
})

test_that("the site's index has each vignette once", {
  listed <- indexed("articles")
  vignettes <- sub("[.]Rmd$", "", dir(file.path(root, "vignettes"), "[.]Rmd$"))
  expect_identical(sort(listed), sort(vignettes))
})
