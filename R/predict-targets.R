# What to predict, and what to condition on.

# The `spec` of the data to condition on; the `cells` to predict; and the `sites` they index.
# A cell has its `slot` if it is a free cell of the reference set. Otherwise it `joins` that
# set, or its variable is extended to it alone. With `every`, the observed training cells are
# predicted too. A censored one is `imputed` by that row of the `uncertain` values. A plan for
# draws is made `jointly`.
plan_predictions <- function(fit, newdata, coords, type, every = FALSE, new_sites = "join",
                             jointly = FALSE) {
  type <- check_choice(type, c("response", "latent", "link"), "type")
  new_sites <- check_choice(new_sites, c("join", "extend"), "new_sites")
  found <- if (is.null(newdata)) {
    training_targets(fit, coords, every)
  } else {
    new_targets(fit, newdata, coords, jointly)
  }
  fit <- found$fit
  cells <- found$cells
  placed <- place_fit_cells(fit, found$given, found$sites)
  cells$slot <- find_slots(cells, placed, found$sites, stitches_nugget(fit))
  # Without noise to leave out, a cell that is observed has nothing hidden; and
  # where the nugget is stitched, a free cell includes it. An area has only its one value.
  if (!has_noise(fit) && (!has_areas(fit$data) || is_timed(fit$data))) {
    taken <- cell_keys(found$given$variable, placed$slot, nrow(fit$graph))[!is.na(found$given$y)]
    known <- cell_keys(cells$variable, cells$slot, nrow(fit$graph)) %in% taken
    cells$slot[known | (type == "latent" && stitches_nugget(fit))] <- NA
  }
  open <- uncertain_rows(found$given)
  if (is.null(newdata) && !every && type != "latent") {
    cells$imputed <- match(cells$index, open)
  }
  cells$widening <- widening(fit, cells, found$given)
  spec <- with_draws(model_spec(fit, found$given, found$sites, placed), fit)
  plan <- list(
    spec = c(spec, with_nugget = type != "latent"), cells = cells, is_observed = type == "response",
    uncertain = data.frame(y = found$given$y[open], is_new = open > nrow(fit$data$cells)),
    sites = standard_points(found$sites, fit$scaling), used = unique(found$given$site),
    widths = coefficient_counts(fit)
  )
  mark_joining(plan, fit, new_sites)
}

# The plan for the processes of some `cells` at their `site` among the `sites`, with neither a
# regression nor a nugget.
plan_at_sites <- function(fit, cells, sites, new_sites = "join") {
  cells <- with_spots(cells, fit$data$cells)
  cells[c("slot", "trend")] <- list(NA, 0)
  cells$x <- matrix(0, nrow(cells), max(coefficient_counts(fit)))
  cells$widening <- widening(fit, cells, fit$data$cells[0, ])
  plan <- plan_predictions(fit, NULL, NULL, "latent")
  plan[c("cells", "sites")] <- list(cells, standard_points(sites, fit$scaling))
  mark_joining(plan, fit, new_sites)
}

is_imputed <- function(cells) {
  if (is.null(cells[["imputed"]])) logical(nrow(cells)) else !is.na(cells$imputed)
}

# These two give the `cells` to predict, those `given`, their `sites`, and the `fit` with
# columns for any new groups.
training_targets <- function(fit, coords, every) {
  if (!is.null(coords)) {
    stop_ggp("argument", "`coords` locates `newdata`, which is not given.")
  }
  cells <- given <- training_cells(fit)
  cells$index <- seq_len(nrow(cells))
  if (!every) {
    cells <- cells[is.na(cells$y) | is_censored(cells), ]
    cells <- cells[order(cells$variable, cells$row), ]
  }
  list(cells = cells, given = given, sites = fit$data$sites, fit = fit)
}

new_targets <- function(fit, newdata, coords, jointly) {
  newdata <- check_table(newdata, "newdata")
  if (is_sf(newdata) && is.null(coords) && !is.null(fit$data$locator)) {
    wanted <- recipe_columns(fit$data$locator)
    coords <- if (!all(wanted %in% names(newdata))) newdata
  }
  new <- read_new_cells(fit, newdata, coords, jointly)
  fit <- new$fit
  given <- training_cells(fit)
  if (nrow(new$cells) > 0 && !anyNA(new$cells$y)) {
    warn_ggp(
      "nothing_to_predict", "Every response is present in `newdata`, so ",
      "there is nothing to predict. Remove the responses, or set them to NA."
    )
  }
  cells <- place_replicates(new$cells, given, fit)
  added <- cells[!is.na(cells$y), names(given)]
  check_new_replicates(added, given, fit)
  list(cells = cells[is.na(cells$y), ], given = rbind(given, added), sites = new$sites, fit = fit)
}

# The `cells` of `newdata` in standard units, the training `sites` followed
# by those that are new, and the `fit` with the columns of those cells.
read_new_cells <- function(fit, newdata, coords, jointly = FALSE) {
  md <- fit$data
  new <- new_data(md, newdata, coords, jointly)
  fit <- with_new_columns(fit, new$layouts)
  rows <- unique(new$cells$row)
  located <- add_sites(new$coords[rows, , drop = FALSE], md$sites)
  cells <- standard_cells(new$cells, new$design, fit)
  cells$site <- located$index[match(cells$row, rows)]
  list(cells = with_spots(cells, md$cells), sites = located$sites, fit = fit)
}

