# Replicates: rows at one spot. The k-th replicates of two variables have correlated nuggets.

# Numbers the repeats of each key 1, 2, ...
count_repeats <- function(key) {
  sorted <- order(key, na.last = NA, method = "radix")
  count <- integer(length(key))
  count[sorted] <- sequence(rle(key[sorted])$lengths)
  count
}

# Each row's number among those of its `group` at its `site`. A group is the rows that stand
# for the same variables: all of wide data, or one variable's in long data. Rows that are
# `first` come before the others, so that blank rows of long data displace nothing.
number_replicates <- function(site, group = 1, first = TRUE) {
  key <- cell_keys(group, site, max(group))
  sorted <- order(!rep_len(first, length(site)), method = "radix")
  replace(integer(length(site)), sorted, count_repeats(key[sorted]))
}

# One number for each pair of one of `count` variables and a site, slot or row.
cell_keys <- function(variable, place, count) {
  variable + count * (as.double(place) - 1)
}

# One number for each pair of a site and a replicate, among `count` sites.
replicate_keys <- function(cells, count) {
  cells$site + count * (as.double(cells$replicate) - 1)
}

# The same for a spot and a replicate.
spot_keys <- function(cells, count) {
  replicate_keys(list(site = spots_of(cells), replicate = cells$replicate), count)
}

# The cells of new data with their rows' `replicate`, and without the values that repeat one
# of the `given` cells. A row is a replicate that its spot already has if it can be: one with
# its values or with gaps for them, or for a row with no values one with gaps. Otherwise it is
# a further replicate.
place_replicates <- function(new, given, fit) {
  first <- !duplicated(new$row)
  rows <- data.frame(row = new$row[first], spot = spots_of(new)[first])
  rows$replicate <- rep(NA_integer_, nrow(rows))
  # Cells are in order of variable, and long data have no row in two groups.
  rows$group <- if (is.null(fit$data$time)) rep(1L, nrow(rows)) else new$variable[first]
  rows <- rows[order(rows$row), ]
  new$at <- match(new$row, rows$row)
  seen <- given[!is.na(given$y), ]
  is_repeat <- !is.na(new$y)
  is_repeat[is_repeat] <- measurement_keys(new[is_repeat, ], fit) %in% measurement_keys(seen, fit)
  has_values <- seq_len(nrow(rows)) %in% new$at[!is.na(new$y)]
  counts <- highest_replicates(given, max(spots_of(new), spots_of(given)))
  for (is_due in list(has_values, !has_values)) {
    cells <- new[is_due[new$at] & (!is.na(new$y) | !has_values[new$at]), ]
    rows$replicate <- claim_replicates(rows, fitting_replicates(cells, seen, counts, fit), counts)
    left <- which(is_due & is.na(rows$replicate))
    if (length(left) > 0) {
      rows$replicate[left] <- counts[rows$spot[left]] +
        number_replicates(rows$spot[left], rows$group[left])
    }
    counts <- pmax(counts, highest_replicates(rows[is_due, ], length(counts)))
  }
  new$replicate <- rows$replicate[new$at]
  new[!is_repeat, names(new) != "at"]
}

measurement_keys <- function(cells, fit) {
  place <- cell_keys(cells$variable, spots_of(cells), nrow(fit$graph))
  complex(real = place, imaginary = cells$value)
}

# At each of `count` spots.
highest_replicates <- function(cells, count) {
  sorted <- order(cells$replicate)
  replace(integer(count), spots_of(cells)[sorted], cells$replicate[sorted])
}

# The replicates that the rows of `cells` could be, as `at` and `replicate`, each row's best
# first. Spots have `counts` of them, with the observed cells `seen`.
fitting_replicates <- function(cells, seen, counts, fit) {
  each <- rep(seq_len(nrow(cells)), counts[spots_of(cells)])
  pairs <- lapply(c(cells[c("at", "variable", "value")], list(spot = spots_of(cells))), `[`, each)
  pairs$replicate <- sequence(counts[spots_of(cells)])
  key <- function(cells) {
    cell_keys(cells$variable, spot_keys(cells, length(counts)), nrow(fit$graph))
  }
  there <- seen$value[match(key(pairs), key(seen))]
  same <- (there == pairs$value) %in% TRUE
  pair <- cell_keys(pairs$at, pairs$replicate, max(cells$at, 0))
  sums <- rowsum(
    cbind(same, gaps = is.na(there), clash = !is.na(there + pairs$value) & !same) + 0, pair,
    reorder = FALSE
  )
  found <- data.frame(lapply(pairs[c("at", "replicate")], `[`, !duplicated(pair)))
  fits <- sums[, "clash"] == 0 & sums[, "same"] + sums[, "gaps"] > 0
  found[fits, ][order(-sums[fits, "same"], -sums[fits, "gaps"], found$at[fits]), ]
}

# The `replicate` of each of `rows`, once they have taken their best `choices` that no other
# row of their group has.
claim_replicates <- function(rows, choices, counts) {
  key <- function(at, replicate) {
    place <- spot_keys(list(spot = rows$spot[at], replicate = replicate), length(counts))
    cell_keys(rows$group[at], place, max(rows$group, 0))
  }
  choices$key <- key(choices$at, choices$replicate)
  repeat {
    taken <- key(seq_len(nrow(rows)), rows$replicate)
    choices <- choices[is.na(rows$replicate[choices$at]) & !choices$key %in% taken, ]
    if (nrow(choices) == 0) {
      return(rows$replicate)
    }
    best <- choices[!duplicated(choices$at) & !duplicated(choices$key), ]
    rows$replicate[best$at] <- best$replicate
  }
}
