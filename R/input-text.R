# How a formula's expressions see text that is padded or blank.

is_text <- function(column) {
  is.factor(column) || is.character(column)
}

is_blank <- function(values) {
  if (is_text(values)) is.na(clean_text(as.character(values))) else is.na(values)
}

# The user's own functions that an expression names, and those that they name in turn.
own_functions <- function(expression, environment, depth = 3L) {
  found <- lapply(unique(all.names(expression)), workspace_object, environment, "function")
  found <- Filter(is_own_function, found)
  inner <- function(fun) own_functions(body(fun), environment(fun), depth - 1L)
  c(found, if (depth > 1L) unlist(lapply(found, inner)))
}

is_own_function <- function(value) {
  typeof(value) == "closure" && !isNamespace(environment(value))
}

# The text that an expression spells, or takes from the workspace. `columns` are names to leave alone.
named_text <- function(expression, environment, columns) {
  is_lookup <- is.name(expression) || called_function(expression) %in% c("$", "[", "[[")
  if (is_lookup && !any(free_names(expression) %in% columns)) {
    return(text_within(tryCatch(eval(expression, environment), error = function(error) NULL)))
  }
  if (!is.call(expression)) {
    return(if (is.character(expression)) expression)
  }
  parts <- as.list(expression)[-1L]
  # `nzchar()` asks about the empty text without spelling it.
  c(unlist(lapply(parts, named_text, environment, columns)), if (called_function(expression) == "nzchar") "")
}

text_within <- function(value) {
  text <- function(value) c(setdiff(names(value), ""), levels(value), if (is.character(value)) value)
  unlist(rapply(list(value), function(value) if (is.atomic(value)) text(value), how = "list"), use.names = FALSE)
}

# Such text, in the expression and in the user's functions.
all_named_text <- function(expression, environment, columns) {
  in_function <- function(fun) named_text(body(fun), environment(fun), names(formals(fun)))
  in_functions <- unlist(lapply(own_functions(expression, environment), in_function))
  as.character(c(named_text(expression, environment, columns), in_functions))
}

# Text without its padding, but spelt as the expression spells it among `named`. A blank is missing, unless the
# expression names it or the column is a flag, such as "Y" or blank.
text_as_compared <- function(column, named) {
  values <- if (is.factor(column)) levels(column) else unique(as.vector(unclass(column)))
  cleaned <- clean_text(values)
  named <- named[!is.na(named)]
  spelt <- ifelse(validEnc(values), cleaned, gsub("^ +| +$", "", values, useBytes = TRUE))
  occurs <- if (is.factor(column)) count_levels(column) > 0L else TRUE
  if (length(unique(cleaned[occurs & !is.na(cleaned)])) <= 1L) {
    spelt[is.na(cleaned)] <- ""
  }
  place <- ifelse(values %in% named, match(values, named), match(cleaned, clean_text(named)))
  spelt[!is.na(place)] <- named[place[!is.na(place)]]
  spelt[is.na(values)] <- NA
  if (identical(spelt, values)) {
    return(column)
  }
  respelt <- if (is.factor(column)) match(spelt, spelt, incomparables = NA)[column] else spelt[match(column, values)]
  attributes(respelt) <- attributes(column)
  if (is.factor(column)) {
    # A level that has lost its rows keeps its place, since the expression may count the levels.
    emptied <- (is.na(spelt) | duplicated(spelt)) & !is.na(values)
    attr(respelt, "levels") <- replace(spelt, emptied, paste0(values[emptied], strrep(" ", which(emptied))))
  }
  respelt
}

missingness_functions <- c("complete.cases", "coalesce", "fcoalesce", "replace_na", "anyNA")
character_functions <- "^(substr|substring|nchar|grepl|regexpr|startsWith|endsWith|strsplit|sub|gsub|stri?_.*)$"

# Cleaned text serves comparisons. Two other kinds of expression need another look at it, by `evaluate(columns)`.
reconsider_text <- function(value, evaluate, columns, expression, environment, data) {
  inner <- unlist(lapply(own_functions(expression, environment), function(fun) all.names(body(fun))))
  called <- c(all.names(expression), inner)
  again <- function(columns) tryCatch(suppressWarnings(evaluate(columns)), trialadjust_error = function(error) value)
  text <- names(Filter(is_text, columns))
  # Only the expression's own `is.na()` knows of blanks.
  if (any(called %in% missingness_functions) || "is.na" %in% inner ||
        grepl("::is\\.na|%in% (c\\([^)]*)?\\bNA", deparse1(expression))) {
    as_missing <- again(replace(columns, text, lapply(columns[text], function(x) replace(x, is_blank(x), NA))))
    value <- if (anyNA(as_missing)) replace(value, !is.na(as_missing), as_missing[!is.na(as_missing)]) else as_missing
  }
  named <- all_named_text(expression, environment, names(columns))
  if (any(grepl(character_functions, called), grepl("^ +[^ ]|[^ ] +$", named, useBytes = TRUE))) {
    stored <- replace(columns, text, lapply(text, users_column, data = data))
    if (!identical(stored, columns)) value <- prefer_stored(again(stored), value, deparse1(expression), text)
  }
  value
}

# Padding can matter to what reads text by its characters, and then R's own result stands. A result that does not
# vary shows instead that the expression was written for text without padding.
prefer_stored <- function(stored, cleaned, label, names) {
  known <- !is.na(cleaned)
  pattern <- function(values) if (is_text(values)) match(values, unique(values)) else as.vector(values)
  if (identical(pattern(stored[known]), pattern(cleaned[known])) || length(unique(stored[known])) < 2L) {
    return(cleaned)
  }
  warn(
    "padding", "`", label, "` depends on the padding or blanks of ", backticked(names), ". ",
    "It was computed on the text as it is stored, as R does. If the padding means nothing, remove it with `trimws()`."
  )
  replace(stored, !known, NA)
}
