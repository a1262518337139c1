# Who the patients are, and their arms.

read_arm <- function(data, treatment) {
  arm <- as_complete_categories(get_column(data, treatment), treatment, "the arm")
  arms <- levels(arm)
  remember("arms", arms, refuse_missing_codes(arms, treatment, "an arm"))
  if (length(arms) < 2L) {
    abort(
      "arms", "`", treatment, "` has only one arm, ", quoted(arms), ". A trial needs at least two: ",
      "check the column, and the filter that made `data`."
    )
  }
  if (length(arms) > size_limits$arms) {
    abort(
      "too_large", "`", treatment, "` has ", counted(length(arms), "value"), ", and the limit is ",
      size_limits$arms, " arms. Is it an identifier or a measurement? Name the column of arms."
    )
  }
  folded <- tolower(arms)
  if (anyDuplicated.default(folded) > 0L) {
    abort(
      "arms", "The arms ", quoted(arms[folded %in% folded[duplicated(folded)]]), " of `", treatment,
      "` differ only in case. Recode them as one arm, or give them distinct names."
    )
  }
  arm
}

# The patients' identifiers, or NULL. Only a column that the user named has to be one: USUBJID may repeat.
read_id <- function(data, id, clustered) {
  if (!is.null(id)) {
    return(check_identifiers(get_column(data, id), id))
  }
  name <- subject_column(data)
  subjects <- if (!is.null(name)) data[[name]]
  if (!is.atomic(subjects) || anyDuplicated(subjects, incomparables = NA) == 0L) {
    return(if (is.atomic(subjects)) copy_values(subjects))
  }
  if (!clustered) {
    warn(
      "repeated_subjects", "`", name, "` repeats: there are ", counted(length(subjects), "row"),
      " for ", counted(length(unique(subjects)), "subject"), ", and each row is taken for a patient of its own. ",
      "Keep one parameter, visit and analysis flag (PARAMCD, AVISIT, ANL01FL), as a plan's `records` does. If the ",
      "rows are of one outcome at one time, as two eyes are, name the subject as `cluster`."
    )
  }
  NULL
}

# Those of a USUBJID that is no identifier; otherwise NULL.
repeated_subjects <- function(data) {
  name <- subject_column(data)
  if (!is.null(name) && is.atomic(data[[name]])) as_label(unique(data[[name]][duplicated(data[[name]])]))
}

subject_column <- function(data) {
  found <- names(data)[names(data) %in% c("USUBJID", "usubjid")]
  if (length(found) > 0L) found[length(found)]
}

check_identifiers <- function(values, name) {
  patients <- as_complete_categories(values, name, "the patient's identifier")
  repeated <- levels(patients)[count_levels(patients) > 1L]
  if (length(repeated) > 0L) {
    abort(
      "repeated_identifier", "`", name, "` is the `id`, and has more than one row for ",
      counted(length(repeated), "patient"), ": ", quoted(repeated, most = 5L), ". Keep one row for each patient, ",
      "as a plan's `records` does. If whole groups of rows were randomized, name them as `cluster`."
    )
  }
  as.character(patients)
}