# In time, `cells` with the spots of those that are `known`, or with further ones.
with_spots <- function(cells, known) {
  if (!is.null(cells[["time"]])) {
    known <- known[!duplicated(known$spot), c("site", "time", "spot")]
    own <- number_spots(c(known$site, cells$site), c(known$time, cells$time))
    old <- seq_len(nrow(known))
    cells$spot <- match(own[-old], c(replace(integer(max(known$spot)), known$spot, own[old]), own))
  }
  cells
}

# The `sites` followed by the distinct `points` that they lack, and each point's `index` there.
add_sites <- function(points, sites) {
  all <- distinct_sites(rbind(sites, points))
  old <- seq_len(nrow(sites))
  kept <- union(all$index[old], sort(all$index))
  list(sites = all$sites[kept, , drop = FALSE], index = match(all$index[-old], kept))
}

check_new_replicates <- function(added, given, fit) {
  is_timed <- is_timed(fit$data)
  has_nugget <- fit$covariance$nugget != "none"
  if (if (is_timed) "tau2_replicate" %in% fit$parameters$kind else has_nugget) {
    return(invisible())
  }
  keys <- function(cells) cell_keys(cells$variable, spots_of(cells), nrow(fit$graph))
  repeated <- keys(added) %in% keys(given[!is.na(given$y), ]) | duplicated(keys(added))
  if (any(repeated)) {
    stop_ggp(
      "data", if (is_timed) {
        "The data had no replicates, so a variable has one value per site and time"
      } else {
        "Without a nugget a variable has one value per site"
      },
      ", but `newdata` gives another in ", list_rows(added$row[repeated]), "."
    )
  }
}

# Each cell's place among the `placed` points, or NA.
find_slots <- function(cells, placed, sites, by_replicate) {
  if (!is.null(placed[["nodes"]])) {
    return(match(node_keys(cells, placed, nrow(sites)), placed$nodes))
  }
  site <- match_points(placed$points, sites)
  if (!by_replicate) {
    return(match(cells$site, site))
  }
  slots <- list(site = site, replicate = placed$replicate)
  match(replicate_keys(cells, nrow(sites)), replicate_keys(slots, nrow(sites)))
}

# Whether a measurement has a value of its own, beside any other at its site.
has_own_nugget <- function(plan, fit) {
  plan$spec$with_nugget && stitches_nugget(fit)
}

# The plan with its cells' `joins`. A site that the reference set already has joins it again
# only for a further measurement. In time, all that is not in that set joins it.
mark_joining <- function(plan, fit, new_sites = "join") {
  cells <- plan$cells
  may_join <- new_sites == "join" & is.null(fit$reference) & cells$variable <= nrow(fit$graph) &
    (has_own_nugget(plan, fit) | !cells$site %in% plan$used)
  plan$cells$joins <- is.na(cells$slot) & !is_imputed(cells) & (may_join | is_timed(fit$data))
  plan
}

# One number for each of the values that a variable has at the sites of some `cells`.
joined_places <- function(cells, plan, fit) {
  count <- max(nrow(plan$sites), cells[["spot"]])
  if (has_own_nugget(plan, fit)) spot_keys(cells, count) else spots_of(cells)
}

# The `spec` for predicting the given rows of the plan's cells, and those rows in
# the `order` of the core's results. Unless `jointly`, replicates need not be told apart.
target_spec <- function(fit, plan, rows, jointly = FALSE) {
  cells <- plan$cells
  by_variable <- function(rows) split_by_variable(rows, cells$variable[rows], process_names(fit))
  covariates <- function(at, width) cells$x[at, seq_len(width), drop = FALSE]
  joined <- rows[cells$joins[rows]]
  rows <- rows[!cells$joins[rows]]
  rows <- rows[order(cells$variable[rows], is.na(cells$slot[rows]))]
  spec <- plan$spec
  widths <- if (is.null(plan[["widths"]])) coefficient_counts(fit) else plan$widths
  spec$targets <- Map(function(at, width) {
    away <- is.na(cells$slot[at])
    list(
      slots = cells$slot[at[!away]],
      points = plan$sites[cells$site[at[away]], , drop = FALSE], x = covariates(at, width)
    )
  }, by_variable(rows), widths)
  if (length(joined) > 0) {
    joined <- joined[order(cells$variable[joined], spots_of(cells)[joined])]
    key <- if (jointly) joined_places(cells[joined, ], plan, fit) else spots_of(cells)[joined]
    places <- sort(unique(key))
    firsts <- joined[match(places, key)]
    place <- replace(integer(nrow(cells)), joined, match(key, places))
    spec$joined <- list(
      points = plan$sites[cells$site[firsts], , drop = FALSE], neighbors = plan$in_turn,
      times = if (is_timed(fit$data)) standard_times(cells$time[firsts], fit$scaling),
      cells = Map(function(at, width) {
        list(sites = place[at], x = covariates(at, width))
      }, by_variable(joined), widths)[seq_len(nrow(fit$graph))]
    )
  }
  list(spec = spec, order = c(rows, joined))
}
