# Long data, with a row for each patient and visit, gathered into a row for each patient.

# The visits' `labels` in order, and whether that `order` is sure; each patient's `id`; the long `records`; the
# `columns` that follow from the visit, with a row for each; and the `patients`. Those have the `baseline` columns, the
# `covariates` that are a patient's own, and `.rows`: each visit's row among the records, or NA. A simulation has
# `known` labels. `patient` is each record's.
gather_visits <- function(data, visit, id, outcome, baseline, covariates, known = NULL) {
  id <- patient_column(data, id)
  patients <- read_groups(data, id, "the patient's identifier")
  visits <- read_visit(get_column(data, visit), visit, known)
  rows <- visit_rows(patients, visits$visit, visit)
  # A row that only stands for a missed visit often lacks the other columns too.
  is_filler <- Reduce(`|`, lapply(intersect(outcome, names(data)), function(name) is.na(get_column(data, name))), FALSE)
  by_visit <- list(code = as.integer(visits$visit), first = match(levels(visits$visit), visits$visit))
  columns <- stats::setNames(vector("list", length(data)), names(data))
  of_visit <- list()
  for (name in intersect(c(baseline, covariates), names(data))) {
    values <- users_column(data, name)
    found <- if (name != visit || name %in% baseline) shared_values(values, name, patients, is_filler)
    if (is.null(found) || length(found$varies) > 0L) {
      timed <- if (!name %in% baseline) shared_values(values, name, by_visit, is_filler)
      if (is.null(timed) || length(timed$varies) > 0L) refuse_varying(name, found$varies, patients, name %in% baseline)
      of_visit[[name]] <- take_rows(values, timed$rows)
      # The first visit's value stands in where missing covariates are looked for.
      found$rows <- rep(timed$rows[1L], length(patients$first))
    }
    columns[[name]] <- take_rows(values, found$rows)
  }
  list(
    name = visit, labels = levels(visits$visit), order = visits$order, id = patients$labels, records = data,
    columns = of_visit, patients = new_table(c(columns, list(.rows = rows, .id = patients$labels)), nrow(rows)),
    patient = patients$code
  )
}

patient_column <- function(data, id) {
  name <- c(id, subject_column(data))[1L]
  if (is.null(name)) {
    abort("argument", "`data` has no `USUBJID`. Name the column of patients, as in `id = \"patient\"`.")
  }
  name
}

# A matrix with a row for each patient and a column for each visit.
visit_rows <- function(patients, visits, name) {
  if (nlevels(visits) > size_limits$visits) {
    abort(
      "too_large", "`", name, "` has ", counted(nlevels(visits), "value"), ", and the limit is ", size_limits$visits,
      " visits. Is it a date or a study day? Name the column of scheduled visits."
    )
  }
  rows <- matrix(NA_integer_, length(patients$first), nlevels(visits))
  cells <- patients$code + nrow(rows) * (as.integer(visits) - 1L)
  rows[cells] <- seq_along(cells)
  repeated <- which(rows[cells] != seq_along(cells))
  if (length(repeated) > 0L) {
    where <- unique(paste0("\"", patients$labels[patients$code[repeated]], "\" at \"", visits[repeated], "\""))
    abort(
      "repeated_visit", "`", patients$name, "` has more than one row at one `", name, "`: ",
      enumerate(where, most = 5L),
      ". Keep one parameter and one record for each visit (PARAMCD, ANL01FL), as a plan's `records` does."
    )
  }
  rows
}

# For each of the `groups`, one of the `rows` that hold its value of a column; and those in which it `varies`.
shared_values <- function(values, name, groups, is_filler) {
  plain <- unclass(if (is.object(values)) plain_column(values, name) else check_atomic(values, name))
  attributes(plain) <- list(dim = dim(plain))
  if (identical(plain, take_rows(plain, groups$first[groups$code]))) {
    return(list(rows = groups$first))
  }
  key <- if (is_text(values)) as.integer(as_categories(values)) else plain
  telling <- which(!is_filler | !missing_rows(key))
  rows <- telling[match(seq_along(groups$first), groups$code[telling])]
  rows[is.na(rows)] <- groups$first[is.na(rows)]
  own <- take_rows(key, telling)
  shared <- take_rows(key, rows[groups$code[telling]])
  differs <- as.matrix(is.na(own) != is.na(shared) | own != shared)
  list(rows = rows, varies = unique(groups$code[telling][rowSums(differs, na.rm = TRUE) > 0L]))
}

