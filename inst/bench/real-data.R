# The public data that several benchmarks use. Those of StatDA and the birds are read from the
# folder that the environment variable STITCHGP_DATA names: `ohorizon.rda`, `bhorizon.rda`, and the
# six files `*_1_birds.csv` of Norberg et al. (2019, Ecological Monographs 89, e01370).

data_file <- function(name) {
  file.path(Sys.getenv("STITCHGP_DATA", "."), name)
}

# The columns from Ag to Zn that have no gaps and over 50 distinct values, and the sites in km.
kola <- function(name) {
  soil <- get(load(data_file(paste0(name, ".rda"))))
  elements <- soil[match("Ag", names(soil)):match("Zn", names(soil))]
  list(
    coords = cbind(x = soil$XCOO, y = soil$YCOO) / 1000,
    y = as.matrix(Filter(function(x) !anyNA(x) && length(unique(x)) > 50, elements))
  )
}

# As standardised logs.
ohorizon_set <- function(missing = 0.2, rows = TRUE, columns = TRUE) {
  soil <- kola("ohorizon")
  set.seed(1)
  as_set(soil$coords[rows, ], scale(log(soil$y))[rows, columns], missing)
}

# The `data` to fit, the `new` sites, and the `truth` there.
birds_set <- function() {
  read <- function(name) utils::read.csv(data_file(paste0(name, "_1_birds.csv")), header = FALSE)
  table <- function(part) {
    stats::setNames(
      cbind(read(paste0("S", part)), read(paste0("X", part))), c("x", "y", paste0("c", 1:5))
    )
  }
  data <- table("t")
  data$birds <- as.matrix(read("Yt"))
  list(
    formula = stats::reformulate(c(paste0("c", 1:5), paste0("I(c", 1:5, "^2)")), "birds"),
    data = data, new = table("v"), truth = unlist(read("Yv"), use.names = FALSE)
  )
}

mite_set <- function() {
  of <- function(name) load_data(name, "vegan")[[name]]
  set.seed(1)
  set <- as_set(as.matrix(of("mite.xy")), as.matrix(of("mite")), 0.2)
  set$data <- data.frame(set$data, scale(of("mite.env")[c("SubsDens", "WatrCont")]))
  replace(set, "formula", list(stats::update(set$formula, . ~ SubsDens + WatrCont)))
}

log_loss <- function(probability, truth) {
  -mean(log(pmax(ifelse(truth == 1, probability, 1 - probability), 1e-6)))
}

# The CRPS of some draws, after a `transform`. Each variable's is over its mean absolute deviation.
relative_crps <- function(fit, truth, new = NULL, transform = identity) {
  draws <- t(posterior_predict(fit, new, ndraws = 400, seed = 1))
  variable <- predict(fit, new, ndraws = 1)$variable
  scores <- stitchgp:::sample_crps(transform(draws), transform(truth))
  spread <- function(x) mean(abs(x - mean(x)))
  ratios <- tapply(scores, variable, mean) / tapply(transform(truth), variable, spread)
  mean(ratios[is.finite(ratios)])
}
