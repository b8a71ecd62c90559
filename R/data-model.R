# From a formula and a table to the cells, sites and designs of a model.

# Reads wide or long data. The result is a plain list of:
# - `variables`, their names, and for long data `time` (see read_variables());
# - `sites`, the distinct sites in lexicographic order, and their `metric`;
# - `cells`, a row per data row and variable, by variable, site and replicate;
# - `design`, a model matrix per variable, matching its rows of `cells`;
# - `formula`, and for new_data() the `locator`, `responses` and `predictors`,
#   with `predictor_of` giving each variable's predictor, and the `ranges` of
#   the columns that they read, with any `real_values` that look like codes;
# - with `time`, a `clock` (see read_clock()), and each cell's `time` and `spot`;
# - any `areas`, from locate_areas();
# - `families`, from resolve_families(), and the recipe of any `trials`.
model_data <- function(formula, data, coords = NULL, variable = NULL,
                       pool = "none", family = check_family("gaussian"), trials = NULL,
                       areas = NULL, knots = NULL, is_reviewed = TRUE, time = NULL,
                       period = NULL) {
  formulas <- as_formula_list(formula)
  data <- check_table(data, "data")
  variable <- if (!is.null(variable)) check_variable_column(variable, data)
  time <- check_time_column(time, data, variable)
  labels <- sapply(c(variable, time), variable_column, data = data, name = "data", simplify = FALSE)
  located <- locate_data(data, coords, areas, labels)
  missing <- c(located$missing, lapply(labels, function(x) which(is.na(x))))
  rows <- drop_rows(seq_len(nrow(data)), missing, "data")
  timed <- read_times(labels[time], period)
  long <- if (!is.null(variable)) read_variable_columns(labels[variable])

  others <- setdiff(column_names(data), c(
    unlist(lapply(formulas, function(f) all.vars(f[[2]]))), variable, time, areas$column,
    recipe_columns(located$locator),
    if (!is.null(coords)) c(located$metric$names, located$metric$level$name)
  ))
  formulas <- lapply(formulas, expand_dot, others)
  columns <- formula_columns(formulas, data, "data")
  formulas <- lapply(formulas, function(f) {
    environment(f) <- small_environment(f, environment(f), names(columns))
    f
  })
  inputs <- c(
    formula_inputs(formulas, columns, nrow(data)),
    coordinate_inputs(located$points, located$metric)
  )
  check_missing_codes(inputs, rows, "data", group = long$index)
  has_binomial <- any(family_has(vapply(family, `[[`, "", "name"), "is_binomial"))
  responses <- read_responses(formulas, columns, rows, has_binomial)
  variables <- model_variables(responses, long)
  families <- resolve_families(family, variables, long$time)

  side <- number_right_sides(formulas)
  predictor_of <- rep_len(side[responses$formula], length(variables))
  designs <- lapply(seq_len(max(side)), function(k) {
    users <- if (max(side) > 1) variables[predictor_of == k]
    read_design(formulas[[match(k, side)]], columns, rows, users, knots, timed$waves)
  })
  check_knots_used(knots, designs)

  measured <- formula_inputs(lapply(formulas, `[[`, 2), columns, nrow(data))
  rounded <- length(measured) == 0 || any(vapply(measured, is_rounded, NA))
  once <- without_copies(responses$values, designs, rows, list(
    points = cbind(located$points, timed$time), variable = long$index, families = families$name,
    rounded = rounded,
    trials = if (!is.null(trials)) trials_value(trials, data, "data")
  ))
  responses$values <- once$values
  designs <- once$designs

  placed <- place_rows(located, designs)
  spot <- number_spots(placed$site, timed$time)
  picks <- if (is.null(long)) {
    pick_wide(designs, spot)[predictor_of]
  } else {
    y <- responses$values[[1]][match(designs[[1]]$rows, rows)]
    pick_long(designs[[1]]$rows, spot, long, is.na(y))
  }
  cells <- bind_cells(picks, designs[predictor_of], responses$values, rows)
  cells$site <- placed$site[cells$row]
  cells$time <- timed$time[cells$row]
  cells$spot <- if (!is.null(time)) spot[cells$row]
  cells$replicate <- unlist(lapply(picks, `[[`, "replicate"))

  md <- list(
    variables = variables, time = long$time, metric = located$metric,
    sites = placed$sites,
    cells = cells[union(c("row", "variable", "site", "replicate"), names(cells))],
    design = pick_designs(picks, designs, predictor_of, is.null(long)),
    formula = if (is.list(formula)) formulas else formulas[[1]],
    locator = located$locator, responses = responses$recipes,
    predictors = lapply(designs, `[[`, "predictor"), predictor_of = predictor_of,
    ranges = input_ranges(inputs, rows), families = families
  )
  md$areas <- located$areas
  md$clock <- timed$clock
  md$real_values <- if (length(real_values()) > 0) real_values()
  if (!is.null(trials)) {
    md$trials <- trials
    md$cells$trials <- read_trials(md, md$cells, data, "data")
  }
  if (is_reviewed) review_model_data(md, designs, picks, pool) else md
}

