# What a survey's gaps are filled with otherwise.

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
# coordinates and its own mean at the eight nearest sites.
random_forests <- function(set) {
  y <- set$y
  filled <- replace(y, is.na(y), colMeans(y, na.rm = TRUE)[col(y)[is.na(y)]])
  nearest <- t(apply(as.matrix(stats::dist(set$coords)), 1, function(gaps) order(gaps)[2:9]))
  for (j in rep(seq_len(ncol(y)), 2)) {
    x <- cbind(filled[, -j], set$coords, nearby = rowMeans(matrix(filled[nearest, j], nrow(y))))
    gap <- is.na(y[, j])
    forest <- ranger::ranger(x = x[!gap, ], y = y[!gap, j], num.trees = 100, num.threads = 1)
    filled[gap, j] <- stats::predict(forest, x[gap, ], num.threads = 1)$predictions
  }
  filled
}
