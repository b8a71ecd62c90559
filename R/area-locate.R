# Which area each row of `data` or `newdata` is. An area's *site* is its place in DAGAR's order, and
# stands as its one coordinate.

# What ggp() was told of areas, or NULL for points.
area_request <- function(covariance, area, coords, data) {
  if (!is_areal(covariance)) {
    if (!is.null(area)) {
      stop_ggp("argument", "`area` is for areal data, with `covariance = cov_dagar()`.")
    }
    return(NULL)
  }
  if (!is.null(coords)) {
    stop_ggp("argument", "`cov_dagar()` needs only the areas' neighbours. Leave out `coords`.")
  }
  if (is.null(covariance[["adjacency"]]) && !is_sf(data)) {
    stop_ggp("argument", "`cov_dagar()` needs `adjacency`, unless `data` is sf polygons.")
  }
  list(neighbours = covariance[["adjacency"]], column = check_area_column(area, data))
}

check_area_column <- function(area, data) {
  if (inherits(area, "formula") && length(area) == 2 && is.name(area[[2]])) {
    area <- all.vars(area)
  }
  if (!is.null(area) && (!is.character(area) || length(area) != 1)) {
    stop_must_be(area, "area", "the name of one column")
  }
  require_columns(area, column_names(data), "data", "`area`")
  area
}

# As locate_rows(), with the `areas`. Those have by site their `earlier` neighbours, and any
# `labels`, `geometry` and `centres`; the `column` of the labels; the site `of_row`; and whether the
# map `is_damped`.
locate_areas <- function(data, request, variables) {
  geometry <- geometry_of(data)
  neighbours <- request$neighbours
  if (is.null(request$column) && length(variables) == 0) {
    request$column <- column_of_names(data, neighbours)
  }
  known <- identify_areas(data, request, variables)
  if (all(is.na(known$index))) {
    drop_rows(seq_len(nrow(data)), named_list(seq_len(nrow(data)), known$by), "data")
  }
  count <- if (is.null(neighbours)) max(known$index, na.rm = TRUE) else neighbours$count
  rows <- match(seq_len(count), known$index)
  geometry <- geometry[rows]
  if (is.null(neighbours)) {
    neighbours <- polygon_neighbours(geometry)
  } else if (!is.null(geometry)) {
    neighbours <- reconcile_neighbours(neighbours, geometry, rows)
  } else if (!is.null(known$doubt)) {
    inform_ggp(
      "adjacency", known$doubt, ", so the areas are taken to be in the order of `adjacency`. To ",
      "be sure, name them in `adjacency`, and give the column with those names as `area`."
    )
  }
  centres <- if (!is.null(geometry) && !any(sf::st_is_empty(geometry))) {
    unname(sf::st_coordinates(sf::st_centroid(flat_geometry(geometry)))[, 1:2, drop = FALSE])
  }
  order <- area_order(centres, count)
  site <- order(order)[known$index]
  earlier <- earlier_neighbours(neighbours, order)
  c(located_areas(site, known$by), list(areas = list(
    earlier = earlier, is_damped = needs_damping(earlier), labels = known$labels[order],
    geometry = geometry[order], centres = centres[order, , drop = FALSE],
    column = request$column, of_row = site
  )))
}

located_areas <- function(site, by) {
  list(
    points = cbind(as.double(site)), missing = named_list(which(is.na(site)), by),
    metric = list(kind = "areal", units = NA_character_, names = "area")
  )
}

