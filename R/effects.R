#' The effects of smooths and groups
#'
#' What each `s()` or `(1 | group)` term of the formula adds to each variable. Effects are on the
#' scale of the regression, which for lognormal values and counts is that of logarithms: see
#' [families]. As in mgcv, a smooth averages zero over the rows of the data. After maximum
#' likelihood the intervals take the estimated variances as known. `plot(fit, "effects")` draws
#' them. See [ggp_data] for the terms.
#'
#' @param fit A fit from [ggp()].
#' @param terms Names of terms, such as `"s(elevation)"` or `"lab"`. The default is all.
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
  places <- lapply(md$predictors, function(predictor) {
    chosen <- which(vapply(predictor[["blocks"]], `[[`, "", "label") %in% terms)
    lapply(chosen, function(b) c(effect_places(predictor, b, newdata), block = b))
  })
  draws <- as.matrix(fit)
  tables <- lapply(seq_along(md$variables), function(i) {
    predictor <- md$predictors[[md$predictor_of[i]]]
    lapply(places[[md$predictor_of[i]]], function(own) {
      at <- coefficient_rows(fit)[[as.character(i)]][predictor$block == own$block]
      labels <- list(variable = md$variables[i], term = predictor$blocks[[own$block]]$label)
      data.frame(
        lapply(labels, rep, nrow(own$x)), own$table, linear_summaries(own$x, at, draws, fit, tails)
      )
    })
  })
  do.call(rbind, unlist(tables, recursive = FALSE))
}

all_blocks <- function(md) {
  blocks <- do.call(c, lapply(md$predictors, `[[`, "blocks"))
  stats::setNames(blocks, vapply(blocks, `[[`, "", "label"))
}

choose_terms <- function(terms, md) {
  if (all(lengths(lapply(md$predictors, `[[`, "blocks")) == 0)) {
    stop_ggp("argument", "The formula has no `s()` or `(1 | group)` term. See `summary()`.")
  }
  known <- unique(names(all_blocks(md)))
  if (!is.null(terms) && (length(terms) == 0 || !all(terms %in% known))) {
    stop_ggp(
      "argument", "The fit has no term ", quote_names(setdiff(terms, known)), ". It has ",
      quote_names(known), "."
    )
  }
  if (is.null(terms)) known else terms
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
