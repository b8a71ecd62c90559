# The core's processes: the observed variables, then any factors, and last the site effect.
# `fit$graph` has the variables and any factors that are its nodes. The other processes are *shared
# fields*: the site effect, and before it as many factors as are `loaded`.

factor_count <- function(fit) {
  nrow(fit$graph) - length(fit$data$variables) + fit$loaded
}

shared_count <- function(fit) {
  fit$loaded + fit$site_effect
}

# The variables and the factors.
node_names <- function(fit) {
  with_factor_names(rownames(fit$graph), fit$loaded)
}

process_names <- function(fit) {
  c(node_names(fit), if (fit$site_effect) "site effect")
}

process_roles <- function(fit) {
  counts <- c(length(fit$data$variables), factor_count(fit), fit$site_effect)
  rep(c("observed", "factor", "effect"), counts)
}

# Whether the data cannot tell each one's scale, so that its variance and nugget sum to 1.
has_unit_variance <- function(fit) {
  is_loaded <- seq_along(process_names(fit)) > nrow(fit$graph) & process_roles(fit) == "factor"
  replace(is_loaded, which(family_has(fit$families, "is_unit")), TRUE)
}

# The units of their values in the core.
process_sd <- function(fit) {
  sd <- fit$scaling$sd
  c(sd, rep(1, factor_count(fit)), if (fit$site_effect) sqrt(mean(sd^2)))
}

# Their smoothness, with NA where it is estimated. Factors and the site effect
# have the variables' mean, and the site effect's is never estimated.
process_nu <- function(fit) {
  nu <- fit$covariance$nu
  typical <- if (all(nu %in% nu[1])) nu[1] else mean(nu)
  fixed <- if (is.na(typical)) 0.5 else typical
  c(nu, rep(typical, factor_count(fit)), if (fit$site_effect) fixed)
}
