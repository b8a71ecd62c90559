# A function of one argument that keeps its results, since Geweke's test asks at every step.
remembering <- function(work) {
  known <- utils::hashtab()
  function(x) {
    if (is.null(known[[x]])) known[[x]] <- work(x)
    known[[x]]
  }
}
