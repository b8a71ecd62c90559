# A fit's variables and sites, as the user names them.

# The positions of `variables`, or by default of nine that are evenly spread.
choose_variables <- function(variables, fit) {
  q <- length(fit$data$variables)
  if (is.null(variables)) {
    return(some_of(q, 9))
  }
  if (length(variables) == 0) {
    stop_must_be(variables, "variables", "names or positions")
  }
  unique(variable_positions(variables, fit$data$variables, "variables"))
}

# The coordinates of some sites, or the names of areas if they have any.
site_columns <- function(md, sites) {
  if (!has_areas(md)) {
    return(user_points(md$sites, md$metric)[sites, , drop = FALSE])
  }
  if (is.null(md$areas$column)) {
    return(matrix(0, length(sites), 0))
  }
  named_list(md$areas$labels[sites], md$areas$column)
}

# Those of the sites of some cells, and any times.
place_columns <- function(md, cells) {
  sites <- site_columns(md, cells$site)
  if (!is_timed(md)) {
    return(sites)
  }
  times <- named_list(user_times(cells$time, md$clock), md$clock$column)
  data.frame(sites, times, check.names = FALSE)
}

# Variables given by position or, failing that, by name.
variable_positions <- function(x, variables, name) {
  if (is.numeric(x) && all(x %in% seq_along(variables))) {
    return(x)
  }
  check_known_variables(value_labels(x), variables, name, "argument")
  match(value_labels(x), variables)
}

# For each site, the first row of the user's table that is there, or NA.
first_rows <- function(md) {
  cells <- md$cells[order(md$cells$row), ]
  cells$row[match(seq_len(nrow(md$sites)), cells$site)]
}
