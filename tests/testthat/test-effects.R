skip_if_not_installed("mgcv")

# Two variables with a curve in z, an effect of the lab, and a spatial field of this size.
effects_table <- function(n, spatial = 1, labs = 6, gaps = 0.15) {
  table <- data.frame(random_sites(n), z = runif(n), lab = sample(rep_len(seq_len(labs), n)))
  table$lab <- paste("lab", table$lab)
  field <- rggp(ggp_process(path_graph(2), 1, 5, r = 0.6), table[c("x", "y")])
  labs <- matrix(rnorm(2 * labs, 0, 0.8), labs)[factor(table$lab), ]
  y <- spatial * field + cbind(sin(7 * table$z), 4 * (table$z - 0.4)^2) + labs +
    rnorm(2 * n, 0, 0.4)
  cbind(table, with_gaps(y, gaps))
}

pair <- path_graph(2)
both <- "s(z, k = 6) + (1 | lab)"

# The `covariance` of a fit's cells at all rows of `table`, and its unpenalised design `x`, from
# mgcv's own basis. The first `fitted` rows are those of the fit.
oracle_effects <- function(values, table, fitted = nrow(table), cross = oracle_covariance) {
  smooth <- mgcv::smoothCon(mgcv::s(z, k = 6), table[seq_len(fitted), ], absorb.cons = TRUE)[[1]]
  parts <- eigen(smooth$S[[1]], symmetric = TRUE)
  basis <- mgcv::PredictMat(smooth, table) %*% parts$vectors
  curve <- basis[, 1:4] %*% (t(basis[, 1:4]) / parts$values[1:4])
  curve <- curve / mean(diag(curve)[seq_len(fitted)])
  spreads <- function(term) diag(values[paste0("sd[", c("a", "b"), ",", term, "]")]^2)
  list(
    covariance = cross(oracle_parameters(values, pair), as.matrix(table[c("x", "y")])) +
      spreads("s(z)") %x% curve + spreads("lab") %x% outer(table$lab, table$lab, "=="),
    x = diag(2) %x% cbind(1, basis[, 5])
  )
}

test_that("the likelihood integrates the penalised coefficients out, in each back end", {
  set.seed(1)
  table <- effects_table(110)
  y <- as.matrix(table[c("a", "b")])
  plain <- cov_matern(nugget = "independent")
  cases <- list(
    list(covariance = plain), list(covariance = plain, neighbors = 109),
    list(covariance = inside_out)
  )
  for (case in cases) {
    fit <- do.call(fit_table, c(list(table, pair, rhs = both, method = "mle"), case))
    cross <- if (fit$backend == "inside_out") oracle_inside_out else oracle_covariance
    value <- function(values) {
      own <- oracle_effects(values, table, cross = cross)
      oracle_gls(y, own$x, own$covariance)$value
    }
    expect_equal(c(logLik(fit)), value(coef(fit)), tolerance = 1e-8)
    expect_identical(attr(logLik(fit), "df"), 15L)
    expect_false(any(grepl("^sd|^r", fit$mle$boundary)))
    for (name in fit$parameters$name[is_covariance(fit$parameters)]) {
      own <- coef(fit)[[name]] * c(0.98, 1.02)
      moved <- vapply(own, function(x) value(replace(coef(fit), name, x)), 0)
      expect_lt(max(moved) - logLik(fit), 1e-4)
    }
  }
})

test_that("after maximum likelihood, quantile residuals are each value's place given the others", {
  set.seed(1)
  table <- effects_table(110, gaps = 0)
  y <- unlist(table[c("a", "b")])
  plain <- cov_matern(nugget = "independent")
  for (case in list(list(covariance = plain), list(covariance = plain, neighbors = 109))) {
    fit <- do.call(fit_table, c(list(table, pair, rhs = both, method = "mle"), case))
    own <- oracle_effects(coef(fit), table)
    precision <- solve(own$covariance)
    left <- y - own$x %*% oracle_gls(y, own$x, own$covariance)$beta
    expected <- precision %*% left / sqrt(diag(precision))
    # Coefficients that are not integrated out are at one draw.
    expect_lt(sd(c(residuals(fit, type = "quantile", seed = 1)) - expected), 0.35)
  }
})

test_that("iterative solvers find the same estimates and likelihood", {
  set.seed(2)
  table <- effects_table(150, labs = 20)
  for (covariance in list(cov_matern(nugget = "independent"), inside_out)) {
    fits <- lapply(c(FALSE, TRUE), function(is_iterative) {
      withr::local_options(stitchgp.iterative = is_iterative)
      fit_table(table, pair, rhs = both, method = "mle", neighbors = 10, covariance = covariance)
    })
    errors <- abs(coef(fits[[2]]) - coef(fits[[1]])) / sqrt(diag(vcov(fits[[1]])))
    expect_lt(max(errors, na.rm = TRUE), 0.35)
    simulated <- logLik(fits[[2]])
    expect_lt(abs(simulated - logLik(fits[[1]])), 0.3 + 4 * attr(simulated, "error"))
  }
})

