# The priors of Geweke's test, and the statistics that are uniform under them.

geweke_cdfs <- list(
  beta = function(x) pnorm(x, 0.5, 0.4),
  sigma2 = function(x) plnorm(x, 0.3, 0.5),
  tau2 = function(x) pgamma(x, 4, 8),
  phi = function(x) pgamma(1 / x, 5, 10, lower.tail = FALSE),
  nu = function(x) punif(x, 0.3, 1.3),
  shift = function(x) pnorm(x, 0.05, 0.15),
  r = function(x) pbeta((1 + x) / 2, 2, 2),
  r_nugget = function(x) pbeta((1 + x) / 2, 1.5, 1.5),
  share = function(x) pbeta(x, 3, 5),
  lambda = function(x) punif(x, 0, 1.5),
  power = function(x) punif(x, 0.5, 6),
  rho = function(x) pbeta(x, 3, 2),
  sd = function(x) pgamma(x, 3, 4),
  b = function(x) pnorm(x),
  angle = function(x) x / 180,
  ratio = function(x) exp(-log(x)^2 / (2 * 0.6^2)),
  ratio_vertical = function(x) plnorm(x, 0, 1.2),
  site_sigma2 = function(x) plnorm(x, -0.4, 0.5),
  site_phi = function(x) pgamma(x, 6, 2),
  site_tau2 = function(x) pgamma(x, 3, 10),
  site_rho = function(x) pbeta(x, 2, 3),
  loading = function(x) pnorm(x),
  timescale = function(x) pgamma(x, 4, 2)
)

# The priors that those distribution functions describe.
geweke_priors <- function(covariance, site_effect = FALSE, pool = "none", delta = c(4, 3),
                          rhs = "1") {
  shared <- "nugget" %in% covariance$shared
  has_nugget <- !identical(covariance$nugget, "none")
  own <- if (is_areal(covariance)) {
    list(rho = prior_beta(3, 2), site_rho = prior_beta(2, 3))
  } else {
    list(phi = prior_inv_gamma(5, 10), site_phi = prior_gamma(6, 2), site_tau2 = prior_gamma(3, 10))
  }
  own$site_sigma2 <- prior_lognormal(-0.4, 0.5)
  do.call(ggp_priors, c(own[site_effect | !startsWith(names(own), "site_")], list(
    beta = prior_normal(0.5, 0.4), sigma2 = prior_lognormal(0.3, 0.5),
    tau2 = if (has_nugget && !shared) prior_gamma(4, 8),
    nugget_share = if (shared) prior_beta(3, 5), sd = if (grepl("[(]", rhs)) prior_gamma(3, 4),
    anisotropy = if (covariance$anisotropy) 0.6,
    nu = if (anyNA(covariance$nu)) prior_uniform(0.3, 1.3),
    shift = if (covariance$asymmetric) prior_normal(0.05, 0.15),
    delta = delta[1], delta_nugget = delta[2], pool = pool
  )))
}

# The default priors of a pooled `fit`, from the table in ?ggp_priors.
default_cdfs <- function(fit) {
  variance <- fit$scaling$sd[1]^2
  decay <- function(x) plnorm(x, log(8 / fit$scaling$size), 1.5)
  nugget <- function(x) pexp(x, 3 / variance)
  list(
    sigma2 = function(x) plnorm(x, log(variance), 1.5), phi = decay, tau2 = nugget,
    site_sigma2 = function(x) plnorm(x, log(variance / 5), 1.5), site_phi = decay,
    site_tau2 = nugget
  )
}

# The distribution function of a correlation with one of two factors, from the density in
# ?graph_factor.
two_factor_cdf <- function(delta) {
  r <- seq(-0.999, 0.999, by = 0.002)
  left <- pmax(1 - outer(r^2, r^2, "+"), 0)
  margin <- rowSums(left^delta / tcrossprod(1 - r^2)^(delta / 2 + 1))
  stats::approxfun(c(-1, r + 0.001), c(0, cumsum(margin)) / sum(margin))
}
two_factor_cdfs <- list(r = two_factor_cdf(4), r_nugget = two_factor_cdf(3))

# The decomposable graphs on up to four variables with cliques of at most three: a row each,
# with a column per edge. Only the cycles of four are not decomposable. Or `any_graph`.
geweke_graphs <- function(q, any_graph = FALSE) {
  edges <- t(combn(q, 2))
  all <- as.matrix(expand.grid(rep(list(0:1), nrow(edges))))
  is_allowed <- function(present) {
    degrees <- tabulate(edges[present == 1, ], q)
    any_graph || q < 4 || !(all(degrees == 2) || all(degrees == 3))
  }
  all[apply(all, 1, is_allowed), ]
}

