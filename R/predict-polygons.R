# Means over polygons, from joint draws at points that stand for equal parts of each.

# The draws of each mean, and the least and most points of a polygon.
polygon_draws <- 2000
polygon_point_range <- c(64, 1024)
# Points are drawn in batches of about this many values, times this many draws.
polygon_batch <- c(values = 8000, draws = 500)
# Beyond this many, they are drawn in turn from their nearest neighbours.
polygon_local <- c(beyond = 200, neighbors = 30)

has_polygons <- function(newdata) {
  is_sf(newdata) && nrow(newdata) > 0 && !inherits(sf_geometry(newdata, "newdata"), "sfc_POINT") &&
    any(is_polygonal(polygonal_parts(newdata)))
}

# The table of predict(), without its geometry. `covariates` is a raster, or NULL.
predict_polygons <- function(fit, parameters, polygons, covariates, asked) {
  md <- fit$data
  check_planar(md, "polygons")
  if (!is.null(covariates) && !is_raster(covariates)) {
    stop_must_be(covariates, "covariates", "a terra or stars raster")
  }
  parts <- polygon_parts(polygons, covariates, md)
  first <- first_complete(parts, nrow(polygons))
  cells <- polygon_cells(fit, part_rows(parts, first, md))
  cells <- cells[cells$variable %in% asked$variables, ]
  names <- summary_names(asked, asked$type == "response" && has_families(fit))
  found <- matrix(NA_real_, nrow(cells), length(names), dimnames = list(NULL, names))
  rows <- unique(cells$row)
  sizes <- tabulate(parts$polygon, nrow(polygons))[rows]
  batches <- split(rows, (cumsum(sizes) * nrow(fit$graph)) %/% polygon_batch[["values"]])
  progress <- progress_bar("Averaging", length(batches), asked$run$verbose)
  on.exit(progress$finish())
  asked$run$verbose <- FALSE
  for (k in seq_along(batches)) {
    at <- which(cells$row %in% batches[[k]])
    own <- which(parts$polygon %in% batches[[k]])
    draws <- polygon_means(fit, parameters, parts, own, cells[at, ], asked)
    found[at, ] <- summarise_draws(draws, asked$level, asked$threshold[cells$variable[at]])[, names]
    progress$step(k)
  }
  data.frame(cell_labels(cells, fit), found)
}

# The points of all polygons: each one's `polygon`, `xy` in the CRS of the fit, and `table` of
# covariates; and its `half`, which is -1 or 1.
polygon_parts <- function(polygons, covariates, md) {
  geometry <- polygonal_parts(polygons)
  is_empty <- sf::st_is_empty(geometry)
  if (!all(is_polygonal(geometry) | is_empty)) {
    stop_ggp(
      "data", "`newdata` has polygons, and other geometries in ",
      list_rows(which(!is_polygonal(geometry) & !is_empty)),
      ". Leave those out, or predict each kind by itself."
    )
  }
  crs <- sf::st_crs(geometry)
  check_geometry_crs(crs, md, "newdata")
  points <- lapply(seq_along(geometry), function(k) {
    at <- function(count) project_points(polygon_points(geometry[k], count), crs$wkt, md$metric$crs)
    xy <- if (is_empty[k]) matrix(0, 0, 2) else at(polygon_point_range[1])
    count <- if (nrow(xy) > 0) points_needed(xy, md) else 0
    if (count > nrow(xy)) at(count) else xy
  })
  polygon <- rep(seq_along(points), vapply(points, nrow, 0L))
  parts <- list(polygon = polygon, xy = do.call(rbind, points), half = (-1)^seq_along(polygon))
  columns <- read_columns(polygons, column_names(polygons), "newdata")
  parts$table <- blank_table(length(polygon), lapply(columns, take_rows, polygon))
  if (!is.null(covariates)) {
    covariates <- read_raster(covariates, "covariates")
    check_has_crs(covariates$crs, md, "covariates")
    values <- only_covariates(raster_values(covariates, parts$xy, md), md)
    parts$table[names(values)] <- values
    parts$layers <- names(values)
  }
  parts
}

