# Smooths and groups in a formula. Each gives the design a *block* of columns. Their coefficients
# are penalised: normal about zero, with a standard deviation for each of the block's *terms*.

#' @name ggp_data
#' @section Smooths and groups:
#' `s(x)` is a smooth curve in a covariate, with the bases and arguments of [mgcv::s()], such as
#' `k`, `bs` and `by`; `s(x, z)` is a surface. `(1 | g)` gives each level of `g` an intercept, and
#' `(1 | g / h)` and `(1 | g:h)` do so for nested groups. Each variable has its own.
#'
#' A group's intercept is drawn towards the others', and a smooth towards a straight line, as far
#' as the data allow (Wood 2017). To that end their coefficients `b` are normal about zero, with a
#' standard deviation `sd` that is estimated. For groups, `sd` is the spread of the intercepts. For
#' a smooth it is the typical size of its departure from a straight line; the line itself is among
#' the ordinary coefficients, `beta`. Maximum likelihood averages over the `b`, as mixed models do.
#' See [covariate_effects()] for the fitted curves and intercepts.
#'
#' A cyclic smooth, `s(month, bs = "cc")`, joins its two ends. Give those as `knots` in [ggp()], as
#' in `knots = list(month = c(0.5, 12.5))`. By default, whole numbers that fill a cycle of 4, 7, 12,
#' 24, 52, 53, 360, 365 or 366 get that period. Otherwise the least and the greatest value are
#' joined. A message says which.
#'
#' Predictions use the fitted curves. A group that the fit has not seen gets a new intercept from
#' that normal distribution, which its rows share, and a message names it. If `newdata` has only new
#' groups, and they look like the fitted ones in another coding, that is an error. A formula may
#' have up to 2,000 such coefficients.
#' @references Wood, S. N. (2017). *Generalized Additive Models: An Introduction with R*, 2nd
#'   edition. Chapman and Hall/CRC.
NULL

most_penalised <- 2000

# A right-hand side as its `fixed` part, and a list of `blocks`. Each of those has a `label`, the
# expressions of its `inputs`, and for a smooth the `call` that has names of our own in their place.
split_penalised <- function(rhs, columns, env) {
  is_block <- function(term) is_smooth_call(term, env) || is_group_call(term, columns, env)
  found <- list()
  strip <- function(expr) {
    if (is_block(expr)) {
      found <<- c(found, list(expr))
      return(NULL)
    }
    if (!call_name(expr) %in% c("+", "-") || length(expr) != 3) {
      return(expr)
    }
    sides <- list(strip(expr[[2]]), if (call_name(expr) == "+") strip(expr[[3]]) else expr[[3]])
    sides <- Filter(Negate(is.null), sides)
    if (call_name(expr) == "+" && length(sides) < 2) sides[1][[1]] else as.call(c(expr[[1]], sides))
  }
  fixed <- strip(rhs)
  blocks <- lapply(found, function(term) {
    if (is_smooth_call(term, env)) list(smooth_block(term)) else group_blocks(bare_term(term)[[3]])
  })
  blocks <- do.call(c, blocks)
  list(fixed = if (is.null(fixed)) 1 else fixed, blocks = blocks[!duplicated(blocks)])
}

bare_term <- function(term) {
  if (call_name(term) == "(") bare_term(term[[2]]) else term
}

is_group_call <- function(term, columns, env) {
  term <- bare_term(term)
  call_name(term) == "|" && identical(term[[2]], 1) && is_grouping_bar(term, columns, env)
}

# `a / b` is `a` and `a:b`.
group_blocks <- function(expr) {
  terms <- formula_terms(one_sided(expr, globalenv()), "formula")
  variables <- term_variables(terms)
  if (length(attr(terms, "term.labels")) == 0) {
    stop_ggp("argument", "`formula` has `(1 | ", expression_label(expr), ")`, with no group.")
  }
  lapply(seq_along(attr(terms, "term.labels")), function(k) {
    inputs <- variables[attr(terms, "factors")[, k] > 0]
    list(label = paste(vapply(inputs, expression_label, ""), collapse = ":"), inputs = inputs)
  })
}

is_smooth <- function(block) {
  !is.null(block[["call"]]) || !is.null(block[["smooth"]])
}

# A `design` with the columns of some `blocks`, whose inputs have these `values`. It gains its
# `blocks` as they are to be reused, and for each column its `block` and `penalty`: its term, or 0.
with_blocks <- function(design, blocks, values, env, knots) {
  fitted <- lapply(blocks, function(block) {
    own <- values[block$places]
    if (is_smooth(block)) learn_smooths(block, own, env, knots) else list(learn_groups(block, own))
  })
  blocks <- do.call(c, fitted)
  check_penalised_count(blocks, design)
  blocks <- without_shared_trends(blocks, values)
  labels <- make.unique(vapply(blocks, `[[`, "", "label"))
  design$blocks <- Map(replace, blocks, "label", labels)
  bind_blocks(design, design$blocks, values)
}

