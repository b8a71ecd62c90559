# Any kind of table as a plain list of columns, and the values found in them.

# Only `newdata` may be empty, as one block of a grid can be.
check_table <- function(data, name) {
  data <- as_sf_table(data, name)
  if (is.matrix(data) && !is.null(colnames(data))) {
    data <- as.data.frame(data)
  }
  if (!is.data.frame(data)) {
    stop_must_be(data, name, "a data frame, an sf table or a raster")
  }
  if (nrow(data) == 0 && name != "newdata") {
    stop_ggp("data", "`", name, "` has no rows.")
  }
  data
}

# The names of the columns, without the geometry of sf data.
column_names <- function(data) {
  setdiff(names(data), c(attr(data, "sf_column"), "", NA))
}

# Those of `wanted` that `data` has, as a list. `[` is avoided because it means
# something different for each kind of table.
read_columns <- function(data, wanted, name) {
  wanted <- intersect(wanted, column_names(data))
  repeated <- intersect(wanted, names(data)[duplicated(names(data))])
  if (length(repeated) > 0) {
    stop_ggp(
      "data", "`", name, "` has more than one column named ",
      quote_names(repeated), ". Rename or remove the extra ones."
    )
  }
  lapply(.subset(data, wanted), tidy_column)
}

# Readers differ over the spaces around text, and over whether an empty cell is
# NA or "". The spaces go, and empty cells become NA, as do the values
# that a column declares missing.
tidy_column <- function(x) {
  load_methods(x)
  if (inherits(x, "haven_labelled_spss")) {
    x <- blank_declared(x)
  }
  if (is.data.frame(x)) {
    x <- map_columns(x, tidy_column)
  } else if (is.factor(x)) {
    x <- tidy_factor(x)
  } else if (is.character(x)) {
    values <- unique(as.vector(x))
    x[] <- trim_text(values)[match(x, values)]
  } else if (inherits(x, "POSIXlt")) {
    x <- as.POSIXct(x)
  } else if (inherits(x, "integer64")) {
    x <- as.double(x)
  }
  x
}

# Map() over the columns of any kind of table, which keeps its kind.
map_columns <- function(table, f, ...) {
  columns <- Map(f, .subset(table, seq_along(table)), ...)
  attributes(columns) <- attributes(table)
  columns
}

tidy_factor <- function(x) {
  trimmed <- trim_text(levels(x))
  if (identical(trimmed, levels(x))) {
    return(x)
  }
  # Padding must not decide where a level is sorted.
  levels <- if (isFALSE(is.unsorted(levels(x)))) sort(trimmed) else trimmed
  factor(trimmed[as.integer(x)], unique(levels), ordered = is.ordered(x))
}

# Text without the spaces around it, or NA if it has nothing else.
trim_text <- function(text) {
  # In other locales a no-break space may be a byte of a longer character. Cf are those of no width.
  space <- if (l10n_info()[["UTF-8"]]) "[\\h\\v\\p{Cf}]" else "[ \t\r\n]"
  valid <- validEnc(text)
  text[valid] <- trimws(text[valid], whitespace = space)
  text[!nzchar(text)] <- NA
  text
}

# Labels become names in the results, so they must be readable.
check_encoding <- function(x, column) {
  labels <- as.character(unique(x))
  invalid <- labels[!validEnc(labels)]
  if (length(invalid) > 0) {
    stop_ggp(
      "data", "`", column, "` holds text in another encoding, such as ",
      describe_value(invalid[1]), ". Read the file again with its encoding, ",
      "as in `fileEncoding = \"latin1\"`."
    )
  }
}

# `available` are all the columns of the table. Listing them shows when a title
# was read as the header, or the wrong separator was used.
require_columns <- function(wanted, available, name, user) {
  lacking <- setdiff(wanted, available)
  if (length(lacking) > 0) {
    stop_ggp(
      "data", "`", name, "` has no column ", quote_names(lacking),
      ", needed for ", user, ". Add it, or check the spelling.",
      if (length(available) == 1) {
        paste0(
          " Its only column is ", quote_names(available),
          ": if it comes from a file, check the separator."
        )
      } else if (length(available) > 1) {
        paste0(" Its columns are ", quote_names(available, 10), ".")
      }
    )
  }
}

stack_rows <- function(x, y) {
  if (length(dim(x)) == 2) rbind(x, y) else c(x, y)
}

take_rows <- function(x, rows) {
  if (length(dim(x)) == 2) x[rows, , drop = FALSE] else x[rows]
}

# Whether each row of a logical vector or matrix holds a TRUE.
any_in_row <- function(x) {
  if (length(dim(x)) == 2) rowSums(x) > 0 else as.vector(x)
}

is_text <- function(x) {
  is.character(x) || is.factor(x)
}

# A vector or matrix as plain doubles. `rows` are the user's row numbers.
as_numbers <- function(x, what, rows = seq_len(NROW(x)), class = "data") {
  if (is.atomic(x) && !is.numeric(x) && all(is.na(x))) {
    return(rep(NA_real_, length(x)))
  }
  if (is_text(x)) {
    stop_text(x, what, rows, class)
  }
  if (inherits(x, "ggp_censored") || is.complex(x)) {
    stop_ggp(class, what, " holds censored values or complex numbers. Only a response is censored.")
  }
  if (!is.numeric(x)) {
    stop_ggp(
      class, what, " must be numeric, not of class `", class(x)[1], "`.",
      if (is_duration(x)) " Choose its units, as in `as.numeric(x, units = \"hours\")`."
    )
  }
  as.double(x)
}

# NA for text that is not a number. as.numeric() alone fails on some encodings.
parse_numbers <- function(text) {
  suppressWarnings(as.numeric(iconv(text, "latin1", "ASCII", sub = "?")))
}

# Shows the first value that is not a number, or the first of all.
stop_text <- function(x, what, rows, class = "data", advice = NULL) {
  text <- as.character(x)
  present <- which(!is.na(text))
  offending <- present[is.na(parse_numbers(text[present]))]
  first <- c(offending, present)[1]
  stop_ggp(
    class, what, " holds text, such as ", describe_value(text[first]), " in ",
    list_rows(rows[(first - 1) %% length(rows) + 1]), ". Convert it to numbers",
    if (length(offending) > 0) {
      ", minding decimal commas, detection limits and codes for missing values"
    },
    ".", if (any(grepl("^ *[<>]", text, useBytes = TRUE))) {
      " A response with values such as \"<0.5\" is read by `censored()`."
    }, advice
  )
}

# The rows left once those with missing values are dropped and reported. `missing` is a named list
# with the row numbers lost to each column. Only `newdata` may lose them all.
drop_rows <- function(rows, missing, name, variables = NULL) {
  lost <- unique(unlist(missing, use.names = FALSE))
  if (length(lost) == 0) {
    return(rows)
  }
  columns <- unique(names(missing)[lengths(missing) > 0])
  rows <- rows[!rows %in% lost]
  if (length(rows) == 0 && name != "newdata") {
    stop_ggp(
      "data", "Every row of `", name, "` has a missing value in ", quote_names(columns),
      ". Fill in the values, or leave the column out of the model."
    )
  }
  inform_ggp(
    "dropped", "Dropped ", count_of(length(lost), "row"), " of `", name, "`",
    if (!is.null(variables)) paste0(" for ", quote_names(variables)),
    " with missing values in ", quote_names(columns, 10), " (", list_rows(lost), ")."
  )
  rows
}
