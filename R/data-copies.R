# Rows that were entered twice. Taken for replicates, they would say that
# measurements have no error, and the nugget would collapse.

# The `values` of the responses on `rows`, and the `designs`, with each measurement once. `about`
# has the table's `points` and any `trials`; for long data each row's `variable`; the `families`;
# and whether the responses were `rounded` to a few digits.
without_copies <- function(values, designs, rows, about) {
  kept <- list(values = values, designs = designs)
  about$site <- distinct_sites(about$points[rows, , drop = FALSE])$index
  about$variable <- about$variable[rows]
  group <- replicate_groups(cbind(about$site, about$variable), designs, rows, about$trials)
  y <- if (!all(is.na(group))) do.call(cbind, unname(lapply(values, as.double)))
  if (is.null(y) || any(is.infinite(y) | is.nan(y))) {
    return(kept)
  }
  # Which side of its limit a value is on must agree too.
  side <- function(x) (Re(x) < Im(x)) + (Im(x) == Inf) - 2 * (Re(x) == -Inf)
  sides <- vapply(limits_of_each(values), side, y[, 1])
  pairs <- replicate_pairs(cbind(y, if (any(sides != 0, na.rm = TRUE)) sides), group)
  about$ties <- discrete_ties(y, sides != 0, about)
  copies <- copied_rows(y, pairs, about)
  is_copy <- matrix(FALSE, nrow(y), ncol(y))
  for (j in seq_along(values)) {
    is_copy[copies$copy[!is.na(y[copies$original, j])], j] <- TRUE
  }
  if (nrow(copies) > 0) {
    warn_copies(
      "The site, covariates and values in ", list_rows(rows[copies$copy]), " of `data` repeat ",
      "those in ", list_rows(rows[setdiff(copies$original, copies$copy)])
    )
  }
  emptied <- rowSums(is_copy) > 0 & rowSums(!is_copy & !is.na(y)) == 0
  is_repeat <- repeated_values(replace(y, is_copy, NA), group, about)
  if (any(is_repeat)) {
    warn_copies(
      "The values of ", quote_names(names(values)[colSums(is_repeat) > 0]), " in ",
      list_rows(rows[any_in_row(is_repeat)]), " of `data` repeat those of other rows at their sites"
    )
  }
  for (j in which(colSums(is_copy | is_repeat) > 0)) {
    values[[j]][is_copy[, j] | is_repeat[, j]] <- NA
  }
  list(values = values, designs = lapply(designs, drop_design_rows, rows[emptied]))
}

warn_copies <- function(...) {
  warn_ggp(
    "duplicate_rows", ..., ", so they are counted once. As replicates they would imply that there ",
    "is no measurement error. Remove the copies, or correct them if they are separate measurements."
  )
}

# For each of `y`, a generous chance that a true replicate has the same count, zero or limit; or NA
# for a measurement.
discrete_ties <- function(y, is_censored, about) {
  owner <- if (is.null(about$variable)) col(y) else about$variable
  has <- function(field) family_has(about$families, field)[owner]
  chance <- ifelse(has("is_binomial"), 0.8, pmin(0.8, 1 / sqrt(2 * pi * abs(y))))
  chance[!has("level")] <- NA
  chance[which(is_censored | (y == 0 & (has("level") | has("has_zeros"))))] <- 1
  matrix(chance, nrow(y))
}

# Those of the `pairs` that agree by more than chance.
copied_rows <- function(y, pairs, about) {
  copies <- pairs[pairs$agree, ]
  if (nrow(copies) == 0) {
    return(copies)
  }
  is_shared <- !is.na(y[copies$copy, , drop = FALSE] + y[copies$original, , drop = FALSE])
  ties <- about$ties[copies$copy, , drop = FALSE]
  if (!any(pairs$differ)) {
    # A row is in many pairs if its site has many replicates, but is evidence only once.
    is_first <- !duplicated(copies$copy)
    chance <- prod(replace(ties, is.na(ties), 0)[is_shared & is_first])
    return(if (chance < 1e-3) copies else copies[0, ])
  }
  owner <- if (is.null(about$variable)) col(y) else cbind(about$variable)
  measured <- tie_chances(replace(y, !is.na(about$ties), NA), pairs, owner, about)
  ties <- ifelse(is.na(ties), measured[c(owner[copies$copy, ])], ties)
  chance <- exp(rowSums(is_shared * log(pmax(ties, 1e-300))))
  copies[!could_be_chance(chance, sum(pairs$differ)), ]
}

