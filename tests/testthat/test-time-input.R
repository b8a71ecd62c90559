# Six monitors at 20 steps, whose times are given by `spell`.
monitors <- function(spell = identity, gaps = 0.15) {
  table <- withr::with_seed(1, monitor_table(path_graph(2), 6, 0:19, gaps))
  replace(table, "t", list(spell(table$t)))
}

fit_monitors <- function(table, ..., formula = a ~ 1, coords = ~ x + y, time = "t") {
  quietly(ggp(formula, table, coords, ..., time = time, method = "mle", iter = 4))
}

day <- function(t) as.Date("2024-03-05") + t
plain <- fit_monitors(monitors())

test_that("every spelling of the times gives one fit", {
  spellings <- list(
    day, function(t) format(day(t)), function(t) factor(format(day(t), "%d/%m/%Y")),
    function(t) format(day(t), "%d %b %Y"), function(t) as.double(format(day(t), "%Y%m%d")),
    function(t) as.difftime(t, units = "hours"), function(t) 2000 + t, function(t) paste(t)
  )
  for (spell in spellings) {
    fit <- fit_monitors(monitors(spell))
    expect_equal(coef(fit), coef(plain), tolerance = 1e-6)
    later <- data.frame(x = 0.5, y = 0.5, t = 21:22)
    found <- predict(fit, transform(later, t = spell(t)))
    expect_equal(found, predict(plain, later), tolerance = 1e-6)
  }
})

test_that("timescales are in the units of the times, and nothing else depends on those", {
  fit <- fit_monitors(monitors(function(t) as.POSIXct("2024-06-01", "UTC") + 3600 * t))
  is_duration <- startsWith(fit$parameters$kind, "timescale")
  expect_equal(coef(fit), coef(plain) * 3600^is_duration, tolerance = 1e-6)
  expect_output(print(fit), "20 times from 2024-06-01.*timescales in seconds")
})

test_that("the order of the rows makes no difference, nor whether a gap has a row", {
  table <- monitors()
  some <- fit_monitors(withr::with_seed(1, table[sample(which(!is.na(table$a))), ]))
  expect_equal(coef(some), coef(plain), tolerance = 1e-6)
  found <- predict(some, absent = TRUE)
  expected <- predict(plain)
  at <- match(paste(table$x, table$t)[expected$row], paste(found$x, found$t))
  expect_setequal(at, seq_len(nrow(found)))
  expect_equal(found$mean[at], expected$mean, tolerance = 1e-6)
  expect_equal(found$sd[at], expected$sd, tolerance = 1e-6)
})

test_that("long data give the fit of wide data", {
  table <- monitors()
  long <- data.frame(
    table[c("x", "y", "t")], kind = rep(c("a", "b"), each = nrow(table)), v = c(table$a, table$b)
  )
  wide <- fit_monitors(table, graph_complete(), formula = cbind(a, b) ~ 1)
  expect_equal(coef(fit_monitors(long, graph_complete(), "kind", formula = v ~ 1)), coef(wide))
  expect_refusal(fit_monitors(table, formula = cbind(a, b) ~ 1), "argument", "Give `graph`")
})

test_that("two rows at one site and time are replicates", {
  table <- monitors(gaps = 0)
  fit <- fit_monitors(rbind(table, transform(table[c(2, 50), ], a = a + 0.3)))
  expect_identical(nobs(fit), nrow(table) + 2L)
  expect_identical(setdiff(fit$parameters$kind, plain$parameters$kind), "tau2_replicate")
})

test_that("hours that the clocks repeat or skip are read rightly, or refused by name", {
  hours <- function(first) function(t) as.POSIXct(first, "Europe/Paris") + 3600 * t
  expected <- coef(fit_monitors(monitors(hours("2024-06-01 20:00"))))
  changes <- c("2024-10-27 02:00" = "2024-10-26 20:00", "2024-03-31 02:00" = "2024-03-30 20:00")
  for (hour in names(changes)) {
    spelt <- function(layout) monitors(function(t) format(hours(changes[[hour]])(t), layout))
    expect_equal(coef(fit_monitors(monitors(hours(changes[[hour]])))), expected)
    expect_equal(coef(fit_monitors(spelt("%Y-%m-%dT%H:%M:%S%z"))), expected)
    expect_refusal(fit_monitors(spelt("%Y-%m-%d %H:%M")), "data", hour, "clocks change")
  }
})

test_that("a period has one meaning in any units, and its columns are named by their waves", {
  fit <- fit_monitors(monitors(day), period = 7)
  again <- fit_monitors(monitors(day), period = as.difftime(1, units = "weeks"))
  expect_equal(coef(again), coef(fit))
  time <- fit$data$cells$time
  expect_equal(unname(fit$data$design[[1]][, "sin2_7"]), sinpi(4 * time / 7))
  expect_equal(unname(fit$data$design[[1]][, "cos3_7"]), cospi(6 * time / 7))
})

test_that("the classes of spacetime and the cubes of stars give the fit of their table", {
  skip_if_not_installed("spacetime")
  skip_if_not_installed("stars")
  table <- monitors(day)
  whole <- spacetime::STFDF(sp::SpatialPoints(table[1:6, c("x", "y")]), day(0:19), table["a"])
  forms <- list(whole, as(whole, "STSDF"), as(whole, "STIDF"), stars::st_as_stars(whole))
  for (data in forms) {
    fit <- fit_monitors(data, coords = NULL, time = NULL)
    expect_equal(coef(fit), coef(plain), tolerance = 1e-6)
  }
})

test_that("bad times get an error that names the cause", {
  table <- monitors()
  refuses <- function(class, pattern, ...) expect_refusal(fit_monitors(...), class, pattern)
  refuses("data", "`when`", table, time = "when")
  refuses("argument", "`time`", table, time = 3)
  refuses("data", "fewer than two distinct times", transform(table, t = 1))
  refuses("data", "not finite in row 4", with_cells(table, "t", 4, Inf))
  refuses("data", "cannot be read as times", monitors(function(t) letters[t + 1]))
  either <- function(t) paste0(t %% 10 + 1, "/", t %/% 10 + 1, "/2024")
  refuses("data", "several ways", monitors(either))
  refuses("argument", "cannot tell a cycle of 365", table, period = 365)
  refuses("argument", "cannot tell a cycle of 1,", table, period = 1)
  refuses("argument", "`period` needs `time`", table, period = 7, time = NULL)
  refuses("argument", "`period`", table, period = -1)
  refuses("argument", "`time`", table, model = "latent")
  refuses(
    "argument", "its own", table, graph_complete(),
    formula = cbind(a, b) ~ 1, site_effect = TRUE
  )
  expect_refusal(predict(plain, table[c("x", "y")]), "data", "`t`")
  expect_refusal(predict(plain, transform(table, t = day(t))), "data", "must hold numbers")
})

test_that("ggp_auto() takes the times, and finds their cycles", {
  table <- withr::with_seed(1, monitor_table(path_graph(2), 5, 0:35))
  table$t <- as.POSIXct("2024-06-01", "UTC") + 2 * 3600 * table$t
  fit <- suppressMessages(quietly(
    ggp_auto(cbind(a, b) ~ 1, table, ~ x + y, time = "t", iter = 20, chains = 1)
  ))
  expect_identical(fit$call$period, 86400)
  expect_identical(fit$call$graph, quote(graph_learn()))
  expect_true("timescale[b]" %in% names(coef(fit)))
})