# A uniform statistic of `value`, if that is drawn from `possible` with these `chances`.
randomised_rank <- function(value, possible, chances = NULL) {
  chances <- prop.table(if (is.null(chances)) rep(1, length(possible)) else chances)
  sum(chances[possible < value]) + runif(1) * sum(chances[possible == value])
}

# The `values` as their priors have them. Decays are averaged over the axes, the vertical range is
# beside the mean horizontal one, and penalised coefficients and loadings are in units of their
# spreads.
as_in_priors <- function(values, fit) {
  table <- fit$parameters
  if ("ratio" %in% table$kind) {
    at <- table$kind %in% c("phi", "ratio_vertical")
    values[at] <- values[at] / sqrt(values[["ratio"]])
  }
  if ("ratio_vertical" %in% table$kind) {
    offsets <- scale(fit$data$sites, scale = FALSE)
    values[["ratio_vertical"]] <- values[["ratio_vertical"]] *
      sqrt(max(rowSums(offsets[, 1:2]^2))) / max(abs(offsets[, 3]))
  }
  at <- table$kind == "loading"
  values[at] <- values[at] / fit$scaling$sd[table$variable[at]]
  at <- table$kind == "b"
  replace(values, at, values[at] / values[sub("^b(.*)[.:][0-9]+]$", "sd\\1]", table$name[at])])
}

# The statistics of the parameters that only a model in time has.
geweke_dynamics <- function(values, fit) {
  table <- fit$parameters
  own <- function(kind, at) values[paste0(kind, "[", fit$data$variables[table$variable[at]], "]")]
  vapply(which(is_of_time(table$kind)), function(at) {
    x <- values[[at]]
    kind <- sub("_.*", "", table$kind[at])
    if (kind %in% c("sigma2", "tau2")) {
      return(x / sum(x, own(c("sigma2", "tau2"), at), na.rm = TRUE))
    }
    geweke_cdfs[[kind]](x)
  }, 0)
}

is_of_time <- function(kind) {
  grepl("^timescale|^(sigma2|tau2|phi|rho)_", kind)
}

geweke_statistics <- function(values, fit) {
  is_dynamic <- is_of_time(fit$parameters$kind)
  if (any(is_dynamic)) {
    dynamics <- setNames(geweke_dynamics(values, fit), names(values)[is_dynamic])
    fit$parameters <- fit$parameters[!is_dynamic, ]
    return(c(geweke_statistics(values[!is_dynamic], fit), dynamics))
  }
  values <- as_in_priors(values, fit)
  if (fit$pool != "none") {
    return(geweke_pool_statistics(values, fit))
  }
  kind <- fit$parameters$kind
  if ("nugget" %in% fit$covariance$shared) {
    tau2 <- values[kind == "tau2"]
    values[kind == "tau2"] <- tau2 / (tau2 + values[kind == "sigma2"])
    kind[kind == "tau2"] <- "share"
  }
  is_loaded <- (fit$parameters$variable > nrow(fit$graph)) %in% TRUE
  is_unit <- (fit$families[fit$parameters$variable] %in% "probit" | is_loaded) &
    kind %in% c("sigma2", "tau2")
  values[is_unit & kind == "sigma2"] <- 1 - values[is_unit & kind == "sigma2"]
  kind[is_unit] <- "share"
  if (fit$covariance$nugget == "tied") {
    kind[kind == "r_nugget"] <- "r"
  }
  of_factor <- kind == "tau2" & fit$parameters$variable > length(fit$data$variables)
  values[of_factor] <- qgamma(pexp(values[of_factor], 3), 4, 8)
  values[is_unit & is_loaded] <- qbeta(pbeta(values[is_unit & is_loaded], 2, 3), 3, 5)
  cdfs <- c(if (factor_count(fit) - fit$loaded == 2) two_factor_cdfs, geweke_cdfs)
  is_wishart <- fit$backend == "inside_out" & kind == "r"
  for (each in unique(kind[!is_wishart])) {
    values[kind == each] <- cdfs[[each]](values[kind == each])
  }
  if (any(is_wishart)) {
    values[is_wishart] <- wishart_ranks(values[fit$parameters$kind == "r"], fit)
  }
  if (!is.null(fit$learning)) {
    # Among decomposable graphs, the prior is uniform on those that are allowed.
    present <- unname(!is.na(values[fit$parameters$kind == "r"]))
    edges <- vapply(seq_along(present), function(e) {
      randomised_rank(present[e], fit$allowed[, e], fit$allowed_prior)
    }, 0)
    values[is.na(values)] <- runif(sum(is.na(values)))
    values <- c(
      values, setNames(edges, paste0("edge[", seq_along(edges), "]")),
      edges = randomised_rank(sum(present), rowSums(fit$allowed), fit$allowed_prior)
    )
  }
  values
}

