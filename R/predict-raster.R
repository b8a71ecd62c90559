# Predictions at the cells of a raster, some rows at a time.

# About how many predictions a block has.
block_size <- function() {
  getOption("stitchgp.block", 6e5)
}

predict_raster <- function(fit, parameters, raster, coords, asked, filename, mask) {
  md <- fit$data
  check_planar(md, "rasters")
  check_raster_size(raster, md)
  check_raster_place(raster, md)
  if (!is.null(coords)) {
    stop_ggp("argument", "A raster has its own coordinates, so leave out `coords`.")
  }
  layers <- raster_layers(fit, asked)
  blocks <- raster_blocks(raster, md, asked$times)
  progress <- progress_bar("Predicting", length(blocks), asked$run$verbose && length(blocks) > 1)
  on.exit(progress$finish())
  asked$run$verbose <- asked$run$verbose && length(blocks) == 1
  warn_far_raster(raster, md)
  is_wanted <- raster_mask(mask, md)
  reporter <- block_reporter()
  census <- level_census(raster = TRUE)
  done <- wanted <- filled <- 0
  values <- function(rows) {
    cells <- raster$rows(rows)
    xy <- project_points(cells$xy, raster$crs, md$metric$crs)
    is_inside <- is_wanted(xy)
    xy[!is_inside, ] <- NA
    placed <- placed_rows(structure(cells$table, census = census), xy, md)
    placed <- at_times(placed, asked$times, md)
    plan <- reporter(
      plan_rows(fit, placed$newdata, placed$coords, asked), (rows[1] - 1) * raster$width + 1
    )
    found <- summarise_targets(fit, plan, parameters, asked$level, asked$run)
    block <- matrix(NA_real_, nrow(cells$xy), nrow(layers))
    place <- arrayInd(plan$cells$row, c(nrow(block), max(layers$time)))
    panel <- function(variable, time) cell_keys(variable, time, length(md$variables))
    at <- split(seq_len(nrow(found)), as.integer(panel(plan$cells$variable, place[, 2])))
    for (k in seq_len(nrow(layers))) {
      own <- at[[as.character(as.integer(panel(layers$variable[k], layers$time[k])))]]
      block[place[own, 1], k] <- found[own, layers$summary[k]]
    }
    wanted <<- wanted + sum(is_inside)
    filled <<- filled + length(unique(place[, 1]))
    done <<- done + 1
    progress$step(done)
    if (done == length(blocks)) census$report()
    block
  }
  result <- write_raster(raster, layers$name, blocks, values, filename)
  if (wanted == 0) {
    warn_ggp("far_sites", "`mask` covers no cell's centre, so all are NA. Check its CRS.")
  } else if (filled < wanted) {
    inform_ggp(
      "dropped", count_of(wanted - filled, "cell"), " of ", format(wanted, scientific = FALSE),
      " in `newdata` had a missing covariate or nothing to predict, and are NA."
    )
  }
  result
}

only_covariates <- function(table, md) {
  table[intersect(names(table), c(covariate_names(md), recipe_columns(md$locator)))]
}

# A function that tells which eastings and northings are within the `mask`.
raster_mask <- function(mask, md) {
  if (is.null(mask) || isFALSE(mask)) {
    return(function(xy) rep(TRUE, nrow(xy)))
  }
  cut <- map_cut(md$sites, md$metric)
  region <- read_mask(mask, md)(cut)
  function(xy) region$covers(map_places(xy, md, cut))
}

# A row for each layer of the result, with its `variable`, `summary`, `time` and `name`.
raster_layers <- function(fit, asked) {
  layers <- expand.grid(
    time = seq_len(max(1, length(asked$times))),
    summary = summary_names(asked, asked$type == "response" && has_families(fit)),
    variable = asked$variables, stringsAsFactors = FALSE
  )
  is_idle <- layers$summary == "exceedance" & layers$variable %in% which(is.na(asked$threshold))
  layers$name <- paste0(fit$data$variables[layers$variable], "_", layers$summary)
  if (!is.null(asked$times)) {
    layers$name <- paste0(layers$name, "_", value_labels(asked$times)[layers$time])
  }
  if (nrow(layers) > 65535) {
    stop_ggp("size", "A raster can have 65535 layers, not ", nrow(layers), ". Choose `variables`.")
  }
  layers[!is_idle, ]
}

# The rows of each block. Responses inform cells of other rows, so a raster with any is one block.
raster_blocks <- function(raster, md, times = NULL) {
  responses <- intersect(raster$layers, setdiff(input_names(md$responses), covariate_names(md)))
  rows <- seq_len(raster$height)
  step <- max(1, block_size() %/% (raster$width * length(md$variables) * max(1, length(times))))
  if (length(responses) > 0 && raster$height > step) {
    stop_ggp(
      "size", "`newdata` has layers of the responses ", quote_names(responses),
      ", and is too large for those to be conditioned on. Remove those layers."
    )
  }
  unname(split(rows, (rows - 1) %/% step))
}

# A function that evaluates a block's code, and lets each kind of message or warning through once.
# An error about rows says which cell is the `first` of them.
block_reporter <- function() {
  seen <- c("stitchgp_dropped", "stitchgp_far_sites")
  is_told <- function(condition) {
    seen <<- c(seen, class(condition)[1])
    sum(seen == class(condition)[1]) > 1
  }
  function(expr, first) {
    withCallingHandlers(without_reports(expr, is_told), stitchgp_error = function(e) {
      if (first > 1 && grepl(" rows? [0-9]", conditionMessage(e))) {
        e$message <- paste0(e$message, " Row 1 is cell ", format(first, scientific = FALSE), ".")
        stop(e)
      }
    })
  }
}
