# Seven metals in the topsoil of the Swiss Jura, from the gstat package: which are directly
# related, and where is cadmium likely to exceed its guideline of 0.8 mg/kg?

library(stitchgp)

data("jura", package = "gstat")
fit <- ggp_auto(cbind(Cd, Co, Cr, Cu, Ni, Pb, Zn) ~ 1, jura.pred, ~ Xloc + Yloc, seed = 1)
print(fit)

# The probability that each pair is directly related.
print(round(edge_probabilities(fit), 2))
print(plot(fit))

print(plot(fit, "map", threshold = c(Cd = 0.8)))
