#' How data are read
#'
#' What [ggp()] and [predict.ggp()] make of untidy tables, and what they report as
#' doubtful. Each warning and message has a class, such as `stitchgp_skewed`,
#' by which `suppressWarnings(classes = )` or `suppressMessages(classes = )` can
#' silence it. For a column of times, see [graphs].
#'
#' @name ggp_data
NULL
