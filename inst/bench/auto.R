# ggp_auto() on raw data, against changes to its model that a user might make by hand. Scores are
# for a fifth of the cells, or for the birds' validation sites, and lower is better.
#
#   Rscript inst/bench/auto.R meuse jura bhorizon mite birds nc

source("inst/bench/common.R")
source("inst/bench/real-data.R")

with_gaps <- function(coords, y) {
  set.seed(1)
  as_set(cbind(x = coords[[1]], y = coords[[2]]), as.matrix(y), 0.2)
}

sets <- list(
  meuse = function() {
    soil <- load_data("meuse", "sp")$meuse
    with_gaps(soil, soil[c("cadmium", "copper", "lead", "zinc")])
  },
  jura = function() {
    soil <- with(load_data("jura", "gstat"), rbind(jura.pred, jura.val))
    with_gaps(soil, soil[c("Cd", "Co", "Cr", "Cu", "Ni", "Pb", "Zn")])
  },
  bhorizon = function() with(kola("bhorizon"), with_gaps(data.frame(coords), y)),
  mite = mite_set, birds = birds_set,
  nc = function() {
    counties <- sf::st_read(system.file("shape/nc.shp", package = "sf"), quiet = TRUE)
    set <- with_gaps(list(1:100, 1:100), sf::st_drop_geometry(counties)[c("SID74", "SID79")])
    counties[colnames(set$y)] <- set$y
    set$formula <- list(SID74 ~ offset(log(BIR74)), SID79 ~ offset(log(BIR79)))
    replace(set, "data", list(counties))
  }
)

inside_out <- function(...) bquote(cov_matern(cross = "inside_out", ..(list(...))), splice = TRUE)
measured <- list(
  lognormal = list(family = "lognormal"), boxcox = list(family = "boxcox"),
  plain = list(covariance = inside_out()),
  smoother = list(covariance = inside_out(nu = 1.5)), neighbours = list(neighbors = 30),
  anisotropic = list(covariance = inside_out(anisotropy = TRUE)),
  complete = list(graph = quote(graph_complete()))
)
matern <- list(matern = list(covariance = quote(cov_matern()), graph = quote(graph_complete())))
counted <- list(
  unpooled = list(priors = quote(ggp_priors())), factors = list(graph = quote(graph_factor(2))),
  unrelated = list(graph = quote(graph_empty()))
)
by_hand <- list(
  meuse = c(measured, matern), jura = c(measured, matern), bhorizon = measured[c(1:4, 7)],
  mite = c(counted, measured["smoother"]), birds = counted[c(1, 3)],
  nc = c(measured["complete"], counted["unrelated"], list(shared = list(site_effect = TRUE)))
)

score <- function(fit, set, name) {
  if (name == "birds") {
    return(log_loss(predict(fit, set$new)$mean, set$truth))
  }
  transform <- if (name == "mite") log1p else identity
  relative_crps(fit, set$complete[is.na(set$y)], transform = transform)
}

for (name in commandArgs(TRUE)) {
  set <- sets[[name]]()
  coords <- if (name != "nc") ~ x + y
  time <- seconds(fit <- announcing(ggp_auto(set$formula, set$data, coords, seed = 1)))
  own <- suppressWarnings(score(fit, set, name))
  report(stats::setNames(c(time, own), paste(name, c("seconds", "score"))))
  for (change in names(by_hand[[name]])) {
    call <- fit$call
    call[names(by_hand[[name]][[change]])] <- by_hand[[name]][[change]]
    call$method <- "approx"
    found <- suppressWarnings(suppressMessages(score(eval(call), set, name)))
    report(stats::setNames(100 * (own / found - 1), paste("  percent above that of", change)))
  }
}
