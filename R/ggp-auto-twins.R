# Variables that follow from others, which ggp_auto() keeps in a separate part of the graph. To
# forbid their one edge would not do: where there are gaps, the other edges come to stand for it.

twin_correlation <- 0.999

# A row for each pair of variables that must be kept apart.
dependent_pairs <- function(md, families) {
  cells <- md$cells[is.finite(md$cells$y) & !is_censored(md$cells), ]
  cells <- cells[!is_discrete(families)[cells$variable], ]
  y <- side_by_side(cells$y, replicate_keys(cells, nrow(md$sites)), cells$variable)
  sets <- lapply(dependent_sets(y, most = Inf), range)
  if (ncol(y) > 1) {
    is_positive <- colSums(y <= 0, na.rm = TRUE) == 0
    y[, is_positive] <- log(y[, is_positive])
    r <- suppressWarnings(stats::cor(y, use = "pairwise.complete.obs"))
    is_twin <- upper.tri(r) & abs(r) > twin_correlation & crossprod(!is.na(y)) >= 10
    sets <- c(sets, asplit(which(is_twin, arr.ind = TRUE), 1))
  }
  matrix(as.integer(unlist(sets)), ncol = 2, byrow = TRUE)
}

learnt_graph_choice <- function(md, families) {
  reason <- paste("to find which of the", length(families), "variables are directly related")
  pairs <- dependent_pairs(md, families)
  if (nrow(pairs) == 0) {
    return(choice(quote(graph_learn()), reason))
  }
  part <- rep(1, length(families))
  for (j in sort(unique(pairs[, 2]))) {
    part[j] <- 1 + max(part[pairs[pairs[, 2] == j, 1]])
  }
  between <- lapply(2:max(part), function(k) {
    call("expand.grid", md$variables[part == k], md$variables[part < k])
  })
  edges <- Reduce(function(some, more) call("rbind", some, more), between)
  choice(
    call("graph_learn", forbidden = edges), reason,
    "\n    Kept apart, since they follow from others: ", quote_names(md$variables[part > 1]),
    shown = "graph = graph_learn()"
  )
}
