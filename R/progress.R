# Progress on the standard error stream.

elapsed_seconds <- function() {
  proc.time()[["elapsed"]]
}

format_duration <- function(seconds) {
  seconds <- round(seconds)
  if (seconds < 60) {
    return(paste0(seconds, "s"))
  }
  if (seconds < 3600) {
    return(sprintf("%dm %02ds", seconds %/% 60, seconds %% 60))
  }
  sprintf("%.0fh %02dm", seconds %/% 3600, seconds %% 3600 %/% 60)
}

# A line that is redrawn on a terminal. A log gets a new one every 20 seconds.
status_line <- function() {
  redraws <- interactive() || isatty(stderr())
  shown <- -Inf
  open <- FALSE
  list(
    draw = function(text, last = FALSE) {
      if (redraws) {
        cat("\r", format(text, width = 64), sep = "", file = stderr())
        open <<- TRUE
      } else if (last || elapsed_seconds() - shown > 20) {
        cat(text, "\n", sep = "", file = stderr())
        shown <<- elapsed_seconds()
      }
    },
    close = function() {
      if (open) cat("\n", file = stderr())
      open <<- FALSE
    }
  )
}

# For work of unknown length. `update` is NULL unless `verbose`.
progress_counter <- function(label, verbose) {
  line <- status_line()
  update <- function(steps) {
    line$draw(paste0(label, ": ", count_of(steps, "evaluation")))
  }
  list(update = if (verbose) update, finish = line$close)
}

# `after(before)` gives the function that the core calls with its own count of
# steps, or NULL unless `verbose`. R's own loops call `step()`.
progress_bar <- function(label, total, verbose) {
  line <- status_line()
  started <- elapsed_seconds()
  draw <- function(steps, last = FALSE) {
    share <- if (last) 1 else min(steps / total, 1)
    spent <- elapsed_seconds() - started
    time <- if (last) {
      paste("done in", format_duration(spent))
    } else if (share > 0) {
      paste(format_duration(spent / share - spent), "remaining")
    }
    bar <- format(strrep("=", floor(24 * share)), width = 24)
    line$draw(paste0(label, " [", bar, "] ", floor(100 * share), "% ", time), last)
  }
  list(
    after = function(before) if (verbose) function(steps) draw(before + steps),
    step = function(steps) if (verbose) draw(steps),
    finish = function(complete = FALSE) {
      if (verbose && complete) draw(total, last = TRUE)
      line$close()
    }
  )
}