# The `values` of a pool's members on its scale, and the `typical` spread of its prior.
geweke_members <- function(pool, p, beta, fit) {
  if (pool$kind %in% c("r", "r_nugget")) {
    partial <- function(set) -cov2cor(solve(p[[pool$kind]][rev(set), rev(set)]))[1, 2]
    return(list(values = atanh(vapply(pool$members, partial, 0)), typical = 0.3))
  }
  i <- unlist(pool$members)
  if (pool$kind == "tau2" && fit$families[i[1]] == "probit") {
    return(list(values = qlogis(p$tau2[i]), typical = 0.5))
  }
  if (pool$kind == "nu") {
    return(list(values = qlogis(geweke_cdfs$nu(p$nu[i])), typical = 0.5))
  }
  if (pool$kind == "rho") {
    return(list(values = log(-log(p$rho[i])), typical = 0.5))
  }
  if (pool$kind != "beta") {
    return(list(values = log(p[[pool$kind]][i]), typical = 0.5))
  }
  x <- do.call(rbind, fit$data$design[i])[, penalty_of(fit$data, 1) == 0, drop = FALSE]
  x <- x[!is.na(fit$data$cells$y[fit$data$cells$variable %in% i]), , drop = FALSE]
  sd <- fit$scaling$sd[i[1]]
  if (pool$column == 1) {
    level <- drop(beta[i, , drop = FALSE] %*% colMeans(x))
    return(list(values = level, typical = sd * max(1, fit$scaling$between[i[1]])))
  }
  list(values = beta[i, 2], typical = 0.5 * sd / sqrt(mean((x[, 2] - mean(x[, 2]))^2)))
}

# Each pool's parameters under their priors, and each member given the one before.
geweke_pool_statistics <- function(values, fit) {
  p <- oracle_parameters(values, fit$graph)
  beta <- matrix(values[fit$parameters$kind == "beta"], nrow(fit$graph), byrow = TRUE)
  cdfs <- c(fit$cdfs, geweke_cdfs)
  labels <- sub("pool_mean", "", names(values)[fit$parameters$kind == "pool_mean"])
  found <- Map(function(pool, label) {
    own <- values[paste0(c("pool_mean", "pool_sd", "pool_ar"), label)]
    memory <- if (fit$pool == "ar1") own[[3]] else 0
    kind <- pool$kind
    members <- geweke_members(pool, p, beta, fit)
    z <- (members$values - own[[1]]) / own[[2]]
    centre <- switch(kind,
      beta = own[[1]], r = , r_nugget = tanh(own[[1]]), nu = 0.3 + plogis(own[[1]]),
      rho = exp(-exp(own[[1]])), exp(own[[1]])
    )
    if (kind == "tau2" && fit$families[1] == "probit") {
      kind <- "share"
      centre <- plogis(own[[1]])
    }
    shape <- fit$beta_shapes[kind]
    uniform <- c(
      if (is.na(shape)) cdfs[[kind]](centre) else pbeta((1 + centre) / 2, shape, shape),
      pgamma(own[[2]], 3, 3 / members$typical),
      if (fit$pool == "ar1") pbeta((1 + memory) / 2, 2, 2),
      pnorm(c(z[1], (z[-1] - memory * z[-length(z)]) / sqrt(1 - memory^2)))
    )
    names <- c("mean", "sd", if (fit$pool == "ar1") "ar", rep(kind, length(z)))
    setNames(uniform, paste0(names, label))
  }, fit$pools, labels)
  site <- vapply(as.character(site_kinds(fit)), function(name) {
    cdfs[[name]](values[[name]])
  }, 0)
  shared <- if ("phi" %in% fit$covariance$shared) c(shared = cdfs$phi(p$phi[[1]]))
  others <- lapply(c("power", "angle", "ratio", "sd", "b", "loading"), function(kind) {
    geweke_cdfs[[kind]](values[fit$parameters$kind == kind])
  })
  r <- values[fit$parameters$kind == "r"]
  is_wishart <- length(r) > 0 && fit$backend == "inside_out" &&
    !"r" %in% lapply(fit$pools, `[[`, "kind")
  c(unlist(found), site, shared, unlist(others), if (is_wishart) wishart_ranks(r, fit))
}

# The largest z score of the statistics' means and variances, each alone and averaged over
# its kind. One that never moves, or is ever undefined, has no error and scores infinity.
geweke_score <- function(uniform) {
  centred <- cbind(uniform - 0.5, (uniform - 0.5)^2 - 1 / 12)
  kind <- sub("\\[.*", "", colnames(uniform))
  kind <- c(kind, paste(kind, "squared"))
  centred <- cbind(centred, t(rowsum(t(centred), kind)))
  errors <- suppressWarnings(apply(centred, 2, posterior::mcse_mean))
  scores <- abs(colMeans(centred) / errors)
  max(replace(scores, is.na(scores), Inf))
}
