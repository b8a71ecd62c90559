# What surveys are modelled with otherwise.

# The conditional means under a multivariate normal, fitted by EM.
normal_em <- function(y, rounds = 100) {
  filled <- replace(y, is.na(y), colMeans(y, na.rm = TRUE)[col(y)[is.na(y)]])
  spread <- diag(colSums(is.na(y)))
  for (round in seq_len(rounds)) {
    centre <- colMeans(filled)
    precision <- solve((crossprod(t(t(filled) - centre)) + spread) / nrow(y))
    spread[] <- 0
    for (s in which(rowSums(is.na(y)) > 0)) {
      gap <- is.na(y[s, ])
      own <- solve(precision[gap, gap])
      pull <- precision[gap, !gap, drop = FALSE] %*% (y[s, !gap] - centre[!gap])
      filled[s, gap] <- centre[gap] - own %*% pull
      spread[gap, gap] <- spread[gap, gap] + own
    }
  }
  filled
}

# Two rounds of a forest of 100 trees on one thread for each variable: on the others, the
# coordinates and its own mean at the eight nearest sites. It gives the values of the gaps.
forest_gaps <- function(set) {
  y <- set$y
  filled <- replace(y, is.na(y), colMeans(y, na.rm = TRUE)[col(y)[is.na(y)]])
  nearest <- t(apply(as.matrix(stats::dist(set$coords)), 1, function(gaps) order(gaps)[2:9]))
  for (j in rep(seq_len(ncol(y)), 2)) {
    x <- cbind(filled[, -j], set$coords, nearby = rowMeans(matrix(filled[nearest, j], nrow(y))))
    gap <- is.na(y[, j])
    forest <- ranger::ranger(x = x[!gap, ], y = y[!gap, j], num.trees = 100, num.threads = 1)
    filled[gap, j] <- stats::predict(forest, x[gap, ], num.threads = 1)$predictions
  }
  filled[is.na(y)]
}

# A probability forest of 500 trees on one thread for each species, with the coordinates.
ranger_presences <- function(set) {
  c(apply(set$data$birds, 2, function(present) {
    forest <- ranger::ranger(
      x = set$data[names(set$new)], y = factor(present), probability = TRUE, num.threads = 1
    )
    found <- stats::predict(forest, set$new, num.threads = 1)$predictions
    rowSums(found[, colnames(found) == "1", drop = FALSE])
  }))
}

# Its response model with the same neighbours, smoothness and data, from its own starting values, as
# two chains at once. A quarter of each is discarded.
run_spiox <- function(set, iter) {
  # Its bounds on the decay suit a region of about unit size.
  coords <- set$coords / max(stats::dist(set$coords))
  kept <- seq(iter / 4 + 1, iter)
  chains <- two_chains(function() {
    # Its own starting values can be outside its bounds. Finding them is not timed.
    x <- matrix(1, nrow(set$y))
    start <- spiox::autostart(set$y, x, coords, "response", verbose = FALSE)
    start$Theta[] <- pmin(pmax(start$Theta, c(0.4, 0.5, 0.01)), c(190, 0.5, 0.98))
    time <- seconds(fit <- spiox::spiox(
      set$y, x, coords, m = 15, method = "response", fit = "mcmc", iter = iter,
      print_every = 0, starting = start, opts = list(num_threads = 1, nu = 0.5)
    ))
    own <- function(k) {
      variance <- diag(fit$Sigma[, , k])
      share <- fit$Theta[3, , k]
      r <- stats::cov2cor(fit$Sigma[, , k])
      c(variance * (1 - share), fit$Theta[1, , k], variance * share, r[lower.tri(r)])
    }
    list(
      parameters = t(sapply(kept, own)), seconds = time,
      mean = if (anyNA(set$y)) rowMeans(fit$Y_missing_samples[, kept])
    )
  })
  errors <- (chains[[1]]$mean + chains[[2]]$mean) / 2 - set$complete[is.na(set$y)]
  list(
    draws = peer_draws(chains), seconds = max(sapply(chains, `[[`, "seconds")),
    rmse = sqrt(mean(errors^2))
  )
}