test_that("new data reuse the basis, and an unseen group gets its prior", {
  set.seed(3)
  table <- effects_table(30)
  new <- data.frame(random_sites(5), z = c(0.1, 0.5, 0.5, 0.9, 1.2))
  new$lab <- c("lab 2", "new", "new", "other", "lab 1")
  for (covariance in list(cov_matern(), inside_out)) {
    fit <- plug_in(fit_table(table, pair, rhs = both, method = "mle", covariance = covariance))
    fit$draws[, , fit$parameters$kind == "sd"] <- c(0.9, 0.7, 0.5, 1.1)
    expected <- function(new) {
      all <- rbind(table, new[names(table)])
      placed <- c(oracle_max_min(as.matrix(table[1:2])), 30 + oracle_max_min(as.matrix(new[1:2])))
      cross <- if (covariance$cross == "inside_out") function(p, coords) {
        oracle_inside_out(p, coords, order = placed)
      } else oracle_covariance
      own <- oracle_effects(coef(fit), all, 30, cross)
      y <- as.matrix(all[c("a", "b")])
      found <- oracle_krige(y, own$x, own$covariance)
      is_new <- row(y)[is.na(y)] > 30
      list(mean = found$mean[is_new], covariance = found$covariance[is_new, is_new])
    }
    blank <- transform(new, a = NA, b = NA)
    alone <- lapply(1:5, function(k) expected(blank[k, ]))
    found <- predict(fit, new)
    expect_equal(found$mean, c(t(sapply(alone, `[[`, "mean"))), tolerance = 1e-6)
    expect_equal(found$sd^2, c(t(sapply(alone, function(x) diag(x$covariance)))), tolerance = 1e-6)
    if (!covariance$cross == "inside_out") {
      expect_draws(posterior_predict(fit, new, ndraws = 3000, seed = 1), expected(blank))
      told <- with_cells(blank, "a", 2, 4)
      expect_equal(predict(fit, told)$mean, expected(told)$mean, tolerance = 1e-6)
    }
  }
})

test_that("with no spatial signal a smooth agrees with mgcv, and groups with nlme", {
  skip_if_not_installed("nlme")
  set.seed(4)
  table <- effects_table(200, spatial = 0, labs = 15, gaps = 0)
  table$lab <- factor(table$lab)
  table$c <- table$b - 4 * (table$z - 0.4)^2 + table$z
  table$a <- sin(7 * table$z) + rnorm(200, 0, 0.4)
  additive <- mgcv::gam(a ~ s(z), data = table, method = "REML")
  curve <- predict(additive, type = "terms", se.fit = TRUE)
  mixed <- nlme::lme(c ~ z, table, ~ 1 | lab)
  intercepts <- nlme::ranef(mixed)
  for (method in c("mle", "mcmc")) {
    fit <- quietly(ggp(
      list(a ~ s(z), c ~ z + (1 | lab)), table, ~ x + y, graph_empty(), method = method, seed = 1
    ))
    found <- covariate_effects(fit, "s(z)", table)
    expect_lt(max(abs(found$mean - curve$fit) / curve$se.fit), 0.5)
    expect_equal(found$sd, c(curve$se.fit), tolerance = 0.12)
    found <- covariate_effects(fit, "lab")
    expect_lt(max(abs(found$mean - intercepts[found$level, ]) / found$sd), 0.25)
    expect_equal(coef(fit)[["sd[c,lab]"]], as.numeric(nlme::VarCorr(mixed)[1, 2]), tolerance = 0.1)
  }
})

test_that("each kind of smooth has the span and the prior of mgcv's basis and penalty", {
  set.seed(5)
  table <- transform(effects_table(120, labs = 3), lab = factor(lab), w = runif(120))
  terms <- alist(
    s(z), s(z, bs = "cr", k = 5), s(z, bs = "cc"), s(z, bs = "ps"), s(z, w, k = 12),
    s(z, bs = "ts"), s(z, by = w), s(z, by = lab), s(z, lab, bs = "re"), s(z, k = 5, fx = TRUE)
  )
  for (term in terms) {
    md <- read_wide(table, as.formula(call("~", quote(a), term)))
    x <- md$design[[1]][order(md$cells$row), ]
    smooths <- mgcv::smoothCon(eval(term, asNamespace("mgcv")), table, absorb.cons = TRUE)
    for (k in seq_along(smooths)) {
      at <- md$predictors[[1]]$block == k
      map <- qr.solve(smooths[[k]]$X, x[, at])
      expect_equal(smooths[[k]]$X %*% map, x[, at], ignore_attr = TRUE)
      penalty <- if (length(smooths[[k]]$S) > 0) t(map) %*% smooths[[k]]$S[[1]] %*% map else 0 * map
      expect_equal(unname(penalty) / max(penalty, 1e-9), diag(1 * (penalty_of(md, 1)[at] > 0)))
    }
  }
  md <- read_wide(table, a ~ s(z, lab, bs = "fs", k = 4))
  expect_identical(penalised_terms(md)[[1]], paste0("s(z,lab)", 1:3))
})

