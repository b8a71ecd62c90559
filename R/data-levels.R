# The categories and groups of new data, against those of the fit.

# It counts the levels that it is shown by `note()`, over any number of blocks, and `report()` then
# says which were unknown. In a `raster`, the cells of an unknown category are left out.
level_census <- function(name = "newdata", raster = FALSE) {
  tallies <- list()
  list(
    drops = raster,
    note = function(category) {
      own <- tallies[[category$label]]
      category$x <- union(own$x, category$x)
      check_not_codes(category, name)
      tallies[[category$label]] <<- category
    },
    report = function() for (own in tallies) report_levels(own, name, raster)
  )
}

# For each factor and group of a `predictor`: its `label`, its level `x` in each row of the
# `values`, the `known` levels, and whether it `is_group`.
categories_of <- function(predictor, values) {
  factor_at <- function(place, known) {
    list(
      label = predictor$recipes[[place]]$label, x = as.character(values[[place]]), known = known,
      is_group = FALSE
    )
  }
  factors <- function(places, levels) Map(factor_at, places, levels)[lengths(levels) > 0]
  blocks <- lapply(predictor[["blocks"]], function(block) {
    if (is_smooth(block)) {
      return(factors(block$places, block$levels))
    }
    x <- group_labels(values[block$places], block)
    list(list(label = block$label, x = x, known = block$names, is_group = TRUE))
  })
  unname(c(factors(seq_along(predictor$xlevels), predictor$xlevels), do.call(c, blocks)))
}

# What new_covariates() `found`, without any rows that the `census` drops.
with_known_levels <- function(found, predictor, census) {
  is_kept <- rep(TRUE, length(found$rows))
  for (category in if (any(is_kept)) categories_of(predictor, found$values)) {
    if (category$is_group || census$drops) census$note(category)
    if (!category$is_group && census$drops) is_kept <- is_kept & category$x %in% category$known
  }
  if (all(is_kept)) {
    return(found)
  }
  list(rows = found$rows[is_kept], values = lapply(found$values, take_rows, which(is_kept)))
}

check_not_codes <- function(category, name) {
  if (!anyNA(parse_numbers(category$x)) && all(is.na(parse_numbers(category$known)))) {
    stop_ggp(
      "data", "`", category$label, "` has the codes ", quote_names(category$x), " in `", name,
      "`, but the fit has the levels ", quote_names(category$known), ". Give it those labels; a ",
      "raster's layer needs its categories, as from `levels(layer) <- data.frame(id, label)`."
    )
  }
}

report_levels <- function(category, name, raster) {
  unseen <- setdiff(category$x, category$known)
  if (length(unseen) == 0) {
    return(invisible())
  }
  plain <- function(x) gsub("[[:space:][:punct:]]", "", fold_case(x), useBytes = TRUE)
  like <- category$known[stats::na.omit(match(plain(unseen), plain(category$known)))]
  found <- paste0(
    "`", category$label, "` has the level", if (length(unseen) > 1) "s", " ", quote_names(unseen),
    " in `", name, "`, which the fit has not seen"
  )
  # One or two new groups are asked for on purpose. A whole set of them is a change of coding.
  is_recoded <- !category$is_group || length(like) == length(unseen) ||
    length(unseen) >= if (raster) 2 else max(3, length(category$known) / 2)
  if (length(unseen) == length(category$x) && is_recoded) {
    stop_ggp(
      "data", found, ". Its levels are ", quote_names(category$known), ". Give the same labels.",
      if (category$is_group) " To predict for new groups alone, give them all one new label."
    )
  }
  inform_ggp(
    "new_levels", found,
    if (category$is_group) ", so each gets a new intercept." else ", so those cells are left out.",
    if (length(like) > 0) paste0(" Did you mean ", quote_names(like), "?")
  )
}
