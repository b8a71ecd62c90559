#' Fit a model that suits the data
#'
#' Give the variables, the data and the places. `ggp_auto()` chooses the other arguments of [ggp()],
#' says what it chose and why, and fits that model. The choices depend on the data alone, and not on
#' your computer. Any argument of [ggp()] that you give is kept.
#'
#' @section The choices:
#' | Argument | Choice |
#' |---|---|
#' | `family` | For each variable, by its values: see below. |
#' | `graph` | [graph_learn()]; none for one variable; five factors for over 316. |
#' | `covariance` | The inside-out one of [cov_matern()]; for areas, [cov_dagar()]. |
#' | `neighbors` | 15, beyond 100 sites. |
#' | `priors` | [Pooled][ggp_priors] for eight or more species, all counted or all 0 and 1. |
#' | `method` | MCMC if that takes up to about two minutes, or else [`"approx"`][ggp_methods]. |
#'
#' Polygons are areas, unless you give `coords`.
#'
#' A smoother field (`nu = 1.5`) and anisotropy are each tried by maximum likelihood, on up to five
#' measured variables at up to 1,000 sites. They are kept if the log likelihood gains 8.
#'
#' With `time` it fits the [model in space and time][ggp_time], with that model's own covariance and
#' neighbours. Dates and date-times get a daily or a yearly `period` if they span about two.
#'
#' Without it, long data are a series if `variable` names two columns, or one that has dates or that
#' has numbers under a name such as `day` or `year`. A series gets [graph_ar()] or [graph_var()] and
#' pooling in time, and a single series a site effect too.
#'
#' @section Families:
#' * Values that are all 0 or 1, or logical, are presences. But a rare species among several that
#'   are counted is a count too.
#' * Whole numbers are counts if some are below 3, if the formula has an offset, or if most
#'   variables are counts. With `trials` they are binomial. Others are taken as rounded
#'   measurements.
#' * Positive values are lognormal if even their logs are skewed upwards. Otherwise they have an
#'   estimated Box-Cox exponent, unless their standard deviation is under 15% of their mean.
#' * Skewed values with zeros have [family_nonnegative()], and all others are Gaussian.
#'
#' Values below a detection limit are known as such only if you mark them with [censored()].
#'
#' @inheritParams ggp
#' @param ... Any other arguments of [ggp()], by name.
#' @return A fit, as from [ggp()]. Its `call` is the call of [ggp()] that was chosen, which
#'   [update()][update.ggp] can change.
#' @example inst/examples/fit.R
#' @examples
#' chosen <- ggp_auto(cbind(a, b, mass = exp(c)) ~ 1, sites, ~ x + y)
#' chosen$call
#' @export
ggp_auto <- function(formula, data, coords = NULL, ...) {
  check_given(c(formula = missing(formula), data = missing(data)))
  if (sum(nzchar(...names())) < ...length()) {
    stop_ggp("argument", "Name each argument after `coords`, as in `variable = \"species\"`.")
  }
  call <- match.call(ggp, as.call(c(quote(ggp), as.list(match.call())[-1])))
  given <- function(name) if (name %in% ...names()) ...elt(match(name, ...names()))
  choices <- without_reports(choose_arguments(formula, data, coords, given, names(call)))

  # The data are evaluated only once.
  written <- call("ggp", data = substitute(data))
  env <- list2env(list(.data = data), parent = parent.frame())
  if (is.call(call$data)) call$data <- quote(.data)
  call[names(choices)] <- lapply(choices, function(own) findable(own$value, env))
  call[[1]] <- quote(stitchgp::ggp)
  if (!"method" %in% names(call)) {
    choices$method <- choose_method(call, env)
    call$method <- choices$method$value
  }
  inform_choices(choices)
  fit <- eval(call, env)
  fit$call$data <- compact_call(written)$data
  fit
}

# The `value` of an argument as a user would write it, and the `reason` for it. Any `shown` text
# stands for a long value.
choice <- function(value, ..., shown = NULL) {
  list(value = value, reason = paste0(...), shown = shown)
}

# Those of the arguments that are not `named`. `given` gives the value of one that is.
choose_arguments <- function(formula, data, coords, given, named) {
  time <- time_column(data, given("time"))
  data <- check_table(as_long_table(data, time, "data"), "data")
  covariance <- given("covariance")
  is_map <- is.null(coords) && holds_areas(data, given("area"))
  if (is.null(covariance)) {
    covariance <- if (is_map) cov_dagar() else cov_matern()
  }
  # A binomial takes logical values too.
  md <- model_data(
    formula, data, coords, given("variable"), family = check_family("binomial"),
    areas = area_request(covariance, given("area"), coords, data),
    knots = check_knots(given("knots")), is_reviewed = FALSE, time = time
  )
  series <- if (is.null(time)) auto_series(md)
  families <- guess_families(md, series, "trials" %in% named)
  # The latent model and a reference set need the default covariance.
  is_open <- !any(c("covariance", "reference") %in% named) && is.null(time) &&
    !identical(given("model"), "latent")
  found <- c(
    list(family = family_choice(families), covariance = if (is_map) {
      choice(quote(cov_dagar()), "the data are areas")
    } else if (is_open) {
      point_covariance(md, families[if (is.null(series)) md$variables else series])
    }),
    if (is.null(series)) among_variables(md, families) else through_time(series),
    list(period = if (!is.null(time)) auto_period(md)),
    if (all(nrow(md$sites) > 100, !is_areal(covariance), !"reference" %in% named, is.null(time))) {
      list(neighbors = choice(15, "there are ", nrow(md$sites), " sites"))
    }
  )
  if (identical(given("method"), "mle")) {
    found <- for_likelihood(found)
  }
  Filter(Negate(is.null), found[!names(found) %in% named])
}

