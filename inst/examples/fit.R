set.seed(1)
sites <- data.frame(x = runif(60), y = runif(60))
truth <- ggp_process(
  graph_ar(1),
  sigma2 = c(a = 1, b = 2, c = 1), phi = 4, tau2 = 0.3, r = 0.7
)
sites <- cbind(sites, rggp(truth, sites))
sites$b[1:8] <- NA
fit <- ggp(
  cbind(a, b, c) ~ 1, sites, ~ x + y, graph_ar(1),
  covariance = cov_matern(nugget = "independent"), method = "mle"
)
