# Draws of the means over polygons. The spatial field is drawn at each polygon's points, together
# with the coefficients. The nugget averages out over any area, so it is integrated out.

# The `cells` that the `nodes` of some `polygons` have, each a `row` and `variable`; and the `draws`
# of their means, with a row for each.
polygon_means <- function(fit, parameters, polygons, nodes, asked) {
  grid <- expand.grid(polygon = seq_along(polygons), place = seq_along(asked$variables))
  nodes <- Map(function(polygon, place) nodes[[polygon]][[place]], grid$polygon, grid$place)
  grid <- grid[lengths(nodes) > 0, ]
  nodes <- Filter(length, nodes)
  variables <- asked$variables[grid$place]
  cells <- cbind(row = vapply(polygons, `[[`, 0, "row")[grid$polygon], variable = variables)
  if (nrow(cells) == 0) {
    return(list(cells = cells))
  }
  plan <- plan_fields(fit, polygons[grid$polygon], variables, asked)
  columns <- rep(seq_len(ncol(parameters)), each = ceiling(polygon_draws / ncol(parameters)))
  pieces <- split(columns, (seq_along(columns) - 1) %/% polygon_batch[["draws"]])
  found <- lapply(seq_along(pieces), function(k) {
    piece <- take_draws(parameters, pieces[[k]])
    draws <- without_reports(draw_cells(fit, plan, piece, k, asked$run))
    # Points that are drawn in turn from a few neighbours miss some of what the data say of them.
    distinct <- take_draws(parameters, unique(pieces[[k]]))
    means <- summarise_targets(fit, plan, distinct, asked$level, asked$run)[, "mean"]
    draws <- draws - rowMeans(draws) + means
    lapply(seq_along(nodes), function(j) {
      own <- draws[plan$fields[[j]], , drop = FALSE]
      units <- draws[plan$units[[variables[j]]], , drop = FALSE]
      drawn <- list(
        field = own, coefficients = t(t(units[-1, , drop = FALSE]) - units[1, ]),
        parameters = piece, seed = k
      )
      part_sums(nodes[[j]], drawn, fit, variables[j], asked)
    })
  })
  draws <- vapply(seq_along(nodes), function(j) {
    of <- function(name) unlist(lapply(found, function(own) own[[j]][[name]]))
    without_sampling_noise(of("mean"), of("noise"), !is_linear(fit, variables[j], asked))
  }, numeric(length(columns)))
  list(cells = cells, draws = t(draws))
}

# The plan for each of `variables` at the points of its polygon, with no covariates; `fields` has
# the rows of each. A variable's `units` are further rows at one site: with no covariates, and then
# with each column of its standardised design at 1.
plan_fields <- function(fit, polygons, variables, asked) {
  points <- lapply(polygons, `[[`, "points")
  sizes <- vapply(points, nrow, 0)
  located <- add_sites(do.call(rbind, points), fit$data$sites)
  fields <- data.frame(variable = rep(variables, sizes), site = located$index, column = 0)
  times <- lapply(polygons, function(own) new_times(fit$data, own$table))
  fields$time <- rep(unlist(times, use.names = FALSE), sizes[lengths(times) > 0])
  distinct <- unique(variables)
  counts <- 1 + coefficient_counts(fit)[distinct]
  units <- fields[rep(match(distinct, fields$variable), counts), ]
  units$column <- sequence(counts) - 1
  plan <- plan_at_sites(fit, rbind(fields, units), located$sites, asked$new_sites)
  plan$cells$x[cbind(seq_len(nrow(plan$cells)), plan$cells$column)] <- 1
  plan$local <- if (asked$approximate) polygon_local
  c(plan, list(
    fields = unname(split(seq_len(nrow(fields)), rep(seq_along(sizes), sizes))),
    units = split_by_variable(
      nrow(fields) + seq_len(nrow(units)), units$variable, fit$data$variables
    )
  ))
}

# For each of some draws, the `mean` over the `nodes` of variable `i`, and a `noise` that has the
# variance which that mean owes to its finite number of points. `drawn` has the `field` at those
# and the standardised `coefficients`, in the user's units; the `parameters`; and a `seed`.
part_sums <- function(nodes, drawn, fit, i, asked) {
  scaling <- fit$scaling
  wider <- widening(fit, data.frame(variable = i, site = 1), fit$data$cells[0, ])
  values <- drawn$field[nodes$part, , drop = FALSE] + nodes$offset +
    drop(nodes$x %*% scaling$coefficients[[i]]) +
    nodes$x %*% (scaling$basis[[i]] %*% drawn$coefficients) +
    wider * nodes$unseen %*% new_intercepts(colnames(nodes$unseen), drawn, fit, i)
  if (!is_linear(fit, i, asked)) {
    nugget <- (wider * scaling$sd[i])^2 * drawn$parameters[process_rows(fit, "tau2", i), ]
    values <- expected_observations(
      values, outer(nodes$within, nugget, `+`), data.frame(variable = rep(i, nrow(values))), fit,
      attr(drawn$parameters, "imputations")$parameters, asked$run$threads
    )
  }
  parts <- 0 * drawn$field
  parts[sort(unique(nodes$part)), ] <- rowsum(nodes$weight * values, nodes$part)
  sizes <- if (is_linear(fit, i, asked)) {
    tapply(nodes$weight, factor(nodes$part, seq_len(nrow(parts))), sum, default = 0)
  } else {
    rowMeans(parts)
  }
  # Parts 1 and 2 are neighbours, and so on. They differ by what their points do not have in common.
  shared <- rep(apply(matrix(sizes, 2), 2, min), each = 2)
  contrast <- c(1, -1) * shared / pmax(as.vector(sizes), .Machine$double.xmin)
  list(mean = colSums(parts), noise = drop(contrast %*% parts))
}

# Draws for some `groups` that the fit has not seen, from the priors of their terms.
new_intercepts <- function(groups, drawn, fit, i) {
  before <- sum(lengths(penalised_terms(fit$data))[seq_len(i - 1)])
  terms <- before + as.integer(sub(" .*", "", groups))
  spreads <- drawn$parameters[number_rows(holder_counts(fit), "term", terms), , drop = FALSE]
  noise <- call_core("uniform", list(count = length(spreads), seed = drawn$seed))
  fit$scaling$sd[i] * spreads * stats::qnorm(noise)
}

# The draws of a mean, shrunk until they are rid of the variance of their `noise`. Those that are
# `positive` shrink on the scale of logarithms, which keeps their skew.
without_sampling_noise <- function(means, noise, positive) {
  if (positive && all(means > 0 & is.finite(means))) {
    shrunk <- exp(without_sampling_noise(log(means), noise / means, FALSE))
    return(shrunk * mean(means) / mean(shrunk))
  }
  share <- 1 - stats::var(noise) / max(stats::var(means), .Machine$double.xmin)
  mean(means) + (means - mean(means)) * sqrt(max(share, 0.01))
}
