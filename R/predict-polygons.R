# Means over polygons: their points, and the summaries of their draws.

# The draws of each mean, and the least and most points of a polygon.
polygon_draws <- 2000
polygon_point_range <- c(64, 1024)
# Points are drawn in batches of about this many values, times this many draws. With one more
# polygon the most points stay within the core's limit on joint draws.
polygon_batch <- c(values = 8000, draws = 500, points = 3900)
# Beyond this many, they are drawn in turn from their nearest neighbours.
polygon_local <- c(beyond = 200, neighbors = 30)

has_polygons <- function(newdata) {
  is_sf(newdata) && nrow(newdata) > 0 && !inherits(sf_geometry(newdata, "newdata"), "sfc_POINT") &&
    any(is_polygonal(polygonal_parts(newdata)))
}

# The table of predict(), without its geometry. `covariates` is a raster, or NULL.
predict_polygons <- function(fit, parameters, table, covariates, asked) {
  md <- fit$data
  check_planar(md, "polygons")
  raster <- if (!is.null(covariates)) read_covariates(covariates, md)
  polygons <- place_polygons(table, raster, md)
  sizes <- vapply(polygons, function(own) nrow(own$xy), 0)
  most <- min(polygon_batch[["values"]] / nrow(fit$graph), polygon_batch[["points"]])
  batches <- split(polygons, cumsum(sizes) %/% most)
  progress <- progress_bar("Averaging", length(batches), asked$run$verbose)
  on.exit(progress$finish())
  asked$run$verbose <- FALSE
  names <- summary_names(asked, asked$type == "response" && has_families(fit))
  found <- list(matrix(0, 0, 2 + length(names), dimnames = list(NULL, c("row", "variable", names))))
  census <- level_census(if (is.null(raster)) "newdata" else "covariates", !is.null(raster))
  is_partial <- logical(nrow(table))
  for (k in seq_along(batches)) {
    nodes <- lapply(batches[[k]], polygon_nodes, fit, asked, raster, census)
    is_partial[vapply(batches[[k]], `[[`, 0, "row")] <- vapply(nodes, attr, NA, "is_partial")
    means <- polygon_means(fit, parameters, batches[[k]], nodes, asked)
    if (nrow(means$cells) > 0) {
      own <- summarise_draws(means$draws, asked$level, asked$threshold[means$cells[, "variable"]])
      found[[k + 1]] <- cbind(means$cells, own[, names, drop = FALSE])
    }
    progress$step(k)
  }
  census$report()
  found <- as.data.frame(do.call(rbind, found))
  found <- found[order(found$variable, found$row), ]
  found$row <- as.integer(found$row)
  report_uncovered(which(is_partial), found$row)
  data.frame(cell_labels(found, fit), found[names], row.names = NULL)
}

read_covariates <- function(covariates, md) {
  if (!is_raster(covariates)) {
    stop_must_be(covariates, "covariates", "a terra or stars raster")
  }
  raster <- read_raster(covariates, "covariates")
  check_has_crs(raster$crs, md, "covariates")
  raster
}

covariate_names <- function(md) {
  input_names(do.call(c, lapply(md$predictors, `[[`, "recipes")))
}

report_uncovered <- function(rows, predicted) {
  if (any(rows %in% predicted)) {
    inform_ggp(
      "dropped", "`covariates` covers only a part of the polygons in ",
      list_rows(intersect(rows, predicted)), ", so the means are over that part."
    )
  }
  if (!all(rows %in% predicted)) {
    inform_ggp(
      "dropped", "Dropped the polygons in ", list_rows(setdiff(rows, predicted)), " of `newdata`, ",
      "where a covariate is missing throughout."
    )
  }
}

# For each polygon of a `table` that has an area: its `row`, its own `table` of one row, its
# `shape`, and its points as `xy` in the CRS of the fit and as `points` among the sites.
place_polygons <- function(table, raster, md) {
  geometry <- polygonal_parts(table)
  is_other <- !is_polygonal(geometry) & !sf::st_is_empty(geometry)
  if (any(is_other)) {
    stop_ggp(
      "data", "`newdata` has polygons, and other geometries in ", list_rows(which(is_other)),
      ". Leave those out, or predict each kind by itself."
    )
  }
  check_geometry_crs(sf::st_crs(geometry), md, "newdata")
  columns <- read_columns(table, column_names(table), "newdata")
  polygons <- Map(function(shape, row) {
    usable <- if (!is.null(raster)) {
      function(xy) !any_in_row(is.na(only_covariates(raster_values(raster, xy, shape$crs), md)))
    }
    polygon <- list(row = row, table = take_table(columns, row), shape = shape)
    polygon <- with_points(polygon, polygon_point_range[1], usable, md)
    count <- if (!is.null(polygon)) points_needed(polygon$points, md)
    if (isTRUE(count > nrow(polygon$xy))) with_points(polygon, count, usable, md) else polygon
  }, polygon_shapes(geometry, md), seq_along(geometry))
  if (any(lengths(polygons) == 0)) {
    inform_ggp(
      "dropped", "Dropped the polygons in ", list_rows(which(lengths(polygons) == 0)),
      " of `newdata`, which are empty or flat, and so have no area."
    )
  }
  polygons <- unname(Filter(length, polygons))
  if (length(polygons) > 0) {
    warn_far_sites(do.call(rbind, lapply(polygons, `[[`, "points")), md, "newdata")
  }
  polygons
}

with_points <- function(polygon, count, usable, md) {
  xy <- polygon_points(polygon$shape, count, usable)
  if (nrow(xy) == 0) {
    return(NULL)
  }
  polygon$xy <- project_points(xy, polygon$shape$crs, md$metric$crs)
  rows <- placed_rows(take_table(polygon$table, rep(1, count)), polygon$xy, md)
  polygon$points <- without_reports(locate_new_rows(md, rows$newdata, rows$coords))$points
  if (anyNA(polygon$points)) {
    stop_ggp(
      "data", "The polygon in row ", polygon$row, " of `newdata` lacks a coordinate, or reaches ",
      "beyond the CRS of the fit."
    )
  }
  polygon
}

# A power of two that is several times the number of sites about a polygon with these `points`.
points_needed <- function(points, md) {
  sites <- user_points(md$sites, md$metric)[, 1:2]
  own <- user_points(points, md$metric)[, 1:2]
  if (md$metric$kind == "chordal") {
    around <- function(xy) cbind((xy[, 1] - own[1, 1] + 180) %% 360, xy[, 2])
    sites <- around(sites)
    own <- around(own)
  }
  near <- sum(box_distance(sites, own) == 0)
  min(2^ceiling(log2(max(6 * near, polygon_point_range[1]))), polygon_point_range[2])
}