# As read_clock(), with the `waves` of any cycles. `columns` has that of the times, or none.
read_times <- function(columns, period) {
  if (length(columns) == 0) {
    return(if (!is.null(period)) stop_ggp("argument", "`period` needs `time`."))
  }
  timed <- read_clock(columns[[1]], names(columns))
  timed$clock$cycles <- read_cycles(period, stats::na.omit(unique(timed$time)), timed$clock)
  c(timed, list(waves = cycle_columns(timed$time, timed$clock$cycles)))
}

# `variables` are the columns that tell apart the rows of one place.
locate_data <- function(data, coords, areas, variables) {
  if (is.null(areas)) {
    return(in_common_units(without_level(locate_rows(data, coords, "data"))))
  }
  locate_areas(data, areas, variables)
}

# Refuses data that cannot support a model, and reports what is doubtful in the
# rest. The data gain whether some variables are `dependent`.
review_model_data <- function(md, designs, picks, pool) {
  series <- pooled_series(md, pool)
  designs <- lapply(designs, function(design) {
    is_free <- c(design[["penalty"]], 0 * seq_along(design$term))[seq_along(design$term)] == 0
    replace(design, "term", list(design$term[is_free]))
  })
  check_finite_responses(md$cells, md$variables, "data")
  md$cells <- family_cells(md$cells, md$families$name, md$variables, "data")
  check_offset_scale(md)
  if (is_timed(md)) check_summer_time(md)
  if (is.null(series)) {
    check_model_data(without_penalised(md), designs, picks)
  } else {
    # Pooled variables borrow from each other, so only a series must stand alone.
    picks <- lapply(split(picks, series), function(own) list(at = unlist(lapply(own, `[[`, "at"))))
    check_model_data(merge_series(without_penalised(md), series), designs, picks)
  }
  exact <- md
  exact$cells$y[is_uncertain(md$cells, md$families$name)] <- NA
  md$dependent <- warn_dependent_variables(exact)
  warn_stray_sites(md)
  inform_plain_degrees(md)
  md
}

# The data with each of `series`, which has an entry per variable, as one variable.
merge_series <- function(md, series) {
  widths <- vapply(md$design, ncol, 0)
  if (any(widths != widths[match(series, series)])) {
    stop_ggp(
      "argument", "Coefficients are pooled by position, so with pooled priors ",
      "every variable needs the same number of them."
    )
  }
  kinds <- paste(md$families$name, md$families$given)
  if (any(kinds != kinds[match(series, series)])) {
    stop_ggp("argument", "With pooled priors, the variables of a series need the same `family`.")
  }
  md$families <- md$families[!duplicated(series), ]
  md$cells$variable <- series[md$cells$variable]
  md$cells <- md$cells[order(md$cells$variable), ]
  md$design <- unname(lapply(split(md$design, series), function(x) do.call(rbind, x)))
  md$predictor_of <- md$predictor_of[!duplicated(series)]
  md$variables <- md$time$series
  if (is.null(md$variables)) {
    md$variables <- toString(lapply(md$responses, `[[`, "label"), 60)
  }
  md
}

