#' The effects of smooths, groups and covariates
#'
#' What each `s()` or `(1 | group)` term of the formula adds to each variable, or what an ordinary
#' covariate adds through all its terms, such as `elev + I(elev^2)`. Effects are on the scale of the
#' regression, which for lognormal values and counts is that of logarithms: see [families]. As in
#' mgcv, a curve averages zero over the rows of the data, and so does a factor. After maximum
#' likelihood the intervals take the estimated variances as known. `plot(fit, "effects")` draws
#' them. See [ggp_data] for the terms.
#'
#' A covariate that is in an interaction has no one effect, and is not offered.
#'
#' @param fit A fit from [ggp()].
#' @param terms Names of terms or covariates, such as `"s(elevation)"`, `"lab"` or `"elev"`. The
#'   default is all smooths and groups, or if there are none, all covariates.
#' @param newdata Values of the covariates. The default is a grid over each smooth's range, and
#'   every group. A group that the fit has not seen has no row.
#' @param level The probability of the interval.
#' @param ... Not used.
#' @return A data frame with `variable` and `term`; where the term is taken; and `mean`, `sd`,
#'   `lower` and `upper`. With `newdata`, the place is its `row`. Otherwise it is `x` and `y` for a
#'   smooth's first two numeric covariates, and `level` for a group, each `NA` where the term has
#'   none.
#' @examples
#' if (requireNamespace("mgcv", quietly = TRUE)) {
#'   set.seed(1)
#'   sites <- data.frame(x = runif(90), y = runif(90), depth = runif(90), lab = letters[1:6])
#'   sites$a <- with(sites, sin(6 * depth) + sin(5 * x + 3 * y) + rnorm(6) + rnorm(90, 0, 0.3))
#'   fit <- ggp(a ~ s(depth) + (1 | lab), sites, ~ x + y, graph_empty())
#'   covariate_effects(fit, "lab")
#' }
#' @export
covariate_effects <- function(fit, terms = NULL, newdata = NULL, level = 0.95, ...) {
  check_no_dots(...)
  fit <- check_fit(fit)
  md <- fit$data
  tails <- (1 + c(-1, 1) * check_number(level, "level", 0, 1, open = TRUE)) / 2
  terms <- choose_terms(terms, md)
  effects <- lapply(md$predictors, function(predictor) {
    chosen <- Filter(function(effect) effect$label %in% terms, effects_of(predictor, md))
    lapply(chosen, function(effect) c(effect, effect$places(newdata)))
  })
  draws <- as.matrix(fit)
  tables <- lapply(seq_along(md$variables), function(i) {
    lapply(unname(effects[[md$predictor_of[i]]]), function(own) {
      x <- own$x
      if (!own$is_block) x <- t(t(x) - colMeans(md$design[[i]][, own$columns, drop = FALSE]))
      at <- coefficient_rows(fit)[[as.character(i)]][own$columns]
      labels <- list(variable = md$variables[i], term = own$label)
      data.frame(
        lapply(labels, rep, nrow(x)), own$table, linear_summaries(x, at, draws, fit, tails)
      )
    })
  })
  do.call(rbind, unlist(tables, recursive = FALSE))
}

# Each *effect* of a predictor has a `label`, a `shape` to plot it in, its `columns` of the design,
# whether it `is_block`, and a function of any new data that gives its `places`, as effect_places().
effects_of <- function(predictor, md) {
  blocks <- lapply(seq_along(predictor[["blocks"]]), function(b) {
    block <- predictor$blocks[[b]]
    numbers <- lengths(block[["ranges"]]) > 0 & names(block[["ranges"]]) != block[["smooth"]]$by
    list(
      label = block$label, shape = c("groups", "curves", "surfaces")[1 + min(sum(numbers), 2)],
      columns = which(predictor$block == b), is_block = TRUE,
      places = function(newdata) effect_places(predictor, b, newdata)
    )
  })
  all <- c(blocks, plain_effects(predictor, md$ranges))
  all <- stats::setNames(all, vapply(all, `[[`, "", "label"))
  all[!duplicated(names(all))]
}

