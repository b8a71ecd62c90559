# The core's list of a model's parameters, its *numbers*. The core owns their kinds and order.

# A row per kind: its `kind`, `holder` (process, time, pool, anisotropy, term, loading or edge),
# `transform`, `unit` and `axis`. The levels of `holder` are in the order of the numbers.
parameter_schema <- function() {
  core_schema()$kinds
}

# How many items of each holder a fit has.
holder_counts <- function(fit) {
  c(
    process = length(process_names(fit)), time = timed_count(fit), pool = length(fit$pools),
    anisotropy = fit$covariance$anisotropy, term = sum(lengths(penalised_terms(fit$data))),
    loading = fit$loaded * length(fit$data$variables), edge = sum(fit$graph) / 2
  )
}

timed_count <- function(fit) {
  nrow(fit$graph) * is_timed(fit$data)
}

# What the core needs to read a fit's numbers, beside its edges.
contents_spec <- function(fit) {
  terms <- lengths(penalised_terms(fit$data))
  list(
    kernel = fit$covariance$kernel, is_areal = is_areal(fit$covariance), pools = length(fit$pools),
    timed = timed_count(fit), stretched = nrow(fit$graph) * fit$covariance$anisotropy,
    loadings = fit$loaded * length(fit$data$variables),
    terms = c(terms, integer(length(process_names(fit)) - length(terms)))
  )
}

# By holder, how many numbers one item has; and all items, given the `counts` of any holders
# that have some.
holder_widths <- function() {
  c(table(parameter_schema()$holder))
}

holder_sizes <- function(counts) {
  widths <- holder_widths()
  widths * replace(0 * widths, names(counts), counts)
}

# The rows among the numbers of some `items` of a holder: a column for each, and a row for
# each of its numbers or for those of one `kind`.
number_rows <- function(counts, holder, items = seq_len(counts[[holder]]), kind = NULL) {
  schema <- parameter_schema()
  kinds <- schema$kind[schema$holder == holder]
  places <- if (is.null(kind)) seq_along(kinds) else which(kinds == kind)
  sizes <- holder_sizes(counts)
  before <- (cumsum(sizes) - sizes)[[holder]]
  outer(places, before + length(kinds) * (items - 1), "+")
}

# The rows of one kind for some processes of a fit, or for all.
process_rows <- function(fit, kind, processes = seq_along(process_names(fit))) {
  as.vector(number_rows(holder_counts(fit), "process", processes, kind))
}

# The same for its edges, as a matrix like the graph's.
edge_rows <- function(fit, kind) {
  rows <- number_rows(holder_counts(fit), "edge", kind = kind)
  set_edges(fit$graph + 0, edge_matrix(fit$graph), as.vector(rows))
}

# How many numbers a fit has, which in a draw come before its coefficients.
number_count <- function(fit) {
  sum(holder_sizes(holder_counts(fit)))
}

# How many of them come before the edges'.
leading_count <- function(fit) {
  sum(holder_sizes(replace(holder_counts(fit), "edge", 0)))
}

# The scale on which a kind of parameter is unbounded, and the derivative of the parameter
# on it.
transform_of <- function(kind) {
  schema <- parameter_schema()
  kind <- sub("^site_", "", kind)
  name <- schema$transform[match(kind, schema$kind)]
  switch(if (startsWith(kind, "rho")) "logit" else if (is.na(name)) "identity" else name,
    logit = list(to = stats::qlogis, from = stats::plogis, slope = function(x) x * (1 - x)),
    identity = list(to = identity, from = identity, slope = function(x) 1 + 0 * x),
    atanh = list(to = atanh, from = tanh, slope = function(x) 1 - x^2),
    log = list(to = log, from = exp, slope = identity)
  )
}

apply_transform <- function(x, kind, part) {
  for (each in unique(kind)) {
    x[kind == each] <- transform_of(each)[[part]](x[kind == each])
  }
  x
}

# The correlations that those on the edges of `graph` imply, or the `partial` ones. There is a row
# for each of `pairs`, and a column for each column of the core's `numbers`, which are those of a
# `fit` or else of a process.
implied_correlations <- function(numbers, graph, pairs, threads = 1, partial = FALSE, fit = NULL) {
  contents <- if (is.null(fit)) list(kernel = "matern") else contents_spec(fit)
  given <- c(list(parameters = numbers, pairs = pairs, partial = partial), contents)
  call_core("correlations", c(given, graph_spec(graph)), threads, variables = rownames(graph))
}