# Each row's `index` among the areas, what they are told apart `by`, and any `labels`. A `doubt`
# says why only their order pairs them with the neighbours.
identify_areas <- function(data, request, variables) {
  neighbours <- request$neighbours
  if (!is.null(request$column)) {
    x <- variable_column(data, request$column, "data")
    found <- area_labels(x, neighbours, request$column, variables, rownames(data))
    return(c(found, list(index = match_areas(x, found$labels), by = request$column)))
  }
  if (!is.null(neighbours) && length(variables) == 0) {
    check_area_count(neighbours, nrow(data), "row")
    doubt <- doubt_of_order(neighbours$names, data)
    return(list(index = seq_len(nrow(data)), by = "area", doubt = doubt))
  }
  if (!is_sf(data)) {
    stop_ggp("argument", "Long data must name their areas: give the column as `area`.")
  }
  keys <- geometry_keys(geometry_of(data))
  index <- match(keys, unique(keys[!is.na(keys)]))
  if (!is.null(neighbours)) check_area_count(neighbours, max(0, index, na.rm = TRUE), "polygon")
  list(index = index, by = "geometry")
}

label_of_rows <- function(x) {
  values <- unique(x[!is.na(x)])
  value_labels(values)[match(x, values)]
}

match_areas <- function(x, labels) {
  match_labels(label_of_rows(x), labels)
}

# Whether the `names` of an adjacency are only the numbers of the rows that it was built from.
are_row_numbers <- function(names, rows) {
  numbers <- parse_numbers(names)
  length(names) == 0 || identical(numbers, seq_along(names) - 1) ||
    identical(numbers, seq_along(names) + 0) || (!anyNA(numbers) && all(names %in% rows))
}

# The column of wide data that has the names of the `neighbours` in another order, or NULL.
column_of_names <- function(data, neighbours) {
  names <- neighbours$names
  if (are_row_numbers(names, rownames(data)) || identical(names, rownames(data))) {
    return(NULL)
  }
  places <- places_of_names(data, names)
  if (length(places) == 0 || any(vapply(places, identical, NA, seq_along(names)))) {
    return(NULL)
  }
  inform_ggp(
    "adjacency", "The rows are not in the order of `adjacency`, so they are matched to it by `",
    names(places)[1], "`."
  )
  names(places)[1]
}

# For each column that has a different one of the `names` in each row, their places among those.
places_of_names <- function(data, names) {
  is_key <- function(x) is.atomic(x) && !is.array(x) && (is_text(x) || !is.object(x))
  columns <- lapply(Filter(is_key, .subset(data, column_names(data))), tidy_column)
  places <- lapply(Filter(function(x) !anyDuplicated(x), columns), match_areas, names)
  Filter(Negate(anyNA), places)
}

check_area_count <- function(neighbours, count, what) {
  if (neighbours$count != count) {
    stop_ggp(
      "argument", "`adjacency` has ", count_of(neighbours$count, "area"), ", but `data` has ",
      count_of(count, what), ". Keep every area in the data, with NA for what is unknown. Or name ",
      "the areas in `adjacency`, and give their column as `area`."
    )
  }
}

# Subsets and spdep renumber rows, so numbers in another order may or may not be meant.
doubt_of_order <- function(names, data) {
  rows <- rownames(data)
  if (is.null(names) || identical(names, rows)) {
    return(NULL)
  }
  if (!setequal(names, rows)) {
    is_named <- !are_row_numbers(names, rows) && length(places_of_names(data, names)) == 0
    return(if (is_named) "No column of `data` has the names in `adjacency`")
  }
  if (!are_row_numbers(names, rows)) {
    stop_ggp(
      "argument", "The rows of `data` have the names of `adjacency`, in another order. Put them ",
      "in its order, or give a column of the names as `area`."
    )
  }
  "The row names of `data` are those of `adjacency` in another order"
}

