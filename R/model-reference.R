# The reference set on which variables are stitched, and each cell's place in it.

# Where each row of `points` is in `table`, or NA.
match_points <- function(points, table) {
  index <- distinct_sites(rbind(table, points))$index
  match(index[-seq_len(nrow(table))], index[seq_len(nrow(table))])
}

# `reference` as distinct points in the space of `sites`, or NULL for the
# default. `locate` reads a set of points.
resolve_reference <- function(reference, sites, locate) {
  if (is.null(reference)) {
    return(NULL)
  }
  if (is.atomic(reference) && length(reference) == 1 && !is.matrix(reference)) {
    count <- check_count(reference, "reference")
    chosen <- call_core("spread", list(points = sites, count = count))
    return(sites[sort(chosen), , drop = FALSE])
  }
  distinct_sites(check_points(locate(reference), sites, "reference"))$sites
}

check_points <- function(points, sites, name) {
  if (anyNA(points)) {
    stop_ggp(
      "data", "`", name, "` has missing coordinates in ",
      list_rows(which(any_in_row(is.na(points)))), ". Remove those sites."
    )
  }
  if (ncol(points) != ncol(sites)) {
    stop_ggp(
      "data", "`", name, "` has ", count_of(ncol(points), "coordinate"),
      ", but the sites have ", ncol(sites), "."
    )
  }
  points
}

# Reads reference sites as new data would be, or as bare coordinates.
locate_reference <- function(reference, md, name = "reference") {
  wanted <- recipe_columns(md$locator)
  located <- if (is_sf(reference)) {
    read_in_crs(reference, md, name)
  } else if (length(wanted) > 0 && all(wanted %in% colnames(reference))) {
    locate_as_fitted(md, check_table(reference, name))
  } else {
    locate_in_metric(read_points(reference, name), md, name)
  }
  inputs <- coordinate_inputs(located$points, md$metric)
  check_missing_codes(inputs, seq_len(nrow(located$points)), name, md)
  warn_far_sites(located$points, md, name)
  located$points
}

# The reference `points` with their `site` and `replicate`, and each cell's `slot` among them or
# NA. With `by_replicate` every replicate at a site has a slot, since the nugget is
# stitched too; otherwise replicates share one. If there is an `order`, its sites and replicates
# come first, and any others follow in max-min order, under any `aspect` of the coordinates.
place_cells <- function(cells, sites, reference, by_replicate, order = NULL, aspect = NULL) {
  replicate <- if (by_replicate) cells$replicate else 1
  if (!is.null(reference)) {
    slot <- match_points(sites, reference)[cells$site]
    slot[replicate > 1] <- NA
    return(list(points = reference, slot = slot, replicate = 1))
  }
  key <- replicate_keys(list(site = cells$site, replicate = replicate), nrow(sites))
  keys <- sort(unique(key))
  site_of <- function(keys) as.integer((keys - 1) %% nrow(sites) + 1)
  if (!is.null(order)) {
    first <- intersect(replicate_keys(order, nrow(sites)), keys)
    rest <- setdiff(keys, first)
    points <- scale_columns(sites[site_of(rest), , drop = FALSE], aspect)
    keys <- c(first, rest[max_min_order(points)])
  }
  list(
    points = sites[site_of(keys), , drop = FALSE], slot = match(key, keys), site = site_of(keys),
    replicate = (keys - 1) %/% nrow(sites) + 1
  )
}

# The max-min order of some points, in which the earlier wins a tie.
max_min_order <- function(points) {
  if (nrow(points) < 2) seq_len(nrow(points)) else call_core("order", list(points = points))
}

# The `order` of place_cells() for a covariance or process, before any site has been placed.
first_order <- function(x) {
  if (covariance_of(x)$is_ordered) list(site = integer(), replicate = integer())
}

# For each variable, the rows of `cells` that hold an observation.
observed_rows <- function(cells, variables) {
  seen <- which(!is.na(cells$y))
  split_by_variable(seen, cells$variable[seen], variables)
}

# Each variable's observations as the core reads them. `widths` are the numbers
# of columns of `cells$x` in use. `cells$point` locates them in any shared fields.
observation_spec <- function(cells, sites, slot, variables, widths) {
  y <- cells$y
  x <- cells$x
  site <- cells$site
  point <- cells[["point"]]
  part <- function(at, width) {
    list(y = y[at], x = x[at, seq_len(width), drop = FALSE], sites = point[at])
  }
  remote <- function(at, width) {
    c(part(at, width), list(points = sites[site[at], , drop = FALSE]))
  }
  # Most variables have nothing away from the reference set, and share one empty part.
  empty <- lapply(seq(0, max(widths)), function(width) {
    list(remote = remote(integer(), width), prior = matrix(0, 0, width + 1))
  })
  Map(function(at, width) {
    own <- empty[[width + 1]]
    slots <- slot[at]
    if (anyNA(slots)) {
      own$remote <- remote(at[is.na(slots)], width)
      at <- at[!is.na(slots)]
      slots <- slot[at]
    }
    c(list(on_reference = c(part(at, width), list(slots = slots))), own)
  }, observed_rows(cells, variables), widths)
}

warn_uninformed_edges <- function(fit) {
  md <- fit$data
  if (fit$pool != "none" || factor_count(fit) > 0) {
    return(invisible())
  }
  edges <- edge_matrix(fit$graph)
  sites <- lapply(observed_rows(md$cells, md$variables), function(at) {
    unique(md$cells$site[at])
  })
  apart <- vapply(seq_len(nrow(edges)), function(e) {
    !any(sites[[edges[e, 1]]] %in% sites[[edges[e, 2]]])
  }, NA)
  edges <- edges[apart, , drop = FALSE]
  far <- vapply(seq_len(nrow(edges)), function(e) {
    !has_areas(md) && are_far_apart(md$sites, sites[edges[e, ]])
  }, NA)
  labels <- edge_labels(edges, md$variables)
  if (any(far)) {
    warn_ggp(
      "uninformed", "The variables of ", quote_names(labels[far]), " are ",
      "measured in separate regions, so the data say little about their ",
      "correlation. Consider removing such edges."
    )
  }
  if (any(!far) && fit$covariance$nugget == "correlated") {
    warn_ggp(
      "uninformed", "The variables of ", quote_names(labels[!far]), " are ",
      "never measured at the same site, so the data cannot inform `r_nugget` ",
      "there. Consider `cov_matern(nugget = \"independent\")`."
    )
  }
}

# Whether the gap between two sets of sites' bounding boxes exceeds half of the
# larger box's diagonal.
are_far_apart <- function(sites, sets) {
  box <- lapply(sets, function(at) apply(sites[at, , drop = FALSE], 2, range))
  gap <- pmax(box[[1]][1, ] - box[[2]][2, ], box[[2]][1, ] - box[[1]][2, ], 0)
  4 * sum(gap^2) > max(vapply(box, function(b) sum(diff(b)^2), 0))
}
