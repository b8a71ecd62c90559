# The cells of a raster that a polygon covers, each with the area that is covered.

# The lines along which a polygon crosses the cells of a `raster`, in `blocks` of about `size`
# cells; a function that gives a block's `pieces`; and whether the polygon `is_cut` by the raster's
# edge. Cells are split until there are about `least` pieces.
polygon_scan <- function(shape, raster, least, size) {
  parts <- projected_parts(shape, raster$crs)
  if (anyNA(unlist(parts))) {
    stop_ggp(
      "data", "A polygon reaches beyond the CRS of `covariates`. Crop it with `sf::st_crop()`."
    )
  }
  region <- measure_parts(move_corners(parts, function(xy) to_lattice(xy, raster$lattice)))
  sides <- region$sides
  travel <- colSums(abs(sides[, 3:4] - sides[, 1:2]))
  area <- region$area
  splits <- max(1, ceiling(min(sqrt(least / area), 20 * least / sum(travel))))
  # Up to 32 lines in each row trace the edge, and more if the polygon is thinner than a row.
  rise <- splits * travel[[2]]
  lines <- ceiling(max(min(32, 1e6 / (splits^2 * area + rise)), 400 / rise))
  found <- covered_stretches(splits * sides, raster, splits, lines)
  row <- found$line %/% lines
  cells <- rowsum(found$to - found$from + 1, row, reorder = FALSE)[, 1]
  block <- (cumsum(cells) %/% (size * min(lines, 4)))[match(row, unique(row))]
  turn <- full_turn(raster$crs)
  list(
    blocks = unname(split(found, block)),
    is_cut = sum(found$to - found$from) / lines / splits^2 < 0.99 * area,
    pieces = function(block) {
      pieces <- cut_stretches(block, lines)
      xy <- from_lattice(pieces$uv / splits, raster$lattice)
      list(xy = xy, weight = pieces$area * if (is.na(turn)) 1 else cospi(2 * xy[, 2] / turn))
    }
  )
}

# The stretches of so many `lines` in each row, as far as they are within the box of the `raster`.
# The globe's raster repeats after each turn.
covered_stretches <- function(sides, raster, splits, lines) {
  corners <- as.matrix(expand.grid(raster$box[, 1], raster$box[, 2]))
  box <- splits * apply(to_lattice(corners, raster$lattice), 2, range)
  if (!is.na(full_turn(raster$crs))) {
    box[, which.max(abs(raster$lattice[-1, 1]))] <- c(-Inf, Inf)
  }
  found <- polygon_stretches(sides, 0, 1 / lines, box[, 2])
  found$from <- pmax(found$from, box[1, 1])
  found$to <- pmin(found$to, box[2, 1])
  found[found$to > found$from, ]
}

# For each cell that some stretches cross, their `area` in it and its centre `uv`.
cut_stretches <- function(stretches, lines) {
  first <- floor(stretches$from)
  counts <- ceiling(stretches$to) - first
  at <- rep(seq_along(counts), counts)
  column <- first[at] + sequence(counts) - 1
  from <- pmax(stretches$from[at], column)
  to <- pmin(stretches$to[at], column + 1)
  line <- stretches$line[at]
  cell <- column + (diff(range(column)) + 1) * (line %/% lines)
  sums <- rowsum(
    (to - from) * cbind(1, (from + to) / 2, (line + 0.5) / lines), cell, reorder = FALSE
  )
  sums <- unname(sums[sums[, 1] > 1e-7 * max(sums[, 1]), , drop = FALSE])
  list(area = sums[, 1] / lines, uv = sums[, 2:3, drop = FALSE] / sums[, 1])
}
