# Panels of maps that each have a colour bar of their own. ggplot2 gives a plot one scale, so each
# panel's values become a `level` from 0 to 1, and each palette takes a stretch of that scale.

bar_steps <- 64
# What tells the panels of one summary apart.
panel_keys <- c("variable", "time")

map_palette <- function(kind) {
  switch(kind,
    value = grDevices::hcl.colors(11, "viridis")[-1],
    spread = grDevices::hcl.colors(11, "YlOrBr", rev = TRUE),
    chance = , risk = c(plot_colours[[1]], "grey96", plot_colours[[2]])
  )
}

palette_kinds <- function(what) {
  kinds <- c(sd = "spread", exceedance = "chance", risk = "risk")[what]
  unname(ifelse(is.na(kinds), "value", kinds))
}

# From summaries with a `variable` and any `time`: the `data` to draw, with the `row` of those and
# its `panel`, `value`, `level` and `shade`; and by panel the `bars`, with their `keys` and `ticks`.
map_panels <- function(found, fit, asked) {
  if ("median" %in% asked$what && is.null(found$median)) {
    stop_ggp("argument", "A Gaussian prediction has no median of its own: use `what = \"mean\"`.")
  }
  times <- sort(unique(found[["time"]]))
  if (length(times) > 60) {
    stop_ggp("size", "A map takes up to 60 times, not ", length(times), ". Choose `times`.")
  }
  grid <- expand.grid(
    what = asked$what, step = seq_len(max(1, length(times))),
    variable = intersect(asked$variables, found$variable), stringsAsFactors = FALSE
  )
  kinds <- palette_kinds(grid$what)
  bars <- Map(function(what, variable, step, kind) {
    row <- which(found$variable == variable)
    # Panels of one variable's values can be compared, as can all risks.
    alike <- unlist(found[if (kind == "risk") TRUE else row, unique(grid$what[kinds == kind])])
    keys <- list2DF(c(list(variable = variable), if (length(times) > 0) list(time = times[step])))
    if (length(times) > 0) row <- row[found$time[row] == keys$time]
    bar <- colour_bar(alike, kind, fit$families[variable] != "gaussian")
    first <- 2 * (match(kind, unique(kinds)) - 1)
    level <- bar$level(found[[what]][row])
    list(
      keys = keys, ticks = data.frame(value = bar$ticks, level = bar$level(bar$ticks)),
      first = first,
      data = data.frame(row, value = found[[what]][row], level, shade = first + level)
    )
  }, grid$what, grid$variable, grid$step, kinds)
  names(bars) <- unlist(Map(panel_title, grid$what, grid$variable, list(fit$data), list(asked)))
  if (length(times) > 0) {
    labels <- value_labels(user_times(times, fit$data$clock))
    names(bars) <- paste0(names(bars), ", ", labels[grid$step])
  }
  data <- do.call(rbind, unname(lapply(bars, `[[`, "data")))
  data$panel <- in_order(rep(names(bars), vapply(bars, function(bar) nrow(bar$data), 0L)))
  bars <- lapply(bars, `[`, c("keys", "ticks", "first"))
  list(data = data, bars = bars, kinds = unique(kinds))
}

panel_title <- function(what, variable, md, asked) {
  prototype <- response_prototype(md, variable)
  unit <- if (!is.null(prototype)) units_label(prototype)
  limit <- if (is.null(asked$threshold)) "a risk above 1" else asked$threshold[variable]
  label <- switch(what,
    exceedance = paste(c("P(", if (is.numeric(limit)) "above ", format(limit), ")"), collapse = ""),
    risk = "relative risk",
    paste0(
      switch(what, lower = "2.5% quantile", upper = "97.5% quantile", what),
      if (!is.null(unit)) paste0(" (", unit, ")")
    )
  )
  paste0(md$variables[variable], ": ", label)
}

# The `ticks` of a bar for these `values`, and the function that gives their `level`. Positive
# values that span more than tenfold get a logarithmic one if they are `skewed`.
colour_bar <- function(values, kind, skewed) {
  values <- values[is.finite(values)]
  ends <- if (kind == "chance" || length(values) == 0) 0:1 else range(values)
  if (kind == "risk") {
    ends <- exp(c(-1, 1) * max(abs(log(values)), 0.01))
  }
  if (diff(ends) <= 1e-9 * max(abs(ends))) {
    ends <- ends + c(-1, 1) * max(0.05 * abs(ends), all(ends == 0))
  }
  is_log <- kind == "risk" || (skewed && ends[1] > 0 && ends[2] > 10 * ends[1])
  scale <- if (is_log) log10 else identity
  list(
    ticks = if (kind == "chance") 0:4 / 4 else bar_ticks(ends, is_log),
    level = function(x) pmin(pmax((scale(x) - scale(ends[1])) / diff(scale(ends)), 0), 1)
  )
}

