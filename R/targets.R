# What to predict, and what to condition on.

# The `spec` of the data to condition on; the `cells` to predict, each with its
# `slot` if it is a free cell of the reference set; and the `sites` they index.
# With `every`, the observed training cells are predicted too.
plan_predictions <- function(fit, newdata, coords, type, threads,
                             every = FALSE) {
  type <- check_choice(type, c("response", "latent"), "type")
  given <- training_cells(fit)
  sites <- fit$data$sites
  if (is_sf(newdata) && is.null(coords) && !is.null(fit$data$locator)) {
    wanted <- recipe_columns(fit$data$locator)
    coords <- if (!all(wanted %in% names(newdata))) newdata
  }
  if (is.null(newdata)) {
    if (!is.null(coords)) {
      stop_ggp("argument", "`coords` locates `newdata`, which is not given.")
    }
    placed <- place_fit_cells(fit)
    cells <- given
    cells$slot <- placed$slot
    if (!every) {
      cells <- cells[is.na(cells$y), ]
      cells <- cells[order(cells$variable, cells$row), ]
    }
  } else {
    new <- read_new_cells(fit, newdata, coords)
    sites <- new$sites
    given <- add_observations(given, new$cells[!is.na(new$cells$y), ], fit)
    placed <- place_fit_cells(fit, given, sites)
    cells <- new$cells[is.na(new$cells$y), ]
    cells$slot <- match_free_slots(cells, given, placed, sites, fit)
    if (nrow(cells) == 0) {
      warn_ggp(
        "nothing_to_predict", "Every response is present in `newdata`, so ",
        "there is nothing to predict. Remove the responses, or set them to NA."
      )
    }
  }
  # Without noise to leave out, a cell that is observed has nothing hidden; and
  # where the nugget is stitched, a free cell includes it.
  if (!has_noise(fit)) {
    taken <- cell_keys(given$variable, placed$slot, fit)[!is.na(given$y)]
    known <- cell_keys(cells$variable, cells$slot, fit) %in% taken
    cells$slot[known | (type == "latent" && stitches_nugget(fit))] <- NA
  }
  spec <- model_spec(fit, given, sites, placed)
  spec$parts <- decompose_graph(largest_graph(fit))
  check_model_size(spec, "density", threads, copies = 2 * threads)
  list(
    spec = c(spec, with_nugget = type == "response"), cells = cells,
    sites = standard_points(sites, fit$scaling)
  )
}

# One number for each pair of a variable and a site or slot.
cell_keys <- function(variable, place, fit) {
  variable + nrow(fit$graph) * (as.double(place) - 1)
}

# Numbers the repeats of each key 1, 2, ...
count_repeats <- function(key) {
  sorted <- order(key, na.last = NA, method = "radix")
  count <- integer(length(key))
  count[sorted] <- sequence(rle(key[sorted])$lengths)
  count
}

# The `cells` of `newdata` in standard units, and the training `sites` followed
# by those that are new.
read_new_cells <- function(fit, newdata, coords) {
  md <- fit$data
  new <- new_data(md, newdata, coords)
  rows <- unique(new$cells$row)
  distinct <- distinct_sites(new$coords[rows, , drop = FALSE])
  site <- match_points(distinct$sites, md$sites)
  fresh <- which(is.na(site))
  site[fresh] <- nrow(md$sites) + seq_along(fresh)
  cells <- standard_cells(new$cells, new$design, fit$scaling)
  cells$site <- site[distinct$index][match(cells$row, rows)]
  list(
    cells = cells,
    sites = rbind(md$sites, distinct$sites[fresh, , drop = FALSE])
  )
}

# Adds new observations as further replicates, apart from those that repeat a
# training value.
add_observations <- function(given, new, fit) {
  if (nrow(new) == 0) {
    return(given)
  }
  seen <- given[!is.na(given$y), ]
  place <- function(cells) cell_keys(cells$variable, cells$site, fit)
  record <- function(cells) paste(place(cells), sprintf("%a", cells$value))
  new <- new[!record(new) %in% record(seen), ]
  highest <- seen[order(-seen$replicate), ]
  before <- highest$replicate[match(place(new), place(highest))]
  new$replicate <- replace(before, is.na(before), 0L) + count_repeats(place(new))
  repeated <- new$replicate > 1
  if (fit$covariance$nugget == "none" && any(repeated)) {
    stop_ggp(
      "data", "Without a nugget a variable has one value per site, but ",
      "`newdata` gives another in ", list_rows(new$row[repeated]), "."
    )
  }
  rbind(given, new[names(given)])
}

# The slot of each cell to predict. Where replicates have slots of their own, the
# k-th cell at a site takes the k-th one at which its variable is not observed.
match_free_slots <- function(cells, given, placed, sites, fit) {
  slot_site <- match_points(placed$points, sites)
  if (!stitches_nugget(fit)) {
    return(match(cells$site, slot_site))
  }
  slots <- which(slot_site %in% cells$site)
  free <- expand.grid(slot = slots, variable = seq_len(nrow(fit$graph)))
  taken <- cell_keys(given$variable, placed$slot, fit)[!is.na(given$y)]
  free <- free[!cell_keys(free$variable, free$slot, fit) %in% taken, ]
  numbered <- function(key) paste(key, count_repeats(key))
  slot <- rep(NA_integer_, nrow(cells))
  near <- which(cells$site %in% slot_site)
  slot[near] <- free$slot[match(
    numbered(cell_keys(cells$variable[near], cells$site[near], fit)),
    numbered(cell_keys(free$variable, slot_site[free$slot], fit))
  )]
  slot
}

# The `spec` for predicting the given rows of the plan's cells, and those rows in
# the `order` of the core's results.
target_spec <- function(fit, plan, rows) {
  cells <- plan$cells
  rows <- rows[order(cells$variable[rows], is.na(cells$slot[rows]))]
  by_variable <- split_by_variable(rows, cells$variable[rows], process_names(fit))
  targets <- Map(function(at, width) {
    away <- is.na(cells$slot[at])
    list(
      slots = cells$slot[at[!away]],
      points = plan$sites[cells$site[at[away]], , drop = FALSE],
      x = cells$x[at, seq_len(width), drop = FALSE]
    )
  }, by_variable, coefficient_counts(fit))
  list(spec = c(plan$spec, list(targets = targets)), order = rows)
}
