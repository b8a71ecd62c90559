# The regression within a polygon, summed up for each of its parts.
#
# A *part* is what lies nearest to one of the polygon's points, and has that point's spatial field.
# Its cells may differ in their covariates. A *node* stands for those whose regressions are alike,
# so that a mean on the scale of the data can be taken over nodes.

# For each variable that is `asked`, NULL or the nodes of a `polygon` of place_polygons(). The
# attribute `is_partial` tells whether some of it has no covariates. The `census` counts its levels.
polygon_nodes <- function(polygon, fit, asked, raster, census) {
  md <- fit$data
  sum_up <- function(xy, weight, layers = list()) {
    table <- take_table(polygon$table, rep(1, nrow(xy)))
    table[names(layers)] <- layers
    new <- read_polygon_rows(placed_rows(structure(table, census = census), xy, md), polygon, md)
    part <- nearest_points(new$coords, polygon$points)
    cells <- split_by_variable(seq_len(nrow(new$cells)), new$cells$variable, md$variables)
    found <- lapply(asked$variables, function(i) {
      at <- new$cells$row[cells[[i]]]
      rows <- list(
        x = new$design[[i]], offset = new$cells$offset[cells[[i]]], part = part[at],
        weight = weight[at], terms = new$layouts[[md$predictor_of[i]]]$penalty
      )
      if (length(at) > 0) node_sums(rows, fit, i, is_linear(fit, i, asked))
    })
    counts <- lengths(cells)
    structure(found, is_partial = all(counts == 0) || any(counts > 0 & counts < nrow(xy)))
  }
  if (is.null(raster)) {
    scan <- list(is_cut = FALSE)
    sums <- list(sum_up(polygon$xy, rep(1, nrow(polygon$xy))))
  } else {
    scan <- polygon_scan(
      polygon$shape, raster, 4 * nrow(polygon$xy), block_size() / nrow(fit$graph)
    )
    sums <- lapply(scan$blocks, function(block) {
      pieces <- scan$pieces(block)
      layers <- only_covariates(raster_values(raster, pieces$xy, raster$crs), md)
      crs <- c(md$metric$crs, polygon$shape$crs)[1]
      sum_up(project_points(pieces$xy, raster$crs, crs), pieces$weight, layers)
    })
  }
  structure(
    lapply(seq_along(asked$variables), function(k) as_nodes(Filter(length, lapply(sums, `[[`, k)))),
    is_partial = scan$is_cut || any(vapply(sums, attr, NA, "is_partial"))
  )
}

is_linear <- function(fit, i, asked) {
  asked$type != "response" || fit$families[i] == "gaussian"
}

# As new_data(). The user has no use for the numbers of these `rows`, so an error names the polygon.
read_polygon_rows <- function(rows, polygon, md) {
  new <- withCallingHandlers(
    without_reports(new_data(md, rows$newdata, rows$coords, jointly = TRUE)),
    stitchgp_error = function(e) {
      place <- paste("the polygon in row", polygon$row)
      e$message <- gsub("\\brows? [0-9]+(, [0-9]+)*( and [0-9]+( more)?)?", place, e$message)
      stop(e)
    }
  )
  if (!all(is.na(new$cells$y))) {
    stop_ggp(
      "data", "The polygons have values of ",
      quote_names(md$variables[unique(new$cells$variable[!is.na(new$cells$y)])]),
      ", but only values at points can be conditioned on. Remove those columns."
    )
  }
  new
}

nearest_points <- function(points, known) {
  at <- which(!any_in_row(is.na(points)))
  given <- list(known = known, points = points[at, , drop = FALSE], count = 1)
  replace(
    rep(NA_real_, nrow(points)), at, if (length(at) > 0) call_core("neighbours", given) else 0
  )
}

# Weighted sums over some `rows` of variable `i`, for each node. Its `key` has its part, and the
# step of the regression that it is nearest. Those steps are half of the standard deviation of the
# values.
node_sums <- function(rows, fit, i, is_linear) {
  design <- fit$data$design[[i]]
  names <- make.unique(as.character(colnames(rows$x)))
  is_fitted <- names %in% make.unique(as.character(colnames(design)))
  x <- rows$x[, is_fitted, drop = FALSE]
  coefficients <- fitted_coefficients(fit, i)
  level <- rows$offset + drop(x %*% coefficients)
  size <- sqrt(sum(fit$scaling$sd[i]^2, stats::var(design %*% coefficients), na.rm = TRUE)) / 2
  step <- if (is_linear) 0 else round(level / size)
  key <- complex(real = rows$part, imaginary = step)
  sums <- function(x) rowsum(rows$weight * x, match(key, unique(key)))
  unseen <- rows$x[, !is_fitted, drop = FALSE]
  colnames(unseen) <- paste(rows$terms[!is_fitted], names[!is_fitted])
  left <- level - step * size
  list(
    key = unique(key), x = sums(x), unseen = sums(unseen),
    rest = sums(cbind(weight = 1, offset = rows$offset, left, square = left^2))
  )
}

# Their posterior means. A later step of a forecast has the least squares estimate of its series.
fitted_coefficients <- function(fit, i) {
  at <- coefficient_rows(fit)[[as.character(i)]]
  if (is.null(at)) {
    return(fit$scaling$coefficients[[i]])
  }
  colMeans(matrix(fit$draws[, , at], ncol = length(at)))
}

# From the `sums` of all blocks, each node's `part` and `weight`; its mean `offset`, design `x` and
# columns of `unseen` groups, whose names start with their term; and the variance `within` it.
as_nodes <- function(sums) {
  if (length(sums) == 0) {
    return(NULL)
  }
  of <- function(name) lapply(sums, `[[`, name)
  key <- unlist(of("key"))
  total <- function(parts) rowsum(do.call(rbind, parts), match(key, unique(key)))
  groups <- unique(unlist(lapply(of("unseen"), colnames)))
  unseen <- lapply(of("unseen"), function(own) {
    all <- matrix(0, nrow(own), length(groups), dimnames = list(NULL, groups))
    all[, match(colnames(own), groups)] <- own
    all
  })
  rest <- total(of("rest"))
  weight <- rest[, "weight"]
  list(
    part = Re(unique(key)), weight = weight / sum(weight), offset = rest[, "offset"] / weight,
    x = total(of("x")) / weight, unseen = total(unseen) / weight,
    within = pmax(rest[, "square"] / weight - (rest[, "left"] / weight)^2, 0)
  )
}
