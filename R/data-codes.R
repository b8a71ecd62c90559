# Numbers that stand for a missing value, such as -999.

# Runs of nines and their kin, the ends of the integer types, and fill values of
# raster formats.
usual_codes <- local({
  nines <- c(outer(10^(2:9) - 1, c(0, 0.9, 0.99, 0.999), `+`))
  either <- c(
    nines, 999.25, 888, 8888, 7777, 9998, 32767, 32768, 2^31, 9.99e8, 1e10, 1e15, 1e20, 9.999e20
  )
  c(either, -either, -9, -9.9, -9.99, -88, -777, -998, 255, 65535, 2^32)
})

# Seven digits find a code after storage in single precision too. But they make a run of eight nines
# a plain power of ten, which is no code unless it is negative.
looks_like_code <- function(x) {
  rounded <- setdiff(signif(usual_codes, 7), 10^(4:9))
  is.finite(x) & (abs(x) >= 1e30 | signif(x, 7) %in% rounded | x %in% usual_codes)
}

# The numbers that the user has declared to be measurements.
real_values <- function() {
  values <- getOption("stitchgp.real_values", numeric())
  if (!is.numeric(values)) stop_must_be(values, "options(stitchgp.real_values)", "numbers")
  values
}

# The numeric columns that `formulas` read, before any transformation, as a
# named list of vectors with `n` values.
formula_inputs <- function(formulas, columns, n) {
  parts <- unique(do.call(c, lapply(unname(formulas), input_parts)))
  env <- list2env(columns, parent = baseenv())
  is_censoring <- "censored" %in% unlist(lapply(formulas, all.names))
  inputs <- lapply(parts, function(part) {
    value <- unless_error(eval(part, env))
    if (NROW(value) == n && length(dim(value)) <= 2) {
      lapply(split_columns(value, expression_label(part)), plain_numbers, is_censoring)
    }
  })
  Filter(length, do.call(c, inputs))
}

# The numbers of a column, or NULL. Text has some if a formula `is_censoring` it.
plain_numbers <- function(x, is_censoring) {
  if (is_censoring && is.character(x)) {
    x <- unless_error(censored(x))
  }
  if (is.numeric(x) || inherits(x, "ggp_censored")) as.double(x)
}

# The names and extractions in `expr`, apart from those that it makes into
# categories or recodes, where a code is meant.
input_parts <- function(expr) {
  selections <- c("$", "[[", "[")
  recodes <- c("factor", "as.factor", "ordered", "ifelse", "if_else", "replace", "na_if", "==")
  # A long sum is too deep to recurse into.
  parts <- list()
  waiting <- list(expr)
  while (length(waiting) > 0) {
    called <- call_name(waiting[[1]])
    is_part <- is.name(waiting[[1]]) || called %in% selections
    inner <- if (!is_part && !called %in% recodes) unname(as.list(waiting[[1]])[-1])
    parts <- c(parts, if (is_part) waiting[1])
    waiting <- c(inner, waiting[-1])
  }
  parts
}

# The range of each input's ordinary values, by which new data are judged.
input_ranges <- function(inputs, rows) {
  lapply(inputs, function(x) {
    x <- x[rows]
    x <- x[is.finite(x) & !looks_like_code(x)]
    if (length(x) > 0) range(x)
  })
}

# Whether the `code` that `count` values have is out of place among `others`.
# One of under three digits is often a measurement, so it needs more evidence.
is_stray_code <- function(code, count, others) {
  if (length(others) < 2) {
    return(code <= -999 || code >= 1e20)
  }
  if (is_lone_negative(code, count, others)) {
    return(TRUE)
  }
  ends <- range(others)
  gap <- max(ends[1] - code, code - ends[2], 0)
  if (abs(code) < 500) {
    return(abs(code) > max(abs(ends)) && gap > max(2 * diff(ends), abs(code) / 2))
  }
  commonest <- max(tabulate(match(others, others)))
  usual_count <- if (gap > abs(code) / 10) commonest else 3 * commonest + 1
  gap > max(diff(ends), abs(code) / 3) || count > usual_count
}

# One -9 among whole numbers may be a cold day.
is_lone_negative <- function(code, count, others) {
  code < 0 && all(others >= 0) && (code < -10 || count > 1 || any(others != round(others)))
}

