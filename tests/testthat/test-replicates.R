set.seed(1)
p <- ggp_process(path_graph(2), 1, c(4, 6), tau2 = 0.3, r = 0.8, r_nugget = 0.9)
sites <- random_sites(15)[c(1:15, 1, 1, 2), ]
table <- data.frame(sites, rggp(p, sites))
table$b[c(3, 16)] <- table$a[c(2, 18)] <- NA
fit <- fit_at(p, table)

# What the fit predicts for `new` when those are further rows of the data.
as_rows_of_data <- function(new, data = table) {
  found <- predict(fit_at(p, rbind(data, new)))
  found$row <- found$row - nrow(data)
  data.frame(found[found$row > 0, ], row.names = NULL)
}

test_that("a value in new data informs its own row", {
  new <- data.frame(x = 0.5, y = 0.5, a = c(NA, 2), b = NA)
  found <- predict(fit, new)
  expect_lt(found$sd[found$variable == "b"][2], 0.75 * found$sd[found$variable == "b"][1])
  expect_equal(found, as_rows_of_data(new))
})

test_that("any pattern of values in rows at a new or a full site is as in the data", {
  for (trial in 1:15) {
    places <- rbind(random_sites(2), sites[5, ])[sample(3, 7, TRUE), ]
    new <- data.frame(places, with_gaps(cbind(a = rnorm(7), b = rnorm(7)), 0.6))
    expected <- as_rows_of_data(new)
    expect_equal(predict(fit, new), expected)
    shuffle <- sample(7)
    found <- predict(fit, new[shuffle, ])
    expect_equal(found$mean[order(found$variable, shuffle[found$row])], expected$mean)
  }
})

test_that("rows of the data are recognised among their replicates, in any order", {
  shuffle <- sample(nrow(table))
  found <- predict(fit, table[shuffle, ])
  found$row <- shuffle[found$row]
  expect_equal(found[order(found$variable, found$row), ], predict(fit), ignore_attr = TRUE)
})

test_that("a row fills the gaps of a replicate only if all its values fit there", {
  filled <- predict(fit, transform(table[c(3, 2), ], a = NA, b = c(1.5, NA)))
  expected <- predict(fit_at(p, transform(table, b = replace(b, 3, 1.5))))
  expect_equal(filled$mean[2], expected$mean[expected$row == 2])

  # Row 3 has another value of `a`, so this is a second replicate and that gap remains.
  new <- rbind(transform(table[3, ], a = 0.1, b = 1.5), transform(table[3, ], a = NA))
  found <- predict(fit, new)
  expected <- predict(fit_at(p, rbind(table, new[1, ])))
  expect_equal(found[2, 3:6], expected[expected$row == 3, 3:6], ignore_attr = TRUE)
})

test_that("long new data are numbered as long data are", {
  long <- function(wide) as_series(as.matrix(wide[3:4]), wide[1:2], c("a", "b"))
  fit_long <- function(data) {
    found <- quietly(ggp(value ~ 1, data, ~ x + y, p$graph, "day", method = "mle", iter = 1))
    found <- plug_in(found)
    found$draws[] <- fit$draws
    found
  }
  new <- long(data.frame(x = 0.5, y = 0.5, a = c(NA, 2, 1), b = c(0.3, NA, NA)))
  expected <- subset(predict(fit_long(rbind(long(table), new))), row > 36)
  expect_equal(predict(fit_long(long(table)), new)[-1], expected[-1], ignore_attr = TRUE)
})

test_that("replicates at a new site share their surface and not their nuggets", {
  twice <- data.frame(x = c(0.5, 0.5), y = 0.5)
  smooth <- posterior_predict(fit, twice, "latent", ndraws = 5, seed = 1)
  expect_identical(smooth[, 1], smooth[, 2])
  draws <- posterior_predict(fit, twice, ndraws = 10000, seed = 1)
  differences <- draws[, c(1, 3)] - draws[, c(2, 4)]
  expect_equal(cov(differences), 0.6 * rbind(c(1, 0.9), c(0.9, 1)), tolerance = 0.04)
})
