# The order of enrolment.

# The units in that order. Ties keep the order of the rows, and a cluster enrols with its first.
read_order <- function(formula, data, clusters) {
  variables <- formula_variables(formula)
  keys <- Map(function(variable, name) {
    values <- evaluate_variable(variable, data, environment(formula))
    categories <- as_complete_categories(values, name, "the order of enrolment")
    if (is_text(values)) {
      ranks <- if (is.ordered(values)) seq_len(nlevels(categories)) else enrolment_ranks(categories, name, values)
      ranks[categories]
    } else {
      xtfrm(as.vector(unclass(values)))
    }
  }, variables, names(variables))
  rows <- do.call(order, c(unname(keys), method = "radix"))
  if (is.null(clusters)) rows else unique(clusters$code[rows])
}

# Levels in alphabetical order are no choice of the user's, and say no more than the text does.
is_in_own_order <- function(factor) {
  levels <- levels(droplevels(factor))
  !(identical(levels, sort(levels)) || identical(levels, sort(levels, method = "radix")))
}

# Each level's place in the order.
enrolment_ranks <- function(categories, name, values) {
  text <- levels(categories)
  numbers <- suppressWarnings(as.numeric(text))
  if (length(text) == 1L || (is.factor(values) && anyNA(numbers) && is_in_own_order(values))) {
    return(seq_along(text))
  }
  if (!anyNA(numbers) && !looks_like_day_first(text)) {
    # Identifiers can have more digits than a number holds.
    return(if (all(grepl("^[0-9]+$", text))) natural_ranks(text) else numbers)
  }
  if (all(grepl("^[0-9]{4}-[0-9]{2}-[0-9]{2}", text)) && has_iso_order(text)) {
    return(match(text, sort(text, method = "radix")))
  }
  if (!has_evident_order(text)) {
    abort(
      "order", "`", name, "` is text whose order cannot be told, such as ", quoted(utils::head(text, 2L)),
      ". Make it a number, a Date or an ordered factor, or write dates as in \"2021-03-25\"."
    )
  }
  natural_ranks(text)
}

# Runs of digits sort as numbers, so that "P2" comes before "P10".
natural_ranks <- function(text) {
  runs <- gregexpr("[0-9]+", text)
  digits <- regmatches(text, runs)
  width <- max(0L, nchar(unlist(digits)))
  regmatches(text, runs) <- lapply(digits, function(run) paste0(strrep("0", width - nchar(run)), run))
  match(text, sort(unique(text), method = "radix"))
}

has_evident_order <- function(text) {
  if (any(grepl("^[0-9]{4}-[0-9]{2}-[0-9]{2}($|[^0-9])", text))) {
    return(FALSE)
  }
  words <- c(month.abb, month.name, "Sept", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun", "AM", "PM")
  named <- grepl(paste0("(^|[^a-z])(", paste(words, collapse = "|"), ")([^a-z]|$)"), text, ignore.case = TRUE)
  is_lettered <- all(text %in% LETTERS) || all(text %in% letters)
  is_lettered || (all(grepl("[0-9]", text)) && mean(named) < 0.5 && !looks_like_date(text))
}

# Times in several zones, or on a 12-hour clock, do not sort as they are written.
has_iso_order <- function(text) {
  time <- "^.{10}([T ][0-9]{2}(:[0-9]{2}){0,2}(\\.[0-9]+)?)?"
  rest <- sub(time, "", text)
  length(unique(rest[nchar(text) > 10L])) <= 1L && !any(grepl("[AP]M", rest, ignore.case = TRUE)) &&
    length(unique(substr(text[nchar(text) > 10L], 11L, 11L))) <= 1L
}

# Day or month first, in numbers or in any language's words.
looks_like_date <- function(text) {
  year <- "(19|20)[0-9]{2}"
  forms <- c(
    "(^| )[0-3]?[0-9][-/._ ][0-3]?[0-9][-/._ ]([0-9]{2}|[0-9]{4})([^0-9]|$)", "^[0-9]{1,2}[/.][0-9]{1,2}\\.?$",
    "^[0-9]{1,2}[-. ]*[[:alpha:]]{3,9}[-. ]*[0-9]{2}$",
    paste0("^[0-9]{1,2}[^0-9]+", year, "([^0-9]|$)"), paste0("^[^0-9]+[0-9]{1,2}[^0-9]+", year, "([^0-9]|$)"),
    paste0("^[[:alpha:]]+[-/. ]+", year, "$")
  )
  # One prefix before consecutive numbers is an identifier, whatever the numbers look like.
  one_prefix <- length(unique(sub("[0-9]+$", "", text))) == 1L
  dated <- Reduce(`|`, lapply(forms, grepl, text))
  day_and_month <- all(grepl("^[0-3][0-9]-(0[1-9]|1[0-2])$", text))
  looks_like_day_first(text) || (!one_prefix && (mean(dated) >= 0.5 || day_and_month))
}

# Eight digits that end in a year, as 25032021 does, and do not begin with one.
looks_like_day_first <- function(text) {
  all(grepl("^[0-3][0-9][0-3][0-9](19|20)[0-9]{2}$", text)) && anyNA(as.Date(text, "%Y%m%d"))
}
