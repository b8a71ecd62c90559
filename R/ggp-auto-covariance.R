# The covariance that ggp_auto() chooses for points, by trials of maximum likelihood on a part of
# the data.

# What a smoother field or a direction must add to the log likelihood.
least_gain <- 8

# `families` has one for each variable.
point_covariance <- function(md, families) {
  trial <- trial_data(md, families)
  options <- list(cross = "inside_out")
  reasons <- "it is quick on any graph"
  best <- trial_likelihood(trial, options)
  changes <- list(
    "the fields are smooth" = list(nu = 1.5),
    "their range depends on the direction" = if (ncol(md$sites) == 2) list(anisotropy = TRUE)
  )
  for (reason in names(Filter(length, changes))[!is.na(best)]) {
    found <- trial_likelihood(trial, c(options, changes[[reason]]))
    if (isTRUE(found > best + least_gain)) {
      best <- found
      options <- c(options, changes[[reason]])
      reasons <- c(reasons, reason)
    }
  }
  choice(as.call(c(quote(cov_matern), options)), list_values(reasons))
}

# The residuals of up to five measured variables at up to 1,000 well-spread sites, on the log scale
# if they are skewed. NULL if there are none.
trial_data <- function(md, families) {
  measured <- which(families %in% c("gaussian", "lognormal", "boxcox"))
  if (length(measured) == 0 || nrow(md$sites) < 50) {
    return(NULL)
  }
  sites <- call_core("spread", list(points = md$sites, count = min(1000, nrow(md$sites))))
  design <- without_penalised(md)$design
  residuals <- vapply(measured[some_of(length(measured), 5)], function(i) {
    cells <- md$cells[md$cells$variable == i, ]
    y <- if (families[i] == "gaussian") cells$y else log(cells$y)
    is_seen <- is.finite(y) & !is_censored(cells)
    left <- qr.resid(qr(design[[i]][is_seen, , drop = FALSE]), (y - cells$offset)[is_seen])
    left[match(sites, cells$site[is_seen])]
  }, numeric(length(sites)))
  colnames(residuals) <- paste0("v", seq_len(ncol(residuals)))
  list(values = data.frame(y = I(residuals)), sites = md$sites[sites, , drop = FALSE])
}

# NA if it cannot be found.
trial_likelihood <- function(trial, options) {
  if (is.null(trial)) {
    return(NA)
  }
  fit <- tryCatch(
    suppressWarnings(suppressMessages(ggp(
      y ~ 1, trial$values, trial$sites, graph_complete(), covariance = do.call(cov_matern, options),
      method = "mle", neighbors = 15, iter = 60, seed = 1, verbose = FALSE
    ))),
    stitchgp_error = function(e) NULL
  )
  c(fit$mle$log_likelihood, NA)[1]
}
