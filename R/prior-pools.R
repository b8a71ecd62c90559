# Pools: parameters of one kind that share a hierarchical prior. The variables of
# a series have the same standard units, so the core pools them as they are.

# A list of pools, each with its `kind`, `label` and `members`; the priors of its
# `mean`, `spread` and `autocorrelation` in standard units; and the `origin` and
# `unit` that take its mean to the user's units.
resolve_pools <- function(fit) {
  if (fit$pool == "none") {
    return(list())
  }
  md <- fit$data
  grid <- time_grid(md$variables, md$time)
  if (length(grid$steps) < 3) {
    stop_ggp("argument", "Pooling needs at least 3 variables in a series.")
  }
  if (fit$pool == "ar1" && is.null(fit$lags)) {
    check_time_steps(md$time, grid$steps)
  }
  pools <- lapply(seq_along(grid$series), function(k) {
    members <- which(grid$series_of == k)
    own <- c(coefficient_pools(fit, members), marginal_pools(fit, members))
    lapply(own, function(pool) {
      pool$label <- c(pool$label, if (length(grid$series) > 1) grid$series[k])
      pool
    })
  })
  c(unlist(pools, recursive = FALSE), edge_pools(fit, grid))
}

new_pool <- function(fit, kind, members, mean, label = NULL, origin = 0, unit = 1,
                     typical = 0.5, column = NULL) {
  list(
    kind = kind, label = label, members = as.list(members), column = column,
    mean = mean, spread = prior_gamma(3, 3 / typical),
    autocorrelation = if (fit$pool == "ar1") new_prior("correlation", 4, 0),
    origin = origin, unit = unit
  )
}

marginal_pools <- function(fit, members) {
  i <- members[1]
  covariance <- fit$covariance
  is_unit <- family_has(fit$families[i], "is_unit")
  own <- !c("sigma2", "phi", "nu", "nugget") %in% covariance$shared &
    c(!is_unit, TRUE, anyNA(covariance$nu[members]), covariance$nugget != "none")
  if (own[3] && !all(is.na(covariance$nu[members]))) {
    stop_ggp("argument", "With pooling, estimate `nu` for all variables or for none.")
  }
  units <- c(
    sigma2 = fit$scaling$sd[i]^2, phi = 1 / fit$scaling$size, nu = 1,
    tau2 = fit$scaling$sd[i]^2
  )
  lapply(names(units)[own], function(kind) {
    given <- fit$priors[[if (is_unit && kind == "tau2") "nugget_share" else kind]][[i]]
    prior <- rescale_prior(given, 1 / units[[kind]])
    if (kind == "phi" && is_areal(covariance)) {
      return(new_pool(fit, "rho", members, as_decay(fit$priors$rho[[i]])))
    }
    origin <- if (prior$family == "uniform") 0 else log(units[[kind]])
    new_pool(fit, kind, members, prior, origin = origin)
  })
}

# In standard units covariates are centred, so the pooled intercept is the level
# at their means.
coefficient_pools <- function(fit, members) {
  i <- members[1]
  scaling <- without_penalised_columns(fit$scaling, fit$data, i)
  terms <- colnames(fit$data$design[[i]])[penalty_of(fit$data, i) == 0]
  if (length(terms) == 0) {
    return(list())
  }
  scale <- diag(scaling$basis[[i]])
  origin <- scale * backsolve(scaling$basis[[i]], scaling$coefficients[[i]])
  unit <- scale * scaling$sd[i]
  typical <- ifelse(terms == "(Intercept)", max(1, scaling$between[i]), 0.5)
  given <- fit$priors$beta[[i]]
  if (is.null(given)) {
    given <- prior_normal(origin, coefficient_spreads(fit, 20)[i] * typical * unit)
  }
  check_coefficient_prior(given, length(terms), fit$data$variables[i])
  mean <- (given$first - origin) / unit
  sd <- given$second / unit
  lapply(seq_along(terms), function(j) {
    new_pool(
      fit, "beta", members, prior_normal(mean[j], sd[j]), terms[j], origin[j],
      unit[j], typical[j], j
    )
  })
}

