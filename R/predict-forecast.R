# Forecasts. Later steps join a fit as variables with no observations, whose
# parameters are drawn from the pools. They are then predicted like any other.

most_steps_ahead <- 1000

# The `fit` and its `parameters`, extended to the last time in `newdata`.
extend_in_time <- function(fit, parameters, newdata, seed) {
  later <- if (!is.null(newdata)) later_times(fit$data, check_table(newdata, "newdata"))
  # Without a time graph, a further level such as a metal is only an unknown variable.
  time <- fit$data$time
  plain_levels <- is.null(fit$lags) && !is.null(time$levels) && is.null(time$layout)
  if (is.null(later) || plain_levels) {
    return(list(fit = fit, parameters = parameters))
  }
  check_forecastable(fit, later)
  longer <- add_steps(fit, later)
  if (is.null(seed)) {
    seed <- fit$sampler$settings$seed
  }
  check_memory(8 * 4 * number_count(longer) * ncol(parameters), "Lower `ndraws`.")
  list(fit = longer, parameters = carry_forward(parameters, fit, longer, seed))
}

# The `labels` of the times in `newdata` that are whole steps after the last of the
# fit, and how many steps `ahead` they are. NULL if there are none.
later_times <- function(md, newdata) {
  time <- md$time
  if (is.null(time$value) || !time$column %in% column_names(newdata)) {
    return(NULL)
  }
  steps <- time_grid(md$variables, time)$steps
  x <- in_time_unit(variable_column(newdata, time$column, "newdata"), time)
  x <- x[!duplicated(value_keys(x)) & !is.na(x)]
  ahead <- place_times(x, steps, time) - length(steps)
  kept <- which(ahead >= 1)
  if (length(kept) > 0) list(labels = later_labels(x[kept], time), ahead = ahead[kept])
}

# Date-times are named in the zone of the fit's, and in as much detail.
later_labels <- function(x, time) {
  if (!inherits(x, "POSIXct") || !inherits(time$value, "POSIXct") || !is.null(time$layout)) {
    return(value_labels(x))
  }
  attr(x, "tzone") <- attr(time$value, "tzone")
  value_labels(c(time$value, x))[-seq_along(time$value)]
}

check_forecastable <- function(fit, later) {
  check_options(c(fit_options(fit), forecast = TRUE), paste0(
    "`", fit$data$time$column, "` has the value ", quote_names(later$labels),
    " in `newdata`, which is after the last time of the fit. "
  ))
  count <- length(time_grid(fit$data$variables, fit$data$time)$series)
  most <- min(most_steps_ahead, (most_variables - nrow(fit$graph)) %/% count)
  if (max(later$ahead) > most) {
    stop_ggp(
      "size", "`newdata` is ", count_of(max(later$ahead), "step"), " beyond the ",
      "fit, and the limit is ", most, ". Check `", fit$data$time$column, "`."
    )
  }
}

# The model with further steps, each like the last but with no data.
add_steps <- function(fit, later) {
  md <- fit$data
  grid <- time_grid(md$variables, md$time)
  ahead <- seq_len(max(later$ahead))
  named <- match(ahead, later$ahead)
  labels <- paste(grid$steps[length(grid$steps)], "+", ahead)
  steps <- c(grid$steps, ifelse(is.na(named), labels, later$labels[named]))
  q <- length(md$variables)
  like <- c(seq_len(q), rep(utils::tail(seq_len(q), length(grid$series)), length(ahead)))
  md$time$fitted <- grid$steps
  md$variables <- make.unique(steps)
  if (!is.null(md$time$series)) {
    md$time$steps <- steps
    md$variables <- grid_names(md$time)
  }
  md$predictor_of <- md$predictor_of[like]
  md$design <- c(md$design, lapply(md$design[like[-seq_len(q)]], utils::head, 0))
  by_variable <- c("sd", "between", "coefficients", "basis")
  fit$scaling[by_variable] <- lapply(fit$scaling[by_variable], `[`, like)
  fit$priors[names(variable_priors)] <- lapply(fit$priors[names(variable_priors)], `[`, like)
  fit$covariance$nu <- fit$covariance$nu[like]
  fit$families <- fit$families[like]
  md$families <- md$families[like, ]
  fit$family_specs <- fit$family_specs[like]
  fit$data <- md
  fit$graph <- check_edge_count(lagged_graph(fit$lags, md$variables, md$time))
  fit$pools <- lengthen_pools(fit)
  fit
}

# The same pools in the same order, with the members of the longer model.
lengthen_pools <- function(fit) {
  grid <- time_grid(fit$data$variables, fit$data$time)
  edges <- lagged_edges(fit$lags, grid)
  partials <- partial_members(edges)
  lapply(fit$pools, function(pool) {
    pool$members <- if (pool$kind %in% c("r", "r_nugget")) {
      partials[edges$class == pool$column]
    } else {
      as.list(which(grid$series_of == grid$series_of[pool$members[[1]]]))
    }
    pool
  })
}
