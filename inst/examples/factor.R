# Three variables, each with a field of its own and one that they share
set.seed(1)
sites <- data.frame(x = runif(60), y = runif(60))
fields <- ggp_process(graph_empty(), sigma2 = c(a = 1, b = 1, c = 1, all = 1), phi = 6, tau2 = 0.5)
values <- rggp(fields, sites)
sites <- cbind(sites, values[, 1:3] + values[, "all"])
one <- ggp(cbind(a, b, c) ~ 1, sites, ~ x + y, graph_factor(1))