covariate_names <- function(md) {
  input_names(do.call(c, lapply(md$predictors, `[[`, "recipes")))
}

# A power of two that is several times the number of sites about a polygon with the points `xy`.
points_needed <- function(xy, md) {
  sites <- user_points(md$sites, md$metric)
  sites <- sites[, match(map_axes(colnames(sites)), colnames(sites)), drop = FALSE]
  box <- apply(xy, 2, range, na.rm = TRUE)
  near <- sum(colSums(t(sites) >= box[1, ] & t(sites) <= box[2, ]) == 2)
  min(2^ceiling(log2(max(6 * near, polygon_point_range[1]))), polygon_point_range[2])
}

# For each of `count` polygons, its first point that has all layers of covariates, or else NA.
first_complete <- function(parts, count) {
  lacks <- Reduce(`|`, lapply(parts$table[parts$layers], is.na), logical(length(parts$polygon)))
  first <- match(seq_len(count), replace(parts$polygon, lacks, NA))
  partial <- setdiff(parts$polygon[lacks], which(is.na(first)))
  if (length(partial) > 0) {
    inform_ggp(
      "dropped", "`covariates` covers only a part of the polygons in ", list_rows(partial),
      ", so the means are over that part."
    )
  }
  ifelse(is.na(first), match(seq_len(count), parts$polygon), first)
}

part_rows <- function(parts, at, md) {
  table <- blank_table(length(at), lapply(parts$table, take_rows, at))
  placed_rows(table, parts$xy[at, , drop = FALSE], md)
}

# The `row` and `variable` of each result. Reading one point for each polygon gives the messages and
# errors that name its row.
polygon_cells <- function(fit, rows) {
  cells <- read_new_cells(fit, rows$newdata, rows$coords)$cells
  if (!all(is.na(cells$y))) {
    stop_ggp(
      "data", "The polygons have values of ",
      quote_names(fit$data$variables[unique(cells$variable[!is.na(cells$y)])]),
      ", but only values at points can be conditioned on. Remove those columns."
    )
  }
  cells[c("row", "variable")]
}

# Draws of the mean for each of `wanted`, with a row for each, from the points `own`.
polygon_means <- function(fit, parameters, parts, own, wanted, asked) {
  rows <- part_rows(parts, own, fit$data)
  plan <- without_reports(
    plan_predictions(fit, rows$newdata, rows$coords, asked$type, FALSE, asked$new_sites, TRUE)
  )
  keys <- function(row, variable) cell_keys(variable, row, fit)
  result <- match(
    keys(parts$polygon[own[plan$cells$row]], plan$cells$variable), keys(wanted$row, wanted$variable)
  )
  plan$cells <- plan$cells[!is.na(result), ]
  result <- result[!is.na(result)]
  plan$is_expected <- TRUE
  plan$local <- if (asked$approximate) polygon_local
  half <- parts$half[own[plan$cells$row]]
  columns <- rep(seq_len(ncol(parameters)), each = ceiling(polygon_draws / ncol(parameters)))
  pieces <- split(columns, (seq_along(columns) - 1) %/% polygon_batch[["draws"]])
  sums <- lapply(seq_along(pieces), function(k) {
    piece <- take_draws(parameters, pieces[[k]])
    draws <- without_reports(draw_cells(fit, plan, piece, k, asked$run))
    list(rowsum(draws, result), rowsum(half * draws, result))
  })
  of <- function(k) do.call(cbind, lapply(sums, `[[`, k)) / tabulate(result)
  without_sampling_noise(of(1), of(2))
}

# A mean over points has more variance than that over the whole polygon, mostly from their nuggets.
# Half the difference between two interleaved halves of the points has just that much, so the
# `means` shrink until they are rid of it. Both have a column for each draw.
without_sampling_noise <- function(means, differences) {
  centre <- rowMeans(means)
  noise <- rowSums((differences - rowMeans(differences))^2)
  share <- 1 - noise / pmax(rowSums((means - centre)^2), .Machine$double.xmin)
  centre + (means - centre) * sqrt(pmax(share, 0.01))
}