model_variables <- function(responses, long) {
  if (is.null(long)) {
    return(names(responses$values))
  }
  if (length(responses$values) != 1) {
    stop_ggp(
      "argument", "With `variable`, `formula` must have one response, not ",
      quote_names(names(responses$values)),
      ". Leave `variable` out if each variable has its own column."
    )
  }
  long$variables
}

# The distinct `sites` of the rows that some design keeps, and the `site` of
# each row of the data, which is NA for the others. An area is a site even if no row is kept.
place_rows <- function(located, designs) {
  points <- located$points
  if (!is.null(located[["areas"]])) {
    sites <- cbind(as.double(seq_along(located$areas$earlier)))
    return(list(sites = sites, site = located$areas$of_row))
  }
  kept <- unique(unlist(lapply(designs, `[[`, "rows")))
  distinct <- distinct_sites(points[kept, , drop = FALSE])
  list(sites = distinct$sites, site = distinct$index[match(seq_len(nrow(points)), kept)])
}

# A pick lists a variable's cells in order: `at`, their positions among the rows
# of its design, and `replicate`. Wide data have a pick per design, and a row
# has one replicate number for all of them, so that its nuggets stay paired.
pick_wide <- function(designs, site) {
  replicate <- number_replicates(site)
  lapply(designs, function(design) {
    at <- order(site[design$rows], method = "radix")
    list(at = at, replicate = replicate[design$rows[at]])
  })
}

# Long data have a pick per variable.
pick_long <- function(rows, site, long, unobserved) {
  site <- site[rows]
  variable <- long$index[rows]
  replicate <- number_replicates(site, variable, !unobserved)
  sorted <- order(variable, site, replicate, method = "radix")
  groups <- split_by_variable(sorted, variable[sorted], long$variables)
  lapply(groups, function(at) list(at = at, replicate = replicate[at]))
}

# An unnamed list with the values of `x` for each variable, even if none.
split_by_variable <- function(x, index, variables) {
  unname(split(x, structure(index, levels = variables, class = "factor")))
}

# The picked cells of each variable, stacked. `values` holds the responses on
# `rows`: a vector per variable, or one for them all.
bind_cells <- function(picks, designs, values, rows) {
  at <- lapply(picks, `[[`, "at")
  gather <- function(...) unlist(Map(...), use.names = FALSE)
  position <- integer(max(rows))
  position[rows] <- seq_along(rows)
  picked <- function(values) gather(function(d, i, y) y[position[d$rows[i]]], designs, at, values)
  cells <- data.frame(
    row = gather(function(d, i) d$rows[i], designs, at),
    variable = rep(seq_along(at), lengths(at)), y = picked(lapply(values, as.double)),
    offset = gather(function(d, i) d$offset[i], designs, at)
  )
  if (any(vapply(values, inherits, NA, "ggp_censored"))) {
    limits <- picked(limits_of_each(values))
    cells[c("lower", "upper")] <- list(Re(limits), Im(limits))
    cells$y[is.nan(cells$lower) | is.nan(cells$upper)] <- NaN
  }
  cells
}

# Each variable's model matrix. If `shared`, variables with one predictor have
# the same pick, and so share one matrix in memory.
pick_designs <- function(picks, designs, predictor_of, shared) {
  pick <- function(i) {
    designs[[predictor_of[i]]]$x[picks[[i]]$at, , drop = FALSE]
  }
  if (!shared) {
    return(lapply(seq_along(picks), pick))
  }
  lapply(match(seq_along(designs), predictor_of), pick)[predictor_of]
}
