# Smooths. mgcv gives each a basis and its penalties, which are turned into columns whose
# coefficients are either free or independent.

is_smooth_call <- function(term, env) {
  call_name(term) == "s" && is_foreign_function(term[[1]], env)
}

smooth_block <- function(term) {
  require_for("mgcv", expression_label(term))
  arguments <- as.list(term)[-1]
  names <- methods::allNames(arguments)
  unknown <- setdiff(names, c("", "k", "fx", "bs", "m", "by", "xt", "pc"))
  if (length(unknown) > 0 || !"" %in% names) {
    stop_ggp(
      "argument", "`formula` has `", expression_label(term), "`. A smooth takes covariates, and ",
      "`k`, `bs`, `by`, `m`, `fx`, `xt` and `pc`",
      if (length(unknown) > 0) paste0(", but not ", quote_names(unknown)), "."
    )
  }
  at <- c(which(names == ""), which(names == "by"))
  inputs <- unname(arguments[at])
  labels <- vapply(inputs, expression_label, "")
  arguments[at] <- lapply(paste0("x", seq_along(at)), as.name)
  list(
    label = paste0("s(", paste(labels[names[at] == ""], collapse = ","), ")"), inputs = inputs,
    covariates = labels[names[at] == ""], by = labels[names[at] == "by"],
    call = as.call(c(quote(mgcv::s), arguments))
  )
}

# The inputs under the names that mgcv knows. Text has the `levels` of the fit, if there is one.
smooth_table <- function(values, block, levels = NULL) {
  table <- lapply(seq_along(values), function(j) {
    x <- values[[j]]
    if (NCOL(x) != 1) {
      stop_ggp("data", "Each covariate of `", block$label, "` must be one column.")
    }
    if (!is.null(levels[[j]])) {
      return(known_factor(x, levels[[j]], block$label))
    }
    if (is_text(x)) training_factor(x, block$label) else as.double(x)
  })
  as.data.frame(stats::setNames(table, paste0("x", seq_along(table))))
}

# mgcv's warnings are passed on only if it succeeds.
build_smooths <- function(block, table, env, knots) {
  notes <- character()
  note <- function(w) {
    notes <<- union(notes, trimws(conditionMessage(w)))
    invokeRestart("muffleWarning")
  }
  build <- function() {
    call <- block$call
    call$pc <- by_own_names(eval(call[["pc"]], env), block)
    spec <- eval(call, env)
    if (spec$bs.dim[1] > most_penalised) {
      stop("`k` is over the limit of ", most_penalised, call. = FALSE)
    }
    knots <- by_own_names(knots[names(knots) %in% block$covariates], block)
    if (length(knots) == 0) knots <- default_cycle(spec, table, block)
    mgcv::smoothCon(spec, table, knots, absorb.cons = TRUE)
  }
  smooths <- unless_error(
    withCallingHandlers(build(), warning = note),
    function(e) {
      stop_ggp(
        "data", "mgcv cannot build `", block$label, "`: ", trimws(conditionMessage(e)), ". A ",
        "smooth needs numbers, with at least `k` distinct values; the default is 10."
      )
    }
  )
  for (text in notes) warn_ggp("smooth", "mgcv says of `", block$label, "`: ", text, ".")
  smooths
}

# Values that are named by a block's covariates, under the names that mgcv knows.
by_own_names <- function(x, block) {
  places <- match(names(x), block$covariates)
  if (length(places) == 0) x else stats::setNames(x, paste0("x", places))
}

check_knots <- function(knots) {
  is_numbers <- function(x) is.numeric(x) && length(x) > 1 && all(is.finite(x))
  is_named <- is.list(knots) && !is.null(names(knots)) && all(vapply(knots, is_numbers, NA))
  if (!is.null(knots) && !is_named) {
    stop_ggp(
      "argument", "`knots` is for smooths: a list of numbers by covariate, as in ",
      "`list(month = c(0.5, 12.5))`. For many sites, use `neighbors`."
    )
  }
  knots
}

check_knots_used <- function(knots, designs) {
  blocks <- do.call(c, lapply(designs, `[[`, "blocks"))
  unused <- setdiff(names(knots), unlist(lapply(blocks, `[[`, "covariates")))
  if (length(unused) > 0) {
    stop_ggp("argument", "`knots` names ", quote_names(unused), ", which no `s()` term has.")
  }
}

# Quarters, days of the week, months, hours, weeks, degrees and days of the year.
usual_cycles <- c(4, 7, 12, 24, 52, 53, 360, 365, 366)

# The knots of a cyclic smooth that has none. mgcv would make December and January one point.
default_cycle <- function(spec, table, block) {
  if (!inherits(spec, c("cc.smooth.spec", "cp.smooth.spec")) || !is.numeric(table$x1)) {
    return(NULL)
  }
  ends <- range(table$x1)
  is_whole <- all(table$x1 == round(table$x1)) && ends[1] %in% 0:1 &&
    (diff(ends) + 1) %in% usual_cycles && !(ends[1] == 0 && ends[2] %in% usual_cycles)
  ends <- ends + is_whole * c(-0.5, 0.5)
  inform_ggp(
    "cycle", "`", block$label, "` is cyclic, and takes ", signif(ends[1], 6), " and ",
    signif(ends[2], 6), " as one point: a period of ", signif(diff(ends), 6), ". For another, ",
    "give its ends as `knots = list(", block$covariates[1], " = c(from, to))`."
  )
  if (is_whole) list(x1 = ends)
}