refuse_varying <- function(name, varies, patients, is_baseline) {
  abort(
    "varies_within_patient", "`", name, "` changes within ", counted(length(varies), "patient"), " of `",
    patients$name, "`: ", quoted(patients$labels[varies], most = 5L), ". ",
    if (is_baseline) {
      paste(
        "The arm, the design, `population`, `subgroups` and `analysis` take one value for each patient.",
        "Correct the data; if patients are numbered within sites, give each a label of their own.",
        "To choose among a patient's rows, filter them or use a plan's `records`."
      )
    } else {
      paste(
        "What is measured after randomization cannot be adjusted for. If it follows from the visit and from baseline",
        "values, write it so in the formula, as in `BASE * AVISIT` or `I(BASE * WEEK)`."
      )
    }
  )
}

# Each row's `visit` as a factor. Its `order` is "sure"; "alphabetical", as a factor's levels are by default; or
# "unknown".
read_visit <- function(values, name, known) {
  if (!is.null(attr(values, "dim"))) {
    abort("type", "`", name, "` is a matrix, and the visit must be one column.")
  }
  visit <- as_categories(check_no_infinite(values, name))
  if (anyNA(unclass(visit))) {
    abort(
      "missing", "`", name, "` is missing in ", which_rows(is.na(visit)), ". Give each row its visit, or leave out ",
      "those of no scheduled visit. A patient who has no outcome needs one row, at a visit that is analysed."
    )
  }
  labels <- levels(visit)
  is_chosen <- !is_text(values) || is.ordered(values) ||
    (is.factor(values) && remember(list("chosen", levels(values), labels), is_in_own_order(values)))
  ranks <- if (!is_chosen) remember(list("visits", labels), visit_ranks(labels))
  if (!is.null(ranks)) labels <- labels[order(ranks)]
  for (label in if (!is.null(known)) setdiff(labels, known)) {
    abort("data", "`", name, "` has the visit ", quoted(label), ", which the scenario's other trials lack.")
  }
  labels <- if (is.null(known)) labels else known
  list(
    visit = new_factor(match(levels(visit), labels)[visit], labels),
    order = if (is_chosen || !is.null(ranks)) "sure" else if (is.factor(values)) "alphabetical" else "unknown"
  )
}

days_per_unit <- c(
  min = 1 / 1440, minute = 1 / 1440, h = 1 / 24, hour = 1 / 24, day = 1, week = 7, month = 30.4375, year = 365.25
)

# Each label's place in time; NULL where that cannot be told. Labels must differ only in their numbers, or be times
# such as "Day 3" and "Week 2".
visit_ranks <- function(labels) {
  number <- "((?<![^ (])-)?[0-9]+([.][0-9]+)?"
  numbers <- lapply(regmatches(labels, gregexpr(number, labels, perl = TRUE)), as.double)
  words <- sub("s$", "", gsub("[ _]", "", tolower(gsub(number, "", labels, perl = TRUE))))
  counts <- lengths(numbers)
  if (length(labels) > 1L && any(counts != counts[1L], counts == 0L, has_unsure_numbers(labels))) {
    return(NULL)
  }
  keys <- if (all(words %in% names(days_per_unit)) && counts[1L] == 1L) {
    list(unlist(numbers) * days_per_unit[words])
  } else if (all(words == words[1L]) && (all(looks_numeric(labels) & words == "") || !looks_like_date(labels))) {
    c(asplit(do.call(rbind, numbers), 2L), list(numeric(length(labels))))
  }
  if (!is.null(keys) && anyDuplicated(do.call(paste, keys)) == 0L) order(do.call(order, unname(keys)))
}

# "2,5" may be one number or two, and "1.10" may come before "1.2" or after it.
has_unsure_numbers <- function(labels) {
  decimals <- unlist(regmatches(labels, gregexpr("[0-9][.][0-9]+", labels)))
  any(grepl("[0-9],[0-9]", labels)) || any(endsWith(decimals, "0") & nchar(decimals) > min(nchar(decimals), Inf))
}

check_visit_order <- function(visits, need) {
  unsure <- function() {
    paste0(
      "The order of the visits in `", visits$name, "` cannot be told from ", quoted(visits$labels, most = 4L), ", and ",
      need, "."
    )
  }
  if (visits$order == "unknown") {
    abort("order", unsure(), " Make it a factor, and give its `levels` in order.")
  }
  if (visits$order == "alphabetical") {
    warn(
      "order", unsure(), " They are taken as above, but that is only a factor's default, alphabetical order. ",
      "Give the `levels` in order with `ordered()`."
    )
  }
}
