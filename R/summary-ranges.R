# The ranges that a summary shows in place of decays, in the units of the coordinates.

# A row for each decay in `table`, the summary of `fit`. A range falls as its decay rises, so the
# bounds change places, and of the draws only the median carries over.
range_summary <- function(fit, table) {
  kind <- fit$parameters$kind
  at <- which(kind %in% c("phi", "site_phi"))
  if (length(at) == 0) {
    return(NULL)
  }
  nu <- process_nu(fit)
  nu[fit$parameters$variable[kind == "nu"]] <- table[[2]][kind == "nu"]
  process <- ifelse(kind[at] == "site_phi", length(nu), fit$parameters$variable[at])
  unit <- unit_range(fit$covariance$kernel, nu[process])
  decay <- apply(as.matrix(fit)[, at, drop = FALSE], 2, stats::median)
  data.frame(
    parameter = table$parameter[at], variable = process_names(fit)[process],
    range = unit / decay, lower = unit / table$upper[at], upper = unit / table$lower[at],
    row.names = NULL
  )
}

# What the printed ranges are headed with.
describe_ranges <- function(fit) {
  paste0(
    if (fit$covariance$anisotropy) "Ranges along `angle`" else "Ranges", ", in ",
    distance_units(fit$data)
  )
}

distance_units <- function(md) {
  if (is.na(md$metric$units)) "the units of the coordinates" else md$metric$units
}

# Prints the ranges of the decays that are still among the rows of the summary `x`: each of them
# if there are at most `rows`, and otherwise their spread.
print_ranges <- function(x, rows, digits) {
  ranges <- attr(x, "ranges")
  ranges <- ranges[ranges$parameter %in% x$parameter, ]
  if (NROW(ranges) == 0) {
    return(invisible())
  }
  is_effect <- ranges$parameter == "site_phi"
  own <- ranges[!is_effect, ]
  if (nrow(own) > 1 && is_one_range(own)) {
    own <- own[1, ]
    own$variable <- "(shared)"
  }
  cat("\n", attr(x, "range_header"), sep = "")
  if (nrow(own) > max(1, rows)) {
    spread <- format_column(stats::quantile(own$range, c(0, 1, 0.5)), "range", digits)
    effect <- format_column(ranges$range[is_effect], "range", digits)
    cat(
      ": ", spread[1], " to ", spread[2], ", median ", spread[3],
      paste0("; site effect ", effect, recycle0 = TRUE), "\n",
      sep = ""
    )
  } else {
    cat(" (where correlation is about 0.13):\n")
    print_table(rbind(own, ranges[is_effect, ])[-1], digits)
  }
}

is_one_range <- function(ranges) {
  isTRUE(all(abs(ranges$range / ranges$range[1] - 1) < 1e-10))
}