# A block for each smooth of a term, which has several if it is `by` a factor.
learn_smooths <- function(block, values, env, knots) {
  table <- smooth_table(values, block)
  smooths <- build_smooths(block, table, env, knots)
  lapply(smooths, function(smooth) {
    by <- paste0(block$by, smooth[["by.level"]])
    label <- paste(c(block$label, by), collapse = ":")
    c(
      list(
        label = label, places = block$places, covariates = block$covariates,
        levels = lapply(table, levels),
        ranges = lapply(table, function(x) if (!is.factor(x)) range(x)),
        smooth = replace(smooth, c("X", "S"), list(NULL))
      ),
      independent_basis(smooth, label)
    )
  })
}

# The `basis` that takes a smooth's columns to those of the design, with the `names` and the
# `penalty` of each. The free ones come first. On average over the rows, each of those has a square
# of 1, and so has the sum over each term.
independent_basis <- function(smooth, label) {
  penalties <- if (!isTRUE(smooth$fixed)) smooth$S
  spaces <- Map(function(penalty, rank) {
    parts <- eigen(penalty, symmetric = TRUE)
    rank <- min(rank, sum(parts$values > 1e-13 * parts$values[1]))
    t(t(parts$vectors[, seq_len(rank), drop = FALSE]) / sqrt(parts$values[seq_len(rank)]))
  }, penalties, smooth$rank[seq_along(penalties)])
  whole <- qr(do.call(cbind, c(list(matrix(0, ncol(smooth$X), 0)), spaces)))
  if (whole$rank < ncol(whole$qr)) {
    stop_ggp(
      "argument", "`", label, "` has penalties that overlap, as adaptive smooths do. That is not ",
      "offered here. Use another `bs`, such as \"tp\", \"cr\", \"cc\" or \"ps\"."
    )
  }
  free <- qr.Q(whole, complete = TRUE)[, seq_len(nrow(whole$qr)) > whole$rank, drop = FALSE]
  free <- t(t(free) / sqrt(pmax(colMeans((smooth$X %*% free)^2), 1e-300)))
  spaces <- lapply(spaces, function(space) {
    parts <- eigen(crossprod(smooth$X %*% space), symmetric = TRUE)
    space %*% parts$vectors / sqrt(sum(parts$values) / nrow(smooth$X))
  })
  basis <- do.call(cbind, c(list(free), spaces))
  trends <- paste0("trend", if (ncol(free) > 1) seq_len(ncol(free)))[seq_len(ncol(free))]
  list(
    basis = t(t(basis) * apply(basis, 2, function(x) sign(x[which.max(abs(x))]))),
    names = c(trends, seq_len(whole$rank)),
    penalty = rep(seq(0, length(spaces)), c(ncol(free), vapply(spaces, ncol, 0)))
  )
}

# `s(x)` and `s(x, z)` both have a straight line in x. The smooth with the most covariates keeps
# only the trends that are uncorrelated with those that they share.
without_shared_trends <- function(blocks, values) {
  smooths <- which(vapply(blocks, function(block) is_smooth(block) && 0 %in% block$penalty, NA))
  earlier <- NULL
  for (b in smooths[order(lengths(lapply(blocks[smooths], `[[`, "covariates")))]) {
    block <- blocks[[b]]
    is_free <- block$penalty == 0
    x <- smooth_columns(block, unname(values[block$places]))[, is_free, drop = FALSE]
    left <- svd(if (is.null(earlier)) x else qr.resid(qr(earlier), x), 0, ncol(x))
    shared <- left$v[, which(left$d < 1e-7 * sqrt(nrow(x))), drop = FALSE]
    earlier <- cbind(earlier, x)
    if (ncol(shared) > 0 && any(abs(x %*% shared) > 1e-6)) {
      own <- qr.Q(qr(crossprod(x) %*% shared), TRUE)[, -seq_len(ncol(shared)), drop = FALSE]
      own <- scale_columns(own, 1 / sqrt(colMeans((x %*% own)^2)))
      kept <- -(ncol(own) + seq_len(ncol(shared)))
      blocks[[b]][c("basis", "names", "penalty")] <- list(
        cbind(block$basis[, is_free, drop = FALSE] %*% own, block$basis[, !is_free, drop = FALSE]),
        block$names[kept], block$penalty[kept]
      )
    }
  }
  blocks
}

smooth_columns <- function(block, values) {
  x <- mgcv::PredictMat(block$smooth, smooth_table(values, block, block$levels)) %*% block$basis
  structure(x, dimnames = list(NULL, paste0(block$label, ".", block$names)))
}
