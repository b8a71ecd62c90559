if (requireNamespace("sf", quietly = TRUE)) {
  # Sudden infant deaths in the counties of North Carolina, in two periods
  counties <- sf::st_read(system.file("shape/nc.shp", package = "sf"), quiet = TRUE)
  counties$expected74 <- with(counties, BIR74 * sum(SID74) / sum(BIR74))
  counties$expected79 <- with(counties, BIR79 * sum(SID79) / sum(BIR79))
  fit <- ggp(
    list(SID74 ~ offset(log(expected74)), SID79 ~ offset(log(expected79))), counties,
    graph = graph_complete(), covariance = cov_dagar(), family = poisson()
  )
  print(summary(fit))
  head(relative_risk(fit))
}
