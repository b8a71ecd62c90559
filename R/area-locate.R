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
# `labels`, `geometry` and `centres`; the `column` of the labels; and the site `of_row`.
locate_areas <- function(data, request, variables) {
  geometry <- geometry_of(data)
  neighbours <- request$neighbours
  known <- identify_areas(data, request, variables)
  if (all(is.na(known$index))) {
    drop_rows(seq_len(nrow(data)), named_list(seq_len(nrow(data)), known$by), "data")
  }
  count <- if (is.null(neighbours)) max(known$index, na.rm = TRUE) else neighbours$count
  geometry <- geometry[match(seq_len(count), known$index)]
  if (is.null(neighbours)) {
    neighbours <- polygon_neighbours(geometry)
  }
  centres <- if (!is.null(geometry) && !any(sf::st_is_empty(geometry))) {
    unname(sf::st_coordinates(sf::st_centroid(flat_geometry(geometry)))[, 1:2, drop = FALSE])
  }
  order <- area_order(centres, count)
  site <- order(order)[known$index]
  c(located_areas(site, known$by), list(areas = list(
    earlier = earlier_neighbours(neighbours, order), labels = known$labels[order],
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

# Each row's `index` among the areas, what they are told apart `by`, and any `labels`.
identify_areas <- function(data, request, variables) {
  neighbours <- request$neighbours
  if (!is.null(request$column)) {
    x <- variable_column(data, request$column, "data")
    labels <- area_labels(x, neighbours, request$column, variables)
    return(list(index = match(label_of_rows(x), labels), by = request$column, labels = labels))
  }
  if (!is.null(neighbours) && length(variables) == 0) {
    check_area_count(neighbours, nrow(data), "row")
    check_same_order(neighbours$names, rownames(data))
    return(list(index = seq_len(nrow(data)), by = "area"))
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

# One text for each shape, and NA for an empty one.
geometry_keys <- function(geometry) {
  keys <- sf::st_as_binary(flat_geometry(geometry), hex = TRUE)
  replace(unlist(keys), sf::st_is_empty(geometry), NA)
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

# Numbers as names say little, since subsets and spdep renumber them.
check_same_order <- function(names, rows) {
  if (setequal(names, rows) && any(names != rows) && !all(grepl("^[0-9]+$", rows))) {
    stop_ggp(
      "argument", "The rows of `data` have the names of `adjacency`, in another order. Put them ",
      "in its order, or give a column of the names as `area`."
    )
  }
}

# The labels in `x` in the order of the `neighbours`. `variables` are the columns of long data.
area_labels <- function(x, neighbours, column, variables) {
  labels <- unique(stats::na.omit(label_of_rows(x)))
  if (is.null(neighbours)) {
    return(as.vector(labels))
  }
  numbers <- value_labels(seq_len(neighbours$count))
  names <- if (is.null(neighbours$names)) numbers else neighbours$names
  if (all(labels %in% names)) {
    return(check_distinct_areas(names))
  }
  if (any(labels %in% setdiff(names, numbers)) || !all(grepl("^[0-9]+$", names))) {
    stop_ggp(
      "data", "`", column, "` has ", quote_names(setdiff(labels, names)), ", which `adjacency` ",
      "does not name. Its areas are ", quote_names(names), "."
    )
  }
  check_area_count(neighbours, length(labels), "area")
  if (is.factor(x) && !identical(levels(x), sort(levels(x)))) {
    return(intersect(levels(x), labels))
  }
  check_one_order(match(label_of_rows(x), labels), variables, column)
  as.vector(labels)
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
    keys <- label_of_rows(variable_column(newdata, areas$column, "newdata"))
    list(keys = keys, known = areas$labels, by = areas$column)
  } else if (is_sf(newdata) && !is.null(areas$geometry)) {
    keys <- geometry_keys(geometry_of(newdata))
    list(keys = keys, known = geometry_keys(areas$geometry), by = "geometry")
  } else if (nrow(newdata) == length(areas$of_row) && is.null(areas$column)) {
    return(located_areas(areas$of_row, "area"))
  } else {
    stop_unknown_areas(areas)
  }
  site <- match(found$keys, found$known, incomparables = NA)
  unknown <- which(is.na(site) & !is.na(found$keys))
  if (length(unknown) > 0) {
    stop_ggp(
      "data", "In ", list_rows(unknown), " of `newdata`, `", found$by, "` is not an area of the ",
      "fit. To predict an area, keep it in `data` with NA for its responses."
    )
  }
  located_areas(site, found$by)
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
