# Runs `f` in an R process in which a write past the limit on file size fails, as on a full
# disk. Its first argument is a function that sets that limit.
with_size_limits <- function(f, ...) {
  skip_if(!nzchar(Sys.which("prlimit")), "needs prlimit")
  files <- file.path(withr::local_tempdir(), c("given", "found"))
  limit <- function(bytes) {
    system2("prlimit", paste0(c("--pid=", "--fsize="), c(Sys.getpid(), paste0(bytes, ":"))))
  }
  environment(f) <- environment(limit) <- globalenv()
  saveRDS(list(f, list(limit, ...)), files[1])
  code <- "p <- commandArgs(TRUE); x <- readRDS(p[1]); saveRDS(do.call(x[[1]], x[[2]]), p[2])"
  command <- shQuote(c(file.path(R.home("bin"), "Rscript"), "-e", code, files))
  withr::local_envvar(R_LIBS = paste(.libPaths(), collapse = ":"), R_TESTS = "")
  system(paste("trap '' XFSZ; exec", paste(command, collapse = " ")))
  readRDS(files[2])
}