# The `labels` in `x` in the order of the `neighbours`, and any `doubt` of it. `variables` are the
# columns of long data, and `rows` the names of the table's.
area_labels <- function(x, neighbours, column, variables, rows) {
  labels <- as.vector(unique(stats::na.omit(label_of_rows(x))))
  if (is.null(neighbours)) {
    return(list(labels = labels))
  }
  numbers <- value_labels(seq_len(neighbours$count))
  names <- if (is.null(neighbours$names)) numbers else neighbours$names
  unknown <- labels[is.na(match_labels(labels, names))]
  if (length(unknown) == 0) {
    return(list(labels = check_distinct_areas(names)))
  }
  if (!are_row_numbers(names, rows)) {
    stop_ggp(
      "data", "`", column, "` has ", quote_names(unknown), ", which `adjacency` does not name. ",
      "Its areas are ", quote_names(names), ". Give both the same codes."
    )
  }
  check_area_count(neighbours, length(labels), "area")
  doubt <- paste0("`adjacency` does not have the codes in `", column, "`")
  if (setequal(labels, numbers)) {
    return(list(labels = numbers, doubt = doubt))
  }
  if (is.factor(x) && !identical(levels(x), sort(levels(x)))) {
    return(list(labels = intersect(levels(x), labels), doubt = doubt))
  }
  check_one_order(match(label_of_rows(x), labels), variables, column)
  list(labels = labels, doubt = doubt)
}

check_distinct_areas <- function(names) {
  if (anyDuplicated(names)) {
    stop_ggp(
      "argument", "`adjacency` has several areas named ",
      quote_names(unique(names[duplicated(names)])), ". Give each a name of its own."
    )
  }
  names
}

check_one_order <- function(index, variables, column) {
  groups <- do.call(paste, c(unname(lapply(variables, as.character)), ""))
  if (any(vapply(split(index, groups), is.unsorted, NA, na.rm = TRUE))) {
    stop_ggp(
      "data", "`adjacency` does not name its areas, and the rows have those of `", column,
      "` in several orders. Give it their names, with `dimnames()` or `names()`."
    )
  }
}

# As locate_new_rows().
locate_new_areas <- function(md, newdata, coords) {
  if (!is.null(coords)) {
    stop_ggp("argument", "A fit to areas takes no `coords`.")
  }
  areas <- md$areas
  found <- if (isTRUE(areas$column %in% column_names(newdata))) {
    x <- variable_column(newdata, areas$column, "newdata")
    list(site = match_areas(x, areas$labels), is_blank = is.na(x), by = areas$column)
  } else if (is_sf(newdata) && !is.null(areas$geometry)) {
    c(match_polygons(geometry_of(newdata), areas$geometry), by = "geometry")
  } else if (nrow(newdata) == length(areas$of_row) && is.null(areas$column)) {
    inform_ggp("adjacency", "The rows of `newdata` are taken to be those of the data, in order.")
    return(located_areas(areas$of_row, "area"))
  } else {
    stop_unknown_areas(areas)
  }
  unknown <- which(is.na(found$site) & !found$is_blank)
  if (length(unknown) > 0) {
    stop_ggp(
      "data", "In ", list_rows(unknown), " of `newdata`, `", found$by, "` is not an area of the ",
      "fit. To predict an area, keep it in `data` with NA for its responses."
    )
  }
  located_areas(found$site, found$by)
}

match_polygons <- function(new, known) {
  if (!is.na(sf::st_crs(new)) && !is.na(sf::st_crs(known))) {
    new <- sf::st_transform(new, sf::st_crs(known))
  }
  keys <- geometry_keys(c(flat_geometry(new), flat_geometry(known)))
  own <- seq_along(new)
  list(site = match(keys[own], keys[-own], incomparables = NA), is_blank = is.na(keys[own]))
}

stop_unknown_areas <- function(areas) {
  ways <- c(
    if (!is.null(areas$column)) paste0("the column `", areas$column, "`"),
    if (!is.null(areas$geometry)) "their polygons",
    if (is.null(areas$column)) paste("the", length(areas$of_row), "rows of the data, in order")
  )
  stop_ggp(
    "argument", "The areas of `newdata` are unknown. Give ", paste(ways, collapse = ", or "), "."
  )
}

# For a covariance.
is_areal <- function(x) {
  inherits(x, "ggp_covariance") && isTRUE(x[["is_areal"]])
}

# For the data of a model.
has_areas <- function(md) {
  md$metric$kind == "areal"
}
