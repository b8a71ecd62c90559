# The rules of the layout, checked on the source.

# Each layer's files, by how their names start. A function may call those of its own layer and of
# earlier ones.
layers <- list(
  conditions = c(
    "checks", "conditions", "core", "extendr", "failures", "machine", "progress", "size", "stitchgp"
  ),
  data = c("area", "data", "family", "time"),
  model = c("covariance", "graph", "model", "prior", "priors", "process"),
  fit = c("draws", "estimates", "fit", "ggp", "spectral", "workers"),
  predict = c(
    "cross", "effects", "fitted", "latent", "leave", "partial", "polygon", "predict", "raster"
  ),
  present = c("plot", "summary", "tidiers")
)

# Every top-level object's `file` and `code`.
definitions <- function() {
  found <- list()
  for (path in dir(source_path("R"), full.names = TRUE)) {
    for (code in Filter(function(x) is.call(x) && identical(x[[1]], quote(`<-`)), parse(path))) {
      found[[as.character(code[[2]])]] <- list(file = basename(path), code = code[[3]])
    }
  }
  found
}

test_that("a function calls nothing in a later layer", {
  all <- definitions()
  start <- vapply(all, function(own) sub("[-.].*", "", own$file), "")
  layer <- rep(seq_along(layers), lengths(layers))[match(start, unlist(layers))]
  names(layer) <- names(all)
  expect_identical(unique(start[is.na(layer)]), character())
  expect_gt(length(all), 500)
  upward <- unlist(lapply(names(all), function(name) {
    used <- codetools::findGlobals(eval(call("function", NULL, all[[name]]$code)))
    sprintf("%s calls %s", name, intersect(used, names(which(layer > layer[[name]]))))
  }))
  expect_identical(upward, character())
})

test_that("nothing but the covariances' files and the migration asks which covariance it has", {
  pattern <- "[$](backend|cross)\\b|\"(backend|exact|vecchia)\"|(==|%in%) \"(matern|inside_out)\""
  asks <- Filter(function(own) any(grepl(pattern, deparse(own$code))), definitions())
  files <- unique(vapply(asks, `[[`, "", "file"))
  expect_identical(files[!startsWith(files, "covariance")], "fit-format.R")
})