# R's own ticks, or finer ones if it gives a logarithmic bar too few to read its ends by.
bar_ticks <- function(ends, is_log) {
  on_bar <- function(x) x[x >= ends[1] & x <= ends[2]]
  ticks <- on_bar(grDevices::axisTicks(if (is_log) log10(ends) else ends, is_log, nint = 4))
  if (!is_log || length(ticks) > 4 || ends[2] > 100 * ends[1]) {
    return(ticks)
  }
  finer <- on_bar(outer(c(1, 2, 3, 5), 10^(floor(log10(ends[1])) + 0:2)))
  if (length(finer) > length(ticks)) finer else ticks
}

# The parts of a plot that colour the `panels` and lay them out. The bars take their colours from a
# blank layer, so they follow any other fill scale that is added.
panel_scales <- function(panels, what) {
  palettes <- lapply(panels$kinds, map_palette)
  stops <- unlist(lapply(seq_along(palettes), function(k) {
    2 * (k - 1) + seq(0, 1, length.out = length(palettes[[k]]))
  }))
  key <- data.frame(
    panel = rep(in_order(names(panels$bars)), each = bar_steps),
    shade = rep(vapply(panels$bars, `[[`, 0, "first"), each = bar_steps) +
      seq(0, 1, length.out = bar_steps),
    is_key = TRUE
  )
  list(
    ggplot2::geom_blank(columns(fill = "shade", group = "is_key"), key, inherit.aes = FALSE),
    ggplot2::scale_fill_gradientn(
      colours = unlist(palettes), values = stops / max(stops), limits = c(0, max(stops))
    ),
    ggplot2::guides(fill = "none"),
    facet_with_bars(lapply(panels$bars, `[[`, "ticks"), if (length(what) > 1) length(what))
  )
}

facet_with_bars <- function(ticks, columns) {
  ggplot2::ggproto(
    NULL, ggplot2::facet_wrap("panel", ncol = columns),
    draw_panels = function(self, panels, layout, x_scales, y_scales, ranges, coord, data, theme,
                           params) {
      table <- ggplot2::ggproto_parent(ggplot2::FacetWrap, self)$draw_panels(
        panels, layout, x_scales, y_scales, ranges, coord, data, theme, params
      )
      is_key <- function(own) {
        nrow(own) == bar_steps * length(ticks) && "fill" %in% names(own) &&
          !any(c("x", "geometry") %in% names(own))
      }
      key <- Find(is_key, data)
      text <- ggplot2::calc_element("text", theme)
      bars <- lapply(seq_len(nrow(layout)), function(k) {
        own <- ticks[[as.character(layout$panel[k])]]
        colours <- key$fill[key$PANEL == layout$PANEL[k]]
        if (!is.null(own) && !is.null(key)) bar_grob(colours, own, text)
      })
      with_bars(table, bars, layout)
    }
  )
}

bar_grob <- function(colours, ticks, text) {
  labels <- format(ticks$value, trim = TRUE, drop0trailing = TRUE)
  if (inherits(text, c("element_blank", "ggplot2::element_blank"))) {
    text <- ggplot2::theme_grey()$text
    labels[] <- ""
  }
  style <- grid::gpar(fontsize = 0.75 * text$size, fontfamily = text$family, col = text$colour)
  lines <- grid::gpar(fill = NA, lwd = 0.5)
  points <- function(x) grid::unit(x * text$size, "pt")
  labels <- grid::textGrob(labels, points(1.7), ticks$level, hjust = 0, gp = style)
  grid::gTree(
    children = grid::gList(
      grid::rasterGrob(cbind(rev(colours)), points(0.5), 0.5, points(0.8), 1, hjust = 0),
      grid::rectGrob(points(0.5), 0.5, points(0.8), 1, hjust = 0, gp = lines),
      grid::segmentsGrob(points(1.3), ticks$level, points(1.5), ticks$level, gp = lines),
      labels
    ),
    vp = grid::viewport(height = 0.9), room = points(2.1) + grid::grobWidth(labels)
  )
}

# The `table` of panels with a column for the `bars` to the right of each column of them.
with_bars <- function(table, bars, layout) {
  places <- table$layout[startsWith(table$layout$name, "panel"), ]
  tops <- sort(unique(places$t))
  rights <- sort(unique(places$r))
  for (column in rev(seq_along(rights))) {
    own <- which(layout$COL == column & lengths(bars) > 0)
    if (length(own) > 0) {
      room <- do.call(grid::unit.pmax, lapply(bars[own], `[[`, "room"))
      table <- gtable::gtable_add_grob(
        gtable::gtable_add_cols(table, room, rights[column]), bars[own], tops[layout$ROW[own]],
        rights[column] + 1, clip = "off", name = paste0("bar-", own)
      )
    }
  }
  table
}