# The positions of the codes in `x`. `known` is the range of earlier data. Long
# data mix scales, so each `group` of them is also judged alone.
find_codes <- function(x, real, known = NULL, group = NULL) {
  suspect <- looks_like_code(x)
  suspect[suspect] <- !signif(x[suspect], 7) %in% signif(real, 7)
  if (!any(suspect)) {
    return(integer())
  }
  others <- c(x[is.finite(x) & !suspect], known)
  values <- unique(x[suspect])
  # So many different ones are measurements on a vast scale.
  if (length(values) > 20) {
    return(integer())
  }
  counts <- tabulate(match(x[suspect], values))
  found <- which(x %in% values[mapply(is_stray_code, values, counts, list(others))])
  if (is.null(group)) {
    return(found)
  }
  open <- group %in% group[setdiff(which(suspect & abs(x) >= 500), found)]
  within <- lapply(split(which(open), group[open]), function(at) {
    if (length(at) >= 8) at[find_codes(x[at], real)]
  })
  within <- as.integer(unlist(within))
  union(found, within[abs(x[within]) >= 500])
}

# Refuses codes on `rows` of `inputs`. New data are judged by those of a fit, `md`.
check_missing_codes <- function(inputs, rows, name, md = NULL, group = NULL) {
  inputs <- lapply(inputs[!duplicated(names(inputs))], `[`, rows)
  known <- if (is.null(md$ranges)) list(NULL) else md$ranges[names(inputs)]
  found <- Map(find_codes, inputs, list(c(real_values(), md$real_values)), known, list(group[rows]))
  coded <- lengths(found) > 0
  if (!any(coded)) {
    return(invisible())
  }
  values <- Map(function(x, at) signif(unique(x[at]), 10), inputs[coded], found[coded])
  places <- paste0(
    "`", names(values), "` is ", vapply(values, list_values, ""), " in ",
    vapply(found[coded], function(at) list_rows(rows[at]), "")
  )
  is_doubtful <- all(unlist(Map(could_be_tail, inputs, found, known))[coded])
  (if (is_doubtful) warn_ggp else stop_ggp)(
    c("missing_code", if (!is_doubtful) "data"), "Some numbers in `", name,
    "` look like codes for a missing value: ", list_values(places), ". ",
    if (is_doubtful) "They are used as they stand. ", "If they are codes, set them to NA. If they ",
    "are real, say so with `options(stitchgp.real_values = ", deparse1(unique(unlist(values))),
    ")`."
  )
}

# One 99 among skewed amounts or counts is as likely to be the largest of them.
could_be_tail <- function(x, at, known) {
  others <- c(x[-at], known)
  others <- others[is.finite(others)]
  length(at) == 1 && x[at] > 0 && x[at] < 500 && all(others >= 0) &&
    max(0, others) > 10 * min(Inf, others)
}

# Planar coordinates as inputs. A code for a longitude or latitude is either
# impossible or a stray site.
coordinate_inputs <- function(points, metric) {
  if (metric$kind == "euclidean") split_columns(user_points(points, metric), metric$names[1])
}

# `points` are the sites of `newdata`.
check_new_codes <- function(md, newdata, points) {
  formulas <- as_formula_list(md$formula)
  columns <- read_columns(newdata, unlist(lapply(formulas, all.vars)), "newdata")
  for (recipe in c(do.call(c, lapply(md$predictors, `[[`, "recipes")), md$responses)) {
    declaring <- Filter(function(x) inherits(x, "haven_labelled_spss"), recipe$prototypes)
    own <- intersect(names(declaring), names(Filter(is.atomic, columns)))
    columns[own] <- Map(blank_declared, columns[own], declaring[own])
  }
  inputs <- c(
    formula_inputs(formulas, columns, nrow(newdata)), coordinate_inputs(points, md$metric)
  )
  check_missing_codes(inputs, seq_len(nrow(newdata)), "newdata", md)
}

#' @name ggp_data
#' @section Codes for missing values:
#' Only `NA` means missing. A number such as -999, 9999, -32768 or 1e20 that is out of place in a
#' response, covariate or coordinate is an error, which names it and its rows. Set such values to
#' `NA`, for example with `read.csv(na.strings = c("NA", "-999"))`. If one is a real measurement,
#' say so with `options(stitchgp.real_values = 999)`, which the fit then remembers.
#'
#' A single 99 or 255 above skewed values may well be real, and gets only a warning. A code that
#' lies among the measurements, such as 0, or 99 among percentages, cannot be detected.
NULL
