# Smooths. mgcv gives each a basis and its penalties, which are turned into columns whose
# coefficients are either free or independent.

is_smooth_call <- function(term, env) {
  call_name(term) == "s" && is_foreign_function(term[[1]], env)
}

smooth_block <- function(term) {
  require_for("mgcv", expression_label(term))
  arguments <- as.list(term)[-1]
  names <- c(names(arguments), character(length(arguments)))[seq_along(arguments)]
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
    by = labels[names[at] == "by"], call = as.call(c(quote(mgcv::s), arguments))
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
build_smooths <- function(block, table, env) {
  notes <- character()
  note <- function(w) {
    notes <<- union(notes, trimws(conditionMessage(w)))
    invokeRestart("muffleWarning")
  }
  build <- function() {
    spec <- eval(block$call, env)
    if (spec$bs.dim[1] > most_penalised) {
      stop("`k` is over the limit of ", most_penalised, call. = FALSE)
    }
    mgcv::smoothCon(spec, table, absorb.cons = TRUE)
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

# A block for each smooth of a term, which has several if it is `by` a factor.
learn_smooths <- function(block, values, env) {
  table <- smooth_table(values, block)
  smooths <- build_smooths(block, table, env)
  lapply(smooths, function(smooth) {
    by <- paste0(block$by, smooth[["by.level"]])
    label <- paste(c(block$label, by), collapse = ":")
    c(
      list(
        label = label, places = block$places, levels = lapply(table, levels),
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

smooth_columns <- function(block, values) {
  x <- mgcv::PredictMat(block$smooth, smooth_table(values, block, block$levels)) %*% block$basis
  structure(x, dimnames = list(NULL, paste0(block$label, ".", block$names)))
}
