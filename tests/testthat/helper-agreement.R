# The percentages of the parameters whose means are within a quarter of the `exact` fit's standard
# deviation, and whose standard deviations are within 20% of it. Positive ones are taken as logs.
agreement <- function(fit, exact) {
  draws <- as.matrix(exact)
  kept <- colnames(draws)[colMeans(is.na(draws)) < 0.5]
  is_positive <- grepl("^(sigma2|tau2|phi)", kept)
  moments <- function(fit, as_log) {
    draws <- as.matrix(fit)
    draws <- draws[, match(kept, colnames(draws))]
    draws[, as_log] <- log(draws[, as_log])
    list(mean = colMeans(draws, na.rm = TRUE), sd = apply(draws, 2, stats::sd, na.rm = TRUE))
  }
  percent <- function(is_close) 100 * mean(is_close %in% TRUE)
  compare <- function(as_log) {
    own <- moments(fit, as_log)
    true <- moments(exact, as_log)
    c(
      means = percent(abs(own$mean - true$mean) < true$sd / 4),
      sds = percent(abs(own$sd / true$sd - 1) < 0.2)
    )
  }
  gaps <- abs(edge_probabilities(fit) - edge_probabilities(exact))[lower.tri(fit$graph)]
  c(
    agreeing = compare(is_positive), "without logs" = compare(FALSE),
    "edges within 0.15" = percent(gaps < 0.15), "largest gap in an edge" = max(gaps)
  )
}