# The edges as `child`, `parent` and `class`, with each child's parents the
# latest first. Outside a time graph the class is the parent's place among them.
classed_edges <- function(fit, grid) {
  if (!is.null(fit$lags)) {
    return(lagged_edges(fit$lags, grid))
  }
  rank <- order(decompose_graph(fit$graph)$order)
  ends <- which(unname(fit$graph) & outer(rank, rank, ">"), arr.ind = TRUE)
  ends <- ends[order(ends[, 1], -rank[ends[, 2]]), , drop = FALSE]
  data.frame(child = ends[, 1], parent = ends[, 2], class = count_repeats(ends[, 1]))
}

# For each edge, the variables of its partial correlation: those it is given,
# then its two ends.
partial_members <- function(edges) {
  place <- count_repeats(edges$child)
  lapply(seq_len(nrow(edges)), function(e) {
    c(edges$parent[seq(e - place[e] + 1, e)], edges$child[e])
  })
}

# Learnt edges come and go, and those of factors have no common sign. Other edges have places only
# in a decomposable graph, and in a large clique those mean nothing.
can_pool_edges <- function(fit) {
  if (!is.null(fit$learning) || factor_count(fit) > 0) {
    return(FALSE)
  }
  parts <- decompose_graph(fit$graph)
  is_dense <- covariance_of(fit$covariance)$takes_any_graph && is.null(fit$lags) &&
    max(lengths(parts$cliques)) > 10
  nrow(parts$added) == 0 && !is_dense
}

edge_pools <- function(fit, grid) {
  if (!can_pool_edges(fit)) {
    return(list())
  }
  edges <- classed_edges(fit, grid)
  classes <- split(partial_members(edges), edges$class)
  kinds <- c("r", if (fit$covariance$nugget == "correlated") "r_nugget")
  pools <- lapply(seq_along(kinds), function(k) {
    mean <- new_prior("correlation", fit$priors$delta[k], 0)
    unname(Map(function(members, class) {
      label <- if (length(classes) > 1) class_label(fit$lags, class, grid)
      new_pool(fit, kinds[k], members, mean, label, typical = 0.3, column = class)
    }, classes, as.integer(names(classes))))
  })
  unlist(pools, recursive = FALSE)
}

class_label <- function(lags, class, grid) {
  if (length(grid$series) == 1 || is.null(lags)) {
    return(class)
  }
  c(grid$series[c(lags$parent[class], lags$child[class])], lags$lag[class])
}

# For each variable, its first pool of coefficients and its neighbours there.
pooled_spec <- function(fit) {
  is_first <- function(pool) pool$kind == "beta" && pool$column == 1
  places <- vector("list", length(fit$data$variables))
  for (k in which(vapply(fit$pools, is_first, NA))) {
    members <- unlist(fit$pools[[k]]$members)
    beside <- if (fit$pool == "ar1") members else integer()
    places[members] <- lapply(seq_along(members), function(at) {
      list(
        first = k, previous = beside[seq_along(beside) == at - 1],
        following = beside[seq_along(beside) == at + 1]
      )
    })
  }
  places
}

# The rows of parameter_table() for the pools' numbers in `own`.
pool_parameters <- function(own, fit) {
  each <- function(of, type) vapply(fit$pools, of, type)[own$item]
  label <- each(function(pool) paste(c(pool$kind, pool$label), collapse = ","), "")
  data.frame(
    name = paste0(own$kind, "[", label, "]"), kind = own$kind, variable = NA, other = NA,
    index = own$index, unit = ifelse(own$unit == "none", 1, each(function(pool) pool$unit, 0)),
    origin = ifelse(own$unit == "level", each(function(pool) pool$origin, 0), 0)
  )
}
