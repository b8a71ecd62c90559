# Rows that were entered twice. Taken for replicates, they would say that
# measurements have no error, and the nugget would collapse.

# The `values` of the responses on `rows`, and the `designs`, with each
# measurement once. `variable` is that of each row of long data, and `rounded`
# tells whether the responses were recorded to a few digits.
without_copies <- function(values, designs, rows, points, variable, rounded) {
  kept <- list(values = values, designs = designs)
  site <- distinct_sites(points[rows, , drop = FALSE])$index
  variable <- variable[rows]
  group <- replicate_groups(cbind(site, variable), designs, rows)
  if (all(is.na(group))) {
    return(kept)
  }
  y <- do.call(cbind, unname(values))
  pairs <- replicate_pairs(y, group)
  if (!any(pairs$agree) || any(is.infinite(y) | is.nan(y))) {
    return(kept)
  }
  copies <- pairs[pairs$agree, ]
  if (any(pairs$differ)) {
    chance <- tie_chances(y, pairs, site, variable, rounded)
    copies <- copies[!could_be_chance(chance, sum(pairs$differ)), ]
  }
  if (nrow(copies) == 0) {
    return(kept)
  }
  for (j in seq_along(values)) {
    values[[j]][copies$copy[!is.na(y[copies$original, j])]] <- NA
  }
  copy <- unique(copies$copy)
  emptied <- Reduce(`&`, lapply(values, function(x) is.na(x[copy])))
  warn_ggp(
    "duplicate_rows", "The site, covariates and values in ", list_rows(rows[copy]),
    " of `data` repeat those in ", list_rows(rows[setdiff(copies$original, copy)]),
    ", so they are counted once. As replicates they would imply that there is no ",
    "measurement error. Remove the copies, or correct them if they are separate measurements."
  )
  list(values = values, designs = lapply(designs, drop_design_rows, rows[copy[emptied]]))
}

drop_design_rows <- function(design, rows) {
  at <- which(!design$rows %in% rows)
  parts <- c("rows", "x", "offset")
  design[parts] <- lapply(design[parts], take_rows, at)
  design$frame <- lapply(design$frame, take_rows, at)
  design
}

# A number shared by the `rows` with the same `keys` and covariates, or NA for a
# row whose keys no other has.
replicate_groups <- function(keys, designs, rows) {
  group <- distinct_sites(keys)$index
  at <- which(tabulate(group)[group] > 1)
  found <- rep(NA_integer_, length(rows))
  if (length(at) == 0) {
    return(found)
  }
  group <- group[at]
  for (design in designs) {
    x <- cbind(design$x, design$offset)
    # poly() gives equal inputs values that differ in their last bits.
    x <- round(scale_columns(x, 1 / pmax(apply(abs(x), 2, max), 1e-300)), 12)
    x <- x[match(rows[at], design$rows), , drop = FALSE]
    group <- distinct_sites(cbind(group, replace(x, is.na(x), Inf)))$index
  }
  replace(found, at, group)
}

# Pairs of rows of `y` in one group: the possible `copy`, which has fewer values or
# comes later; its `original`; and whether the values that both have `agree` or
# `differ`. In a large group, a row is paired with the nearest in sorted order.
replicate_pairs <- function(y, group, reach = 8) {
  count <- rowSums(!is.na(y))
  at <- which(!is.na(group) & count > 0)
  keys <- c(list(group[at]), lapply(seq_len(ncol(y)), function(j) y[at, j]))
  at <- at[do.call(order, c(keys, method = "radix"))]
  starts <- lapply(seq_len(reach), function(lag) which(diff(group[at], lag) == 0))
  first <- at[unlist(starts)]
  second <- at[unlist(starts) + rep(seq_len(reach), lengths(starts))]
  shared <- differ <- logical(length(first))
  for (j in seq_len(ncol(y))) {
    open <- which(!differ)
    same <- y[first[open], j] == y[second[open], j]
    shared[open[which(same)]] <- TRUE
    differ[open[which(!same)]] <- TRUE
  }
  swap <- count[first] < count[second] | (count[first] == count[second] & first > second)
  data.frame(
    original = ifelse(swap, second, first), copy = ifelse(swap, first, second),
    agree = shared & !differ, differ
  )
}

# For each pair that agrees, a generous estimate of the chance that true replicates
# would: the product, over variables, of the step between recorded values divided
# by the typical difference between replicates.
tie_chances <- function(y, pairs, site, variable, rounded) {
  owner <- if (is.null(variable)) col(y) else cbind(variable)
  labels <- as.character(seq_len(max(owner)))
  by_owner <- function(x, owner) split_by_variable(x, as.integer(owner), labels)
  seen <- which(!is.na(y))
  records <- distinct_sites(cbind(owner[seen], site[row(y)[seen]], y[seen]))$sites
  values <- by_owner(records[, 3], records[, 1])
  resolution <- vapply(values, relative_resolution, 0, rounded)

  unequal <- pairs[pairs$differ, ]
  unequal <- unequal[unique(round(seq(1, nrow(unequal), length.out = 1e4))), ]
  of <- c(owner[unequal$copy, ])
  gaps <- c(abs(y[unequal$copy, ] - y[unequal$original, ])) / vapply(values, stats::sd, 0)[of]
  gaps[gaps == 0] <- NA
  typical <- vapply(by_owner(gaps, of), stats::median, 0, na.rm = TRUE)
  typical <- pmin(typical, stats::median(gaps, na.rm = TRUE), na.rm = TRUE)
  chance <- pmin(resolution / typical, 1, na.rm = TRUE)

  ties <- pairs[pairs$agree, ]
  both <- !is.na(y[ties$copy, , drop = FALSE] + y[ties$original, , drop = FALSE])
  exp(rowSums(both * log(pmax(chance, 1e-300))[c(owner[ties$copy, ])]))
}

# The step between recorded values, in standard deviations. The share of pairs that
# tie is about a quarter of it, and shows it even after a transformation.
relative_resolution <- function(x, rounded) {
  counts <- tabulate(match(x, unique(x)))
  if (length(counts) < 2) {
    return(Inf)
  }
  by_ties <- 4 * sum(choose(counts, 2)) / choose(length(x), 2)
  max(by_ties, if (rounded) min(diff(sort(unique(x)))) / stats::sd(x))
}

# Whether as many ties of about each `chance` or less could arise beside
# `differing` pairs of replicates that do not tie.
could_be_chance <- function(chance, differing) {
  ties <- findInterval(2 * chance, sort(chance))
  stats::pnbinom(ties - 1, differing, pmax(1 - chance, 1e-12), lower.tail = FALSE) > 1e-3
}

#' @name ggp_data
#' @section Rows entered twice:
#' A row that repeats another's site, covariates and responses is counted once,
#' with a warning. That holds even if other columns, such as a sample number,
#' differ, or if the copy has some responses blank. Results keep your row numbers,
#' and the copy is `NA` in `fitted()` and `residuals()`. Where other replicates do
#' differ, and the values are rounded enough for some to tie by chance, all are kept.
NULL