holds_areas <- function(data, area) {
  !is.null(area) || is_sf(data) && any(sf::st_dimension(data) %in% 2)
}

for_likelihood <- function(choices) {
  if (identical(choices$graph$value[[1]], quote(graph_learn))) {
    choices$graph <- choice(quote(graph_complete()), "maximum likelihood cannot learn a graph")
  }
  choices[names(choices) != "priors"]
}

# If the variables are steps in time, the name of each one's series.
auto_series <- function(md) {
  time <- md$time
  if (!is.null(time$series)) {
    return(rep_len(time$series, length(md$variables)))
  }
  words <- "(^|[^a-z])(t|time|date|hour|day|doy|week|month|year|yr|step|period)s?($|[^a-z])"
  is_time <- !is.null(time$value) && (is.object(time$value) || grepl(words, tolower(time$column)))
  if (is_time && length(md$variables) > 2) rep(time$column, length(md$variables))
}

# A day and a year, where the data have several of them in many steps.
auto_period <- function(md) {
  day <- c(date = 1, instant = 86400)[md$clock$kind]
  times <- unique(md$cells$time)
  periods <- c(daily = 1, yearly = 365.25) * day
  is_told <- function(period) {
    diff(range(times)) >= 1.9 * period && length(times) >= 8 &&
      !is.null(unless_error(read_cycles(period, times, md$clock)))
  }
  periods <- if (!is.na(day)) Filter(is_told, periods)
  if (length(periods) > 0) {
    choice(unname(periods), "the times can show ", list_values(names(periods)), " cycles")
  }
}

among_variables <- function(md, families) {
  count <- length(families)
  graph <- if (count == 1) {
    choice(quote(graph_empty()), "there is one variable")
  } else if (choose(count, 2) > most_edges) {
    choice(quote(graph_factor(5)), count, " variables are too many to learn a graph among")
  } else {
    choice(quote(graph_learn()), "to find which of the ", count, " variables are directly related")
  }
  is_community <- count >= 8 && all(families == families[1]) && is_discrete(families[1])
  list(graph = graph, priors = if (is_community) {
    choice(quote(ggp_priors(pool = "exchangeable")), "rare species learn from common ones")
  })
}

through_time <- function(series) {
  is_single <- length(unique(series)) == 1
  list(
    graph = if (is_single) {
      choice(quote(graph_ar(1)), "each time depends on the one before")
    } else {
      names <- unique(series)
      # Many series are all joined to the first few, which keeps the cliques small.
      ends <- utils::combn(length(names), 2)
      ends <- matrix(names[ends[, ends[1, ] <= 3]], 2)
      choice(
        bquote(graph_var(data.frame(from = .(ends[1, ]), to = .(ends[2, ]), lag = 0))),
        "each series depends on its last time, and on others at the same time",
        shown = "graph_var()"
      )
    },
    priors = choice(quote(ggp_priors(pool = "ar1")), "the parameters drift through time"),
    site_effect = if (is_single) choice(TRUE, "a site may always be high or low")
  )
}

# The seconds of one core up to which MCMC is chosen.
patient_seconds <- 150

# How many times their first stage the chains should be allowed. Those of dependent variables seldom
# converge, and those with pools, uncertain values or estimated transformations often go on.
expected_lengths <- function(fit) {
  if (isTRUE(fit$data$dependent)) {
    return(most_lengths)
  }
  if (fit$pool != "none" || fit_options(fit)[["imputed"]]) 3 else 1
}

# A `call` of ggp() is read and planned, but not run.
choose_method <- function(call, env) {
  call[c("threads", "seed", "verbose")] <- list(1, 1, FALSE)
  call[[1]] <- `body<-`(ggp, value = quote(environment()))
  seconds <- tryCatch(suppressWarnings(suppressMessages({
    asked <- read_arguments(eval(call, env), call, env)
    planned <- plan_wish(asked$md, asked$wish, 1)
    planned$plan$seconds * expected_lengths(planned$fit)
  })), stitchgp_size = function(e) Inf)
  if (seconds <= patient_seconds) {
    return(choice("mcmc", "it is exact, and quick enough here"))
  }
  if (is.infinite(seconds)) {
    return(choice("approx", "MCMC would take too much memory"))
  }
  choice("approx", "MCMC would take ", rough_duration(seconds), " on one core")
}

# An expression in which this package's functions are found from `env`, even if it is not attached.
findable <- function(expr, env) {
  if (!is.call(expr)) {
    return(expr)
  }
  name <- as.character(expr[[1]])
  own <- get0(name, asNamespace("stitchgp"), inherits = FALSE)
  if (!is.null(own) && !identical(get0(name, env, "function"), own)) {
    expr[[1]] <- call("::", quote(stitchgp), expr[[1]])
  }
  as.call(c(expr[[1]], lapply(as.list(expr)[-1], findable, env)))
}

inform_choices <- function(choices) {
  lines <- vapply(names(choices), function(name) {
    own <- choices[[name]]
    paste0("\n  ", c(own$shown, paste(name, "=", deparse1(own$value)))[1], ": ", own$reason)
  }, "")
  if (length(lines) > 0) inform_ggp("choices", "ggp_auto() chose", paste(lines, collapse = ""))
}
