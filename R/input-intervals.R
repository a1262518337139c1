# Recurrent events: each patient's intervals at risk, as `Surv(start, stop, event)`.

# Each patient's `id`; the long `records`, with each one's `patient`; and the `patients`. Those have the `baseline`
# columns, and `.rows`: their first record.
gather_intervals <- function(data, id, baseline) {
  patients <- read_groups(data, patient_column(data, id), "the patient's identifier")
  columns <- stats::setNames(vector("list", length(data)), names(data))
  for (name in intersect(baseline, names(data))) {
    values <- users_column(data, name)
    found <- shared_values(values, name, patients, logical(row_count(data)))
    if (length(found$varies) > 0L) {
      refuse_varying(name, found$varies, patients, paste(
        "The arm, the covariates, the design, `population` and `subgroups` take one value for each patient, from",
        "before randomization. Correct the data; if patients are numbered within sites, give each their own label."
      ))
    }
    columns[[name]] <- take_rows(values, found$rows)
  }
  table <- new_table(c(columns, list(.rows = patients$first, .id = patients$labels)), length(patients$first))
  list(name = patients$name, id = patients$labels, records = data, patients = table, patient = patients$code)
}

# The outcome of the patients in `data`. `y` is when each one's follow-up ends, and `status` whether that is by the
# terminal event. The `intervals` are in order, and name their patient by the `code` in `patients`.
read_intervals <- function(model, long, data, options) {
  code <- long$patient[data$.rows]
  rows <- if (length(code) < length(long$id)) which(long$patient %in% code)
  used <- c(free_names(model$variables[[1L]]), options$terminal)
  records <- if (is.null(rows)) long$records else subset_rows(long$records, rows, used)
  parts <- surv_parts(model, records, "counting")
  intervals <- list(
    patient = take_rows(long$patient, rows), start = check_times(parts$values[[1L]], parts$labels[1L]),
    stop = check_times(parts$values[[2L]], parts$labels[2L]), event = read_status(parts, 3L, options[["event"]]),
    terminal = read_terminal(records, options$terminal), row = take_rows(seq_along(long$patient), rows)
  )
  name <- names(model$variables)[1L]
  name_patients <- function(patients) {
    patients <- unique(patients)
    paste0(counted(length(patients), "patient"), " of `", long$name, "`: ", quoted(long$id[patients], most = 5L))
  }
  incomplete <- intervals$patient[Reduce(`|`, lapply(intervals, is.na))]
  if (length(incomplete) > 0L && options$missing_outcome == "error") {
    abort(
      "missing", backticked(c(name, options$terminal), last = "or"), " has a missing value for ",
      name_patients(incomplete), ". Nobody is dropped unasked. Fill it in, or set `missing_outcome` to \"drop\".",
      if (parts$is_made) " `Surv()` makes one where a stop is not after its start; write the call in the formula."
    )
  }
  in_order <- do.call(order, c(unname(intervals[c("patient", "start", "stop", "terminal")]), method = "radix"))
  intervals <- lapply(intervals, `[`, in_order[!intervals$patient[in_order] %in% incomplete])
  intervals <- check_intervals(intervals, c(parts$labels[1:2], options$terminal), name_patients)
  ends <- which(!duplicated(intervals$patient, fromLast = TRUE))
  list(
    y = intervals$stop[ends][match(code, intervals$patient[ends])],
    status = as.double(code %in% intervals$patient[intervals$terminal == 1]), name = name, intervals = intervals,
    patients = list(code = code)
  )
}

read_terminal <- function(records, name) {
  if (is.null(name)) {
    return(numeric(row_count(records)))
  }
  terminal <- get_column(records, name)
  if (is_text(terminal) || is.matrix(terminal) || !is_zero_or_one(as.double(unclass(terminal)))) {
    abort(
      "type", "`", name, "` is the `terminal` event, and has the values ", quoted(levels(as_categories(terminal))),
      ". It must be 1 or TRUE in the row that ends with that event, and otherwise 0 or FALSE. Recode it."
    )
  }
  as.double(unclass(terminal))
}

# `names` are those of the start, the stop and any terminal event. A patient is at risk at time 0 itself, so an interval
# from there comes back with a start of -1. One of no length holds a second event of the same day, or nothing.
check_intervals <- function(intervals, names, name_patients) {
  refuse <- function(bad, what, remedy) {
    if (any(bad)) abort("intervals", what, " for ", name_patients(intervals$patient[bad]), ". ", remedy)
  }
  is_first <- !duplicated(intervals$patient)
  before <- replace(c(0, intervals$stop)[seq_along(is_first)], is_first, 0)
  stop <- intervals$stop
  start <- intervals$start
  # Times that were converted to years, say, differ by rounding.
  touches <- abs(start - before) <= 1e-9 * before
  stop[touches & stop == start] <- before[touches & stop == start]
  start[touches] <- before[touches]
  refuse(stop < start, paste0("`", names[2L], "` is before `", names[1L], "`"), "Correct those times.")
  refuse(
    start < before, paste0("The intervals from `", names[1L], "` to `", names[2L], "` overlap"),
    "Start each where the last one stopped, count time from randomization, and remove repeated rows."
  )
  earlier <- cumsum(intervals$terminal) - intervals$terminal
  has_ended <- earlier > earlier[is_first][cumsum(is_first)]
  refuse(
    has_ended & (stop > before | intervals$terminal == 1), paste0("Follow-up goes on after `", names[3L], "` is 1"),
    "No event can come after the terminal one. It must be 1 only in the row that ends with it."
  )
  refuse(
    start > before & stop == start, paste0("`", names[2L], "` equals `", names[1L], "` at a time not at risk"),
    "Start each interval where the last one stopped, and the first at 0."
  )
  if (any(start > before)) {
    warn(
      "gaps", "`", names[1L], "` leaves a gap after randomization or between intervals for ",
      name_patients(intervals$patient[start > before]), ". They count as unobserved then, with the others' rate of ",
      "events. If they could have no event then, start each interval where the last one stopped, and the first at 0."
    )
  }
  replace(intervals, c("start", "stop"), list(replace(start, is_first & start == 0, -1), stop))
}

# The intervals of a trial's own patients, with each one's `patient` as a row of the trial.
own_intervals <- function(outcome) {
  intervals <- outcome$intervals
  intervals$patient <- match(intervals$patient, outcome$patients$code)
  if (anyNA(intervals$patient)) lapply(intervals, `[`, !is.na(intervals$patient)) else intervals
}