check_penalised_count <- function(blocks, design) {
  count <- sum(lengths(lapply(blocks, `[[`, "names")))
  if (count > most_penalised || as.double(count) * length(design$rows) > 5e8) {
    stop_ggp(
      "size", "The smooths and groups have ", count, " coefficients for each variable, on ",
      count_of(length(design$rows), "row"), ". The limits are ", most_penalised, ", and 500 ",
      "million entries. Merge groups, or lower `k`. A level for each row is what the nugget does."
    )
  }
}

bind_blocks <- function(design, blocks, values) {
  parts <- lapply(blocks, function(block) {
    own <- values[block$places]
    if (is_smooth(block)) smooth_columns(block, own) else group_columns(block, own)
  })
  counts <- vapply(parts, ncol, 0)
  design$term <- c(design$term, rep(vapply(blocks, `[[`, "", "label"), counts))
  design$block <- rep(seq(0, length(blocks)), c(ncol(design$x), counts))
  firsts <- cumsum(c(0, vapply(blocks, function(block) max(0, block$penalty), 0)))
  own <- Map(function(block, first) (block$penalty > 0) * (first + block$penalty), blocks,
             firsts[seq_along(blocks)])
  design$penalty <- c(numeric(ncol(design$x)), unlist(own))
  design$x <- do.call(cbind, c(list(design$x), unname(parts)))
  design
}

# A number that the fit has spelt otherwise, as "007" for 7, gets that spelling.
group_labels <- function(values, block) {
  for (x in values) {
    if (NCOL(x) != 1) stop_ggp("data", "The group `", block$label, "` must be one column.")
    if (is_text(x)) check_encoding(x, block$label)
  }
  labels <- do.call(paste, c(lapply(values, label_of_rows), sep = ":"))
  known <- c(block[["fitted"]], if (is.null(block[["fitted"]])) block[["names"]], character())
  at <- match_labels(labels, known)
  replace(labels, !is.na(at), known[at[!is.na(at)]])
}

learn_groups <- function(block, values) {
  labels <- group_labels(values, block)
  levels <- unique(labels[do.call(order, c(values, method = "radix"))])
  if (length(levels) < 2) {
    stop_ggp(
      "data", "The group `", block$label, "` has the one level ", quote_names(levels),
      ". Remove it from the formula."
    )
  }
  with_levels(block[c("label", "places")], levels)
}

with_levels <- function(block, levels) {
  replace(block, c("names", "penalty"), list(levels, rep(1, length(levels))))
}

# A row of a level that the block lacks has the column of any that is NA.
group_columns <- function(block, values) {
  at <- match(group_labels(values, block), block$names, match(NA, block$names))
  x <- matrix(0, length(at), length(block$names))
  colnames(x) <- paste0(block$label, ":", block$names)
  replace(x, cbind(seq_along(at), at), 1)
}

# The `blocks` of a fit, with further levels for the groups in `values` that they have not seen.
# One stands for all if those are `merged`.
with_unseen_groups <- function(blocks, values, merged) {
  lapply(blocks, function(block) {
    unseen <- if (!is_smooth(block)) setdiff(group_labels(values[block$places], block), block$names)
    if (length(unseen) == 0) {
      return(block)
    }
    block$fitted <- block$names
    with_levels(block, c(block$names, if (merged) NA else unseen))
  })
}

# For each column of variable `i`'s design, its penalised term or 0.
penalty_of <- function(md, i) {
  penalty <- md$predictors[[md$predictor_of[i]]][["penalty"]]
  if (is.null(penalty)) numeric(ncol(md$design[[i]])) else penalty
}

# For each variable, the labels of its penalised terms.
penalised_terms <- function(md) {
  of_block <- function(block) {
    count <- max(0, block$penalty)
    paste0(block$label, if (count > 1) seq_len(count))[seq_len(count)]
  }
  of_predictor <- function(own) as.character(unlist(lapply(own[["blocks"]], of_block)))
  lapply(md$predictors, of_predictor)[md$predictor_of]
}

has_penalised <- function(md) {
  any(lengths(penalised_terms(md)) > 0)
}

# The data without their penalised columns.
without_penalised <- function(md) {
  for (i in which(lengths(penalised_terms(md)) > 0)) {
    md$design[[i]] <- md$design[[i]][, penalty_of(md, i) == 0, drop = FALSE]
  }
  md
}
