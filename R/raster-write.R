# Rasters of results, written some rows at a time.

# Results of more bytes than this go to a file.
largest_held_raster <- function() {
  getOption("stitchgp.raster_bytes", 2.5e8)
}

# The file, with whether to `overwrite` it. `source` is the raster that is to be read meanwhile.
check_raster_file <- function(filename, overwrite, source) {
  overwrite <- check_flag(overwrite, "overwrite")
  if (is.null(filename)) {
    return(NULL)
  }
  check_file_name(filename, "filename")
  require_for("terra", "filename")
  if (dir.exists(filename) || !is_writable(dirname(filename))) {
    stop_ggp(
      "argument", "`", filename, "` cannot be written. Name a file in a folder that exists and ",
      "is writable."
    )
  }
  if (!grepl("[.]tiff?$", filename, ignore.case = TRUE)) {
    stop_ggp(
      "argument", "`filename` must be a GeoTIFF, ending in `.tif`. For another format, pass the ",
      "result to `terra::writeRaster()`."
    )
  }
  if (file.exists(filename) && !overwrite) {
    stop_ggp("argument", "`", filename, "` exists. Name another file, or use `overwrite = TRUE`.")
  }
  filename <- real_path(filename)
  read <- switch(class(source)[1],
    SpatRaster = terra::sources(source), stars_proxy = Filter(is.character, unlist(unclass(source)))
  )
  if (filename %in% normalizePath(as.character(read), mustWork = FALSE)) {
    stop_ggp("argument", "`filename` is the file of `newdata`, whose covariates would be lost.")
  }
  structure(filename, overwrite = overwrite)
}

# A raster like the `raster` of read_raster() with these `layers`. `values(rows)` gives each of the
# `blocks` of rows, with a row for each cell and a column for each layer.
write_raster <- function(raster, layers, blocks, values, filename = NULL) {
  bytes <- 8 * raster$width * raster$height * length(layers)
  is_large <- bytes > largest_held_raster()
  file <- if (is.null(filename) && is_large) tempfile(fileext = ".tif") else filename
  if (inherits(raster$source, "SpatRaster")) {
    return(write_terra(raster, layers, blocks, values, file))
  }
  if (!is.null(file) && is_north_up(raster) && requireNamespace("terra", quietly = TRUE)) {
    return(stars_of_file(write_terra(raster, layers, blocks, values, file), layers, is_large))
  }
  if (!is.null(filename)) {
    stop_ggp(
      "argument", "`filename` needs a regular grid with north up. Use `stars::write_stars()`."
    )
  }
  check_memory(1.5 * bytes, "Use a coarser grid or fewer `variables`, or a terra raster.")
  write_stars(raster, layers, blocks, values)
}

# The statistics, pyramids, masks and tables that GIS programs keep beside a file. Those of an
# earlier file would be shown for the new one.
side_files <- c(
  "aux.xml", "aux.json", "aux", "ovr", "ovr.aux.xml", "msk", "msk.ovr", "vat.dbf", "vat.cpg"
)

# The file appears only once it is whole, so a failure leaves any earlier one.
write_terra <- function(raster, layers, blocks, values, file) {
  result <- terra::rast(
    terra::ext(as.vector(raster$box)), nrows = raster$height, ncols = raster$width,
    nlyrs = length(layers), crs = if (is.na(raster$crs)) "" else raster$crs
  )
  names(result) <- layers
  if (is.null(file)) {
    all <- do.call(rbind, lapply(blocks, values))
    return(terra::setValues(result, all))
  }
  partial <- tempfile("partial-", dirname(file), ".tif")
  on.exit(unlink(paste0(partial, c("", ".aux.xml", ".aux.json")), expand = FALSE))
  problem <- write_geotiff(result, blocks, values, partial)
  if (!is.null(problem)) {
    stop_ggp(
      "file", "`", file, "` could not be written in full (", problem, "). If the disk is full, ",
      "make room or give a `filename` on another. Any earlier file is unchanged."
    )
  }
  if (!isTRUE(attr(file, "overwrite")) && file.exists(file)) {
    stop_ggp("file", "`", file, "` was made by something else meanwhile, and is left as it is.")
  }
  if (!file.rename(partial, file)) {
    stop_ggp("argument", "`", file, "` cannot be replaced. Close it elsewhere, or name another.")
  }
  unlink(paste(file, side_files, sep = "."), expand = FALSE)
  stats::setNames(terra::rast(as.vector(file)), layers)
}

# What went wrong, or NULL. GDAL at most warns of a write that fails, so the file is read back.
write_geotiff <- function(result, blocks, values, file) {
  problems <- character()
  note <- function(problem) problems <<- c(problems, conditionMessage(problem))
  # GDAL would otherwise keep up to a twentieth of the machine's memory of what it has written.
  cache <- terra::gdalCache()
  terra::gdalCache(min(cache, 128))
  on.exit(terra::gdalCache(cache))
  checksum <- function(block) c(sum(block, na.rm = TRUE), sum(is.na(block)))
  attempt(terra::writeStart(
    result, file, names = names(result), datatype = "FLT8S", progress = 0, gdal = "BIGTIFF=IF_SAFER"
  ), note)
  sums <- tryCatch(
    lapply(blocks, function(rows) {
      block <- values(rows)
      attempt(terra::writeValues(result, block, rows[1], length(rows)), note)
      checksum(block)
    }),
    finally = attempt(terra::writeStop(result), note)
  )
  found <- attempt(lapply(blocks, function(rows) {
    checksum(terra::values(terra::rast(file), row = rows[1], nrows = length(rows)))
  }), note)
  if (!identical(found, sums)) trimws(c(problems, "it does not read back as written")[1])
}

write_stars <- function(raster, layers, blocks, values) {
  dimensions <- stars::st_dimensions(raster$source)[raster$along]
  arrays <- lapply(layers, function(name) array(NA_real_, dim(dimensions)))
  for (rows in blocks) {
    found <- values(rows)
    for (k in seq_along(layers)) {
      arrays[[k]][, rows] <- found[, k]
    }
  }
  stars::st_as_stars(stats::setNames(arrays, layers), dimensions = dimensions)
}

# Whether a stars raster has its cells as terra would: in regular rows, from the north-west.
is_north_up <- function(raster) {
  steps <- raster$lattice[-1, ]
  stars::st_raster_type(raster$source) == "regular" && all(sign(steps) == diag(c(1, -1)))
}

# The bands of a `written` file as attributes. A `proxy` stays on disk.
stars_of_file <- function(written, layers, proxy) {
  bands <- vapply(seq_along(layers), function(k) {
    view <- tempfile(fileext = ".vrt")
    sf::gdal_utils("translate", terra::sources(written), view, c("-of", "VRT", "-b", k))
    view
  }, "")
  stats::setNames(stars::read_stars(bands, proxy = proxy, quiet = TRUE), layers)
}
