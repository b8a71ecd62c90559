# Rasters of stars, as read_raster() describes them.

# The names of the two dimensions of space. One other may hold the layers.
stars_axes <- function(x, name) {
  axes <- attr(stars::st_dimensions(x), "raster")$dimensions
  others <- setdiff(names(dim(x)), axes)
  if (anyNA(axes) || length(axes) != 2 || length(others) > 1 || (length(others) && length(x) > 1)) {
    stop_ggp(
      "argument", "`", name, "` must be a raster, with its covariates as attributes or as bands. ",
      "It has the dimensions ", quote_names(names(dim(x))), " and ",
      count_of(length(x), "attribute"), ". Take a slice of it, or use `split()`."
    )
  }
  axes
}

# Only a plain view of files can be read in parts. An operation that is pending may need its whole
# extent, or change it.
is_plain_proxy <- function(x) {
  identical(class(x)[1], "stars_proxy") && all(dim(x)[1:2] > 1) &&
    stars::st_raster_type(x) %in% c("regular", "affine") &&
    !any(c("call_list", "RasterIO", "resolutions") %in% names(attributes(x)))
}

read_stars <- function(x, name) {
  require_for("stars", name)
  is_on_disk <- is_plain_proxy(x)
  if (inherits(x, "stars_proxy") && !is_on_disk) {
    check_memory(
      3 * 8 * prod(dim(x)) * length(x),
      paste0("That is for the pending operations of `", name, "`: write it to a file first.")
    )
    x <- stars::st_as_stars(x)
  }
  axes <- stars_axes(x, name)
  along <- intersect(names(dim(x)), axes)
  size <- as.double(dim(x)[along])
  cells <- if (is_on_disk) proxy_cells(x, axes, size) else held_cells(x, axes)
  places <- stars_places(x, axes, along)
  crs <- sf::st_crs(x)
  list(
    source = x, width = size[1], height = size[2], layers = names(cells(1)), along = along,
    crs = if (is.na(crs)) NA_character_ else crs$wkt, box = matrix(sf::st_bbox(x), 2, byrow = TRUE),
    lattice = places$lattice,
    rows = function(which) {
      numbers <- (which[1] - 1) * size[1] + seq_len(length(which) * size[1])
      list(xy = places$centres(numbers), table = cells(numbers))
    },
    at = function(xy) cells(places$numbers(xy))
  )
}

# A function that gives the table of the cells with some numbers, of a raster in memory.
held_cells <- function(x, axes) {
  other <- setdiff(names(dim(x)), axes)
  if (length(other) > 0 && dim(x)[[other]] > 1) {
    x <- split(x, other)
  }
  layers <- lapply(unclass(x)[names(x)], `dim<-`, NULL)
  function(numbers) layer_table(length(numbers), lapply(layers, `[`, numbers))
}

# The same for a plain proxy of this `size`, which reads each run of rows that has any of them.
proxy_cells <- function(x, axes, size) {
  read <- function(place) {
    # stars drops a dimension of one cell.
    ends <- apply(rbind(place, pmin(place[1, ] + 1, size), pmax(place[1, ] - 1, 1)), 2, range)
    window <- x
    for (k in 1:2) {
      before <- stars::st_dimensions(x)[[axes[k]]]$from - 1
      attr(window, "dimensions")[[axes[k]]][c("from", "to")] <- as.list(before + ends[, k])
    }
    cells <- held_cells(stars::st_as_stars(window), axes)
    cells(1 + place[, 1] - ends[1, 1] + (diff(ends[, 1]) + 1) * (place[, 2] - ends[1, 2]))
  }
  function(numbers) {
    place <- cbind((numbers - 1) %% size[1], (numbers - 1) %/% size[1]) + 1
    rows <- sort(unique(place[, 2]))
    runs <- unname(split(seq_along(numbers), cumsum(diff(c(0, rows)) > 1)[match(place[, 2], rows)]))
    tables <- lapply(runs, function(at) read(place[at, , drop = FALSE]))
    table <- if (length(runs) > 0) do.call(rbind, tables) else read(cbind(1, 1))
    take_table(table, match(seq_along(numbers), unlist(runs)))
  }
}

# The `lattice`, and functions for the `centres` of the cells with some numbers and for the
# `numbers` of those at some places. Cells are numbered `along` the axes in the order that they are
# stored.
stars_places <- function(x, axes, along) {
  dimensions <- stars::st_dimensions(x)
  size <- as.double(dim(x)[along])
  if (!stars::st_raster_type(x) %in% c("regular", "affine")) {
    return(irregular_places(dimensions[along], axes, size))
  }
  of <- function(field) vapply(axes, function(axis) as.double(dimensions[[axis]][[field]]), 0)
  shear <- attr(dimensions, "raster")$affine
  steps <- diag(of("delta")) + matrix(c(0, shear[1], shear[2], 0), 2)
  lattice <- unname(rbind(of("offset") + (of("from") - 1) %*% steps, steps[match(along, axes), ]))
  list(
    lattice = lattice,
    centres = function(numbers) {
      uv <- cbind((numbers - 1) %% size[1], (numbers - 1) %/% size[1]) + 0.5
      structure(from_lattice(uv, lattice), dimnames = list(NULL, axes))
    },
    numbers = function(xy) {
      uv <- floor(to_lattice(xy, lattice))
      replace(1 + uv[, 1] + size[1] * uv[, 2], colSums(t(uv) < 0 | t(uv) >= size) > 0, NA)
    }
  )
}

# A rectilinear or curvilinear grid gets a lattice that is a few times as fine as its cells.
irregular_places <- function(dimensions, axes, size) {
  index <- stars::st_as_stars(
    list(cell = array(seq_len(prod(size)), size)), dimensions = dimensions
  )
  centres <- as.matrix(sf::st_coordinates(index, center = TRUE)[axes])
  box <- matrix(sf::st_bbox(index), 2, byrow = TRUE)
  delayedAssign("outlines", flat_geometry(sf::st_as_sfc(index, as_points = FALSE)))
  list(
    lattice = rbind(box[1, ], diag(diff(box)[1, ] / 4 / dim(index)[axes])),
    centres = function(numbers) centres[numbers, , drop = FALSE],
    numbers = function(xy) {
      if (stars::st_raster_type(index) == "rectilinear") {
        uv <- lapply(names(dimensions), function(axis) axis_cells(index, axis, xy[, axes == axis]))
        return(uv[[1]] + size[1] * (uv[[2]] - 1))
      }
      polygon_at(xy, outlines)
    }
  )
}

# Which cell along an `axis` holds each of some `places`, or NA. stars::st_extract() fails where
# only one axis is uneven.
axis_cells <- function(x, axis, places) {
  ends <- sapply(c("start", "end"), function(where) {
    as.double(stars::st_get_dimension_values(x, axis, where = where))
  })
  lows <- pmin(ends[, 1], ends[, 2])
  at <- c(NA, order(lows))[1 + findInterval(places, sort(lows))]
  replace(at, places >= max(ends), NA)
}
