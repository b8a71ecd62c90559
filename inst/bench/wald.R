# The coverage of the 95% intervals of maximum likelihood for one variable, beside that of plain
# Wald intervals. Its field has a variance of 1, and sites on the unit square.
#
#   Rscript inst/bench/wald.R 100   # the replicates of each setting

source("inst/bench/common.R")

replicates <- as.integer(script_arguments("100"))
settings <- expand.grid(sites = c(30, 60, 200), scale = c(0.1, 0.3, 0.6), noise = c(0.3, 0.8))

covers <- function(sites, scale, noise) {
  data <- data.frame(x = stats::runif(sites), y = stats::runif(sites))
  root <- chol(exp(-as.matrix(stats::dist(data)) / scale))
  data$a <- drop(stats::rnorm(sites) %*% root) + stats::rnorm(sites, 0, noise)
  fit <- suppressWarnings(ggp(a ~ 1, data, ~ x + y, graph_empty(), method = "mle", threads = 1))
  truth <- c(level = 0, sigma2 = 1, phi = 1 / scale)
  bounds <- confint(fit)[1:3, ]
  estimate <- coef(fit)[1:3]
  errors <- c(estimate[1], (estimate * log(estimate / truth))[2:3])
  plain <- abs(errors) < stats::qnorm(0.975) * sqrt(diag(vcov(fit))[1:3])
  c(truth > bounds[, 1] & truth < bounds[, 2], plain = stats::setNames(plain, names(truth)))
}

found <- parallel::mclapply(seq_len(nrow(settings)), function(k) {
  set.seed(k)
  rowMeans(suppressWarnings(replicate(replicates, do.call(covers, settings[k, ]))), na.rm = TRUE)
}, mc.cores = 2)
print(cbind(settings, round(100 * do.call(rbind, found))))
