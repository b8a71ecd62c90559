# Values and limits from text, as laboratories and statistical offices write them.

# `decimal` is "." or ",", or NULL if the text is to show which.
read_limits <- function(text, label, decimal) {
  plain <- plain_text(text)
  is_range <- grepl("^[0-9]+ *(-|to) *[0-9]+$", plain)
  digits <- ifelse(is_range, sub(" *[-t].*", "", plain), sub("^[<>]=? *", "", plain))
  refuse <- function(bad, ...) {
    if (any(bad)) {
      first <- text[bad][1]
      stop_ggp(
        "data", label, " has ", show_text(first), " in ", list_rows(which(text == first)), ...
      )
    }
  }
  by_point <- read_decimals(digits, ".")
  by_comma <- read_decimals(digits, ",")
  is_open <- !is.na(by_point + by_comma) & by_point != by_comma
  if (is.null(decimal)) {
    decimal <- shown_decimal(digits, by_point, by_comma, is_open, is_exact = digits == plain)
    refuse(
      is_open & is.na(decimal), ", where the mark could be for decimals or thousands. Give the ",
      "decimal mark, as in `censored(x, decimal = \".\")` or `decimal = \",\"`."
    )
    value <- ifelse(is.na(by_point) | (is_open & decimal %in% ","), by_comma, by_point)
  } else {
    value <- if (check_choice(decimal, c(".", ","), "decimal") == ".") by_point else by_comma
  }
  upper <- ifelse(is_range, parse_numbers(sub(".*[-o] *", "", plain)), value)
  refuse(
    !is.na(plain) & !(value <= upper) %in% TRUE, ", which is neither a number nor a limit. Write ",
    "it with its limit, as in \"<0.5\", or set it to NA if it was not measured."
  )
  is_limit <- grepl("^[<>]", plain)
  lower <- with_own_value(value, grepl("^>=", plain), is_limit, -1)
  upper <- with_own_value(upper, grepl("^<=", plain), is_limit)
  as_limits(ifelse(grepl("^<", plain), -Inf, lower), ifelse(grepl("^>", plain), Inf, upper))
}

# In ASCII, without the characters that web pages and spreadsheets leave unseen.
plain_text <- function(text) {
  swaps <- list(
    `<=` = "\u2264", `>=` = "\u2265", `<` = "\uff1c", `>` = "\uff1e", `-` = c("\u2212", "\u2013"),
    ` ` = c("\u00a0", "\u2009", "\u202f", "\u3000"), `'` = "\u2019",
    intToUtf8(c(0xad, 0x200b:0x200f, 0x202a:0x202e, 0x2060, 0xfeff), multiple = TRUE)
  )
  text <- enc2utf8(text)
  for (k in seq_along(swaps)) {
    text <- gsub(paste(swaps[[k]], collapse = "|"), names(swaps)[k], text, useBytes = TRUE)
  }
  text <- trim_text(iconv(text, "latin1", "ASCII", sub = "?"))
  replace(text, text %in% "NA", NA)
}

# With any character beyond ASCII by its code, since it may not show.
show_text <- function(text) {
  describe_value(if (validUTF8(text)) iconv(text, "UTF-8", "ASCII", sub = "Unicode") else text)
}

# The numbers if `mark` is the decimal one, and NA for text that is then none.
read_decimals <- function(digits, mark) {
  group <- paste0("[ '", chartr(".,", ",.", mark), "]")
  whole <- paste0("([0-9]*|[1-9][0-9]{0,2}(", group, "[0-9]{3})+)")
  pattern <- paste0("^[-+]?", whole, "([", mark, "][0-9]*)?([eE][-+]?[0-9]+)?$")
  numbers <- parse_numbers(chartr(mark, ".", gsub(group, "", digits)))
  replace(numbers, !grepl(pattern, digits), NA)
}

# The decimal mark for values such as "1,200", or NA if the others do not settle it.
shown_decimal <- function(digits, by_point, by_comma, is_open, is_exact) {
  has <- function(mark) grepl(mark, digits, fixed = TRUE)
  only <- list(`.` = !is.na(by_point) & is.na(by_comma), `,` = is.na(by_point) & !is.na(by_comma))
  marks <- names(Filter(any, only))
  if (length(marks) == 0) {
    # A point is the usual mark, but not where all other measurements are whole tens and hundreds.
    is_doubtful <- any(has(",")) || any(is_exact & !has(".") & by_point >= 10, na.rm = TRUE)
    return(if (is_doubtful) NA_character_ else ".")
  }
  # A column may hold the results of two laboratories, so each doubtful mark needs its own example.
  shows <- function(mark) !any(is_open & has(mark)) || any(only[[marks[1]]] & has(mark))
  is_mixed <- length(marks) == 2 && any(is_open & has(","))
  if (!is_mixed && shows(".") && shows(",")) marks[1] else NA_character_
}

# A count of "<=5" may be 5, and one of "<5" may not. So where all `limits` are whole, one that
# `includes` its value is moved to that `side` by the least amount, which no measurement feels.
with_own_value <- function(x, includes, limits, side = 1) {
  at <- which(includes & all(x[limits] %% 1 == 0, na.rm = TRUE))
  replace(x, at, x[at] + side * pmax(abs(x[at]) * .Machine$double.eps, .Machine$double.xmin))
}

includes_own_value <- function(x) {
  x != round(x) & abs(x - round(x)) <= 2 * pmax(abs(x) * .Machine$double.eps, .Machine$double.xmin)
}