test_that("terms are found wherever they stand, with any names and nesting", {
  set.seed(6)
  table <- transform(effects_table(40, labs = 4), batch = 1:2)
  table$`pH, % (é)` <- table$z
  table$`pH, % (é)`[3] <- NA
  formula <- a ~ s(`pH, % (é)`, k = 4) - 1 + (1 | lab / batch) + x
  expect_message(md <- read_wide(table, formula), "row 3")
  expect_identical(penalised_terms(md)[[1]], c("s(pH, % (é))", "lab", "lab:batch"))
  expect_identical(colnames(md$design[[1]])[1:2], c("x", "s(pH, % (é)).trend"))
  expect_identical(sum(penalty_of(md, 1) == 3), nrow(unique(table[-3, c("lab", "batch")])))
  fits <- lapply(list(table, transform(table, z = 1e6 * z + 5, a = a * 1e-6)), function(own) {
    covariate_effects(fit_table(own, pair, rhs = both, method = "mle"), "s(z)")[1:100, ]
  })
  expect_equal(fits[[2]]$mean * 1e6, fits[[1]]$mean, tolerance = 1e-3)
})

test_that("terms that cannot be built are errors that say why", {
  set.seed(7)
  table <- transform(effects_table(40), one = "same", few = 1:4)
  expect_refusal(read_wide(table, a ~ (1 | one)), "data", "`one`", "one level")
  expect_refusal(read_wide(table, a ~ (1 | absent)), "data", "`absent`")
  expect_refusal(read_wide(table, a ~ s(few)), "data", "`s(few)`", "distinct values")
  expect_refusal(read_wide(table, a ~ s(lab)), "data", "`s(lab)`")
  expect_refusal(read_wide(table, a ~ s(z, k = 1e5)), "data", "limit of 2000")
  expect_refusal(read_wide(table, a ~ s(z, sp = 1)), "argument", "`sp`")
  expect_refusal(read_wide(table, a ~ s(z, bs = "ad", k = 15)), "argument", "overlap")
  expect_refusal(read_wide(table, a ~ z + s(z)), "data", "`s(z)`", "collinear")
  many <- data.frame(random_sites(2100), a = rnorm(2100), id = 1:2100)
  expect_refusal(read_wide(many, a ~ (1 | id)), "size", "2100", "2000")
  priors <- ggp_priors(sd = prior_half_cauchy(2))
  expect_refusal(short_fit(table, pair, priors = priors), "argument", "`sd`")
  plain <- fit_table(table, pair, method = "mle")
  expect_refusal(covariate_effects(plain), "argument", "no `s()`")
})

test_that("the default prior of a spread is half-Cauchy, with the residual sd as its median", {
  set.seed(8)
  # The one level at which `a` is observed cannot be told from its intercept, which is nearly flat.
  table <- transform(effects_table(12, gaps = 0), g = rep(1:2, 6))
  table$a[table$g == 2] <- NA
  priors <- ggp_priors(beta = prior_normal(0, 1e4))
  for (covariance in list(cov_matern(), inside_out)) {
    fit <- short_fit(
      table, pair, rhs = "(1 | g)", priors = priors, covariance = covariance, iter = 6000,
      warmup = 200
    )
    ranks <- 2 / pi * atan(as.matrix(fit)[, "sd[a,g]"] / sd(table$a, na.rm = TRUE))
    expect_equal(unname(quantile(ranks, 1:3 / 4)), 1:3 / 4, tolerance = 0.08)
  }
})

test_that("every method takes a fit with such terms, and its plots have the effects", {
  set.seed(9)
  table <- transform(effects_table(50), w = runif(50))
  fit <- short_fit(table, pair, rhs = paste(both, "+ s(w, x, k = 8)"))
  expect_output(print(quietly(summary(fit))), "coefficients of smooths and groups")
  priors <- prior_summary(fit)
  expect_identical(unique(priors$prior[priors$parameter == "b"]), "normal(0, sd)")
  expect_match(priors$prior[priors$parameter == "sd"], "^half_cauchy[(][0-9.]+[)]$")
  expect_identical(dim(simulate(fit, 2)), c(100L, 4L))
  expect_identical(dim(log_lik(fit, ndraws = 3)), c(3L, nobs(fit)))
  expect_true(all(is.finite(quietly(ggp_cv(fit, table$lab, seed = 1))$rmse)))
  expect_identical(covariate_effects(fit, "lab", data.frame(lab = c("?", "lab 2")))$row, c(2L, 2L))
  expect_refusal(covariate_effects(fit, "z"), "argument", "`s(z)`")
  skip_if_not_installed("ggplot2")
  for (term in c("s(z)", "lab", "s(w,x)")) {
    shown <- plot(fit, "effects", terms = term)
    expect_identical(shown$data$mean, covariate_effects(fit, term)$mean)
    expect_identical(nlevels(ggplot2::layer_data(shown)$PANEL), 2L)
  }
  expect_identical(unique(plot(fit, "effects")$data$term), "s(z)")
  expect_refusal(plot(fit, "effects", terms = c("lab", "s(z)")), "argument", "separate")
})
