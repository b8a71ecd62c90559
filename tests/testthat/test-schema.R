test_that("the schema's rows are where the core reads and writes each parameter", {
  set.seed(1)
  p <- random_process(diamond)
  fit <- fit_at(p, simulate_table(diamond, n = 12), covariance = cov_matern(nu = p$nu))
  numbers <- thinned_parameters(fit, 1)[, 1]
  variance <- process_sd(fit)^2
  expect_equal(numbers[process_rows(fit, "sigma2")] * variance, p$sigma2, ignore_attr = TRUE)
  expect_equal(numbers[process_rows(fit, "tau2")] * variance, p$tau2, ignore_attr = TRUE)
  expect_equal(numbers[process_rows(fit, "phi")] / fit$scaling$size, p$phi, ignore_attr = TRUE)
  expect_equal(numbers[process_rows(fit, "nu")], p$nu, ignore_attr = TRUE)
  edges <- edge_matrix(diamond)
  for (kind in c("r", "r_nugget")) {
    expect_equal(numbers[edge_rows(fit, kind)[edges]], p[[kind]][edges])
  }
})

test_that("every number has one row, whatever the counts", {
  schema <- parameter_schema()
  for (counts in list(c(3, 0, 0, 0, 0, 0, 2), c(1, 0, 0, 0, 0, 0, 0), c(5, 5, 4, 1, 3, 6, 7))) {
    names(counts) <- levels(schema$holder)
    rows <- unlist(lapply(names(counts), number_rows, counts = counts))
    expect_equal(rows, seq_len(sum(holder_sizes(counts))))
  }
})

test_that("each transform has its inverse and its slope", {
  x <- c(0.1, 0.4, 0.8)
  for (kind in c(parameter_schema()$kind, "beta", "site_phi", "rho")) {
    own <- transform_of(kind)
    free <- own$to(x)
    expect_equal(own$from(free), x)
    expect_equal(own$slope(x), (own$from(free + 1e-6) - own$from(free - 1e-6)) / 2e-6)
  }
  expect_identical(transform_of("site_phi")$to, log)
  expect_identical(transform_of("r")$to, atanh)
})