# Which of `y` repeat an earlier measurement in their `group`, where all replicates of that variable
# do. A join leaves such values, as when one pH of a plot stands beside each of its counts.
repeated_values <- function(y, group, about) {
  y[!is.na(about$ties)] <- NA
  owner <- if (is.null(about$variable)) col(y) else about$variable
  is_repeat <- array(FALSE, dim(y))
  for (at in split(which(!is.na(y)), owner[!is.na(y)])) {
    own <- group[(at - 1) %% nrow(y) + 1]
    is_later <- duplicated(own, incomparables = NA)
    if (any(is_later) && all(y[at[is_later]] == y[at[match(own[is_later], own)]])) {
      step <- relative_resolution(y[at[!is_later]], about$rounded)
      is_repeat[at[is_later]] <- min(0.8, 20 * step)^sum(is_later) < 1e-4
    }
  }
  is_repeat
}

drop_design_rows <- function(design, rows) {
  at <- which(!design$rows %in% rows)
  parts <- c("rows", "x", "offset")
  design[parts] <- lapply(design[parts], take_rows, at)
  design$frame <- lapply(design$frame, take_rows, at)
  design
}

# A number shared by the `rows` with the same `keys`, covariates and `trials`, or NA for a
# row whose keys no other has.
replicate_groups <- function(keys, designs, rows, trials) {
  group <- distinct_sites(keys)$index
  at <- which(tabulate(group)[group] > 1)
  found <- rep(NA_integer_, length(rows))
  if (length(at) == 0) {
    return(found)
  }
  group <- group[at]
  refine <- function(x) distinct_sites(cbind(group, replace(x, is.na(x), Inf)))$index
  for (x in if (is.list(trials)) trials else list(trials)) {
    if (is.numeric(x) && NROW(x) >= max(rows)) group <- refine(take_rows(x, rows[at]))
  }
  for (design in designs) {
    x <- cbind(design$x, replace(design$offset, design$offset == -Inf, no_exposure))
    # poly() gives equal inputs values that differ in their last bits.
    x <- round(scale_columns(x, 1 / pmax(apply(abs(x), 2, max), 1e-300)), 12)
    group <- refine(x[match(rows[at], design$rows), , drop = FALSE])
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

# For each variable, a generous estimate of the chance that true replicates tie: the step between
# recorded values divided by the typical difference between replicates. `owner` is the variable of
# each of `y`.
tie_chances <- function(y, pairs, owner, about) {
  labels <- as.character(seq_len(max(owner)))
  by_owner <- function(x, owner) split_by_variable(x, as.integer(owner), labels)
  seen <- which(!is.na(y))
  if (length(seen) == 0) {
    return(rep(1, length(labels)))
  }
  records <- distinct_sites(cbind(owner[seen], about$site[row(y)[seen]], y[seen]))$sites
  values <- by_owner(records[, 3], records[, 1])
  resolution <- vapply(values, relative_resolution, 0, about$rounded)

  unequal <- pairs[pairs$differ, ]
  unequal <- unequal[some_of(nrow(unequal), 1e4), ]
  of <- c(owner[unequal$copy, ])
  gaps <- c(abs(y[unequal$copy, ] - y[unequal$original, ])) / vapply(values, stats::sd, 0)[of]
  # A variable that agrees even where rows differ belongs to the site, and shows no copy.
  is_lasting <- vapply(by_owner(gaps, of), function(x) any(x %in% 0) && all(x %in% c(0, NA)), NA)
  gaps[gaps == 0] <- NA
  typical <- vapply(by_owner(gaps, of), stats::median, 0, na.rm = TRUE)
  typical <- pmin(typical, stats::median(gaps, na.rm = TRUE), na.rm = TRUE)
  replace(pmin(resolution / typical, 1, na.rm = TRUE), is_lasting, 1)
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
#' differ, and the values are rounded enough for some to tie by chance, all are kept. Counts,
#' presences and limits tie far more easily, so it takes many of them to show a copy.
#'
#' Likewise, if one variable has the same value in all rows of each site, as after a join to a table
#' of sites, that value is counted once.
NULL
