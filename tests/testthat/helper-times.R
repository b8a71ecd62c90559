# The variables of long data, which must pass as the steps of a time graph.
time_steps <- function(days) {
  md <- read_long(with_days(days))
  resolve_graph(graph_ar(1), md$variables, md$time)
  md$variables
}

# As long_table(), for classes that rep() or data.frame() would not keep.
with_days <- function(days) {
  data <- long_table(seq_along(days))
  data$day <- days[data$day]
  data
}

# The steps at which a model of `days` puts the distinct times `new`.
steps_of <- function(days, new) {
  md <- read_long(with_days(days))
  x <- in_time_unit(new, md$time)
  as.double(place_times(x, md$variables, md$time))
}