all_effects <- function(md) {
  do.call(c, lapply(md$predictors, effects_of, md))
}

choose_terms <- function(terms, md) {
  effects <- all_effects(md)
  if (length(effects) == 0) {
    stop_ggp(
      "argument", "The formula has no `s()` or `(1 | group)` term, and no covariate outside an ",
      "interaction. See `summary()`."
    )
  }
  known <- unique(names(effects))
  if (!is.null(terms) && (length(terms) == 0 || !all(terms %in% known))) {
    stop_ggp(
      "argument", "The fit has no term ", quote_names(setdiff(terms, known)), ". It has ",
      quote_names(known), "."
    )
  }
  is_block <- vapply(effects, `[[`, NA, "is_block")
  if (is.null(terms)) unique(names(effects)[is_block | !any(is_block)]) else terms
}

# Where a predictor's block `b` is taken: a `table` of the places, and its columns `x` there.
effect_places <- function(predictor, b, newdata) {
  block <- predictor$blocks[[b]]
  if (!is.null(newdata)) {
    return(new_places(predictor, b, check_table(newdata, "newdata")))
  }
  if (is_smooth(block)) {
    return(smooth_places(block))
  }
  table <- data.frame(x = NA_real_, y = NA_real_, level = block$names)
  list(table = table, x = diag(length(block$names)))
}

# Only the block's own covariates are read.
new_places <- function(predictor, b, newdata) {
  block <- predictor$blocks[[b]]
  recipes <- predictor$recipes[block$places]
  found <- new_covariates(recipes, predictor$prototypes, newdata, seq_len(nrow(newdata)))
  x <- matrix(0, 0, length(block$names))
  if (length(found$rows) > 0) {
    block$places <- seq_along(recipes)
    blocks <- with_unseen_groups(list(block), found$values, TRUE)
    x <- bind_blocks(list(x = matrix(0, length(found$rows), 0)), blocks, found$values)$x
  }
  is_seen <- rowSums(x[, -seq_along(block$names), drop = FALSE]) == 0
  list(
    table = data.frame(row = found$rows[is_seen]),
    x = x[is_seen, seq_along(block$names), drop = FALSE]
  )
}

# A grid over its covariates. A numeric `by` is 1, and a third number is at the middle of its range.
smooth_places <- function(block) {
  is_by <- names(block$ranges) == block$smooth$by
  is_number <- lengths(block$ranges) > 0 & !is_by
  steps <- if (sum(is_number) > 1) 30 else 100
  axes <- Map(function(range, levels, is_by, place) {
    if (is_by) {
      return(if (is.null(levels)) 1 else block$smooth$by.level)
    }
    if (is.null(range)) {
      return(levels)
    }
    if (place > 2) mean(range) else seq(range[1], range[2], length.out = steps)
  }, block$ranges, block$levels, is_by, cumsum(is_number))
  grid <- expand.grid(axes, stringsAsFactors = FALSE)
  numbers <- c(as.list(grid[is_number]), NA_real_, NA_real_)
  levels <- unname(grid[!is_number & !is_by])
  level <- if (length(levels) > 0) do.call(paste, c(levels, sep = ":")) else NA_character_
  table <- data.frame(x = numbers[[1]], y = numbers[[2]], level)
  list(table = table, x = smooth_columns(block, grid))
}

# Of `x` times the parameters `at` some places among the `draws`.
linear_summaries <- function(x, at, draws, fit, tails) {
  values <- x %*% t(draws[, at, drop = FALSE])
  if (fit$method == "mle") {
    sd <- sqrt(pmax(rowSums(x %*% fit$mle$vcov[at, at, drop = FALSE] * x), 0))
    bounds <- as.vector(values) + outer(sd, stats::qnorm(tails))
  } else {
    each <- function(f, size, ...) vapply(seq_len(nrow(x)), function(k) f(values[k, ], ...), size)
    sd <- each(stats::sd, 0)
    bounds <- t(each(stats::quantile, numeric(2), tails, names = FALSE))
  }
  data.frame(mean = rowMeans(values), sd, lower = bounds[, 1], upper = bounds[, 2])
}
