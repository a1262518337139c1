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
      if (is.null(timed) || length(timed$varies) > 0L) {
        refuse_varying(name, found$varies, patients, varying_remedy(name %in% baseline))
      }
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

refuse_varying <- function(name, varies, patients, remedy) {
  abort(
    "varies_within_patient", "`", name, "` changes within ", counted(length(varies), "patient"), " of `",
    patients$name, "`: ", quoted(patients$labels[varies], most = 5L), ". ", remedy
  )
}

varying_remedy <- function(is_baseline) {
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
}
