# RobinCar's arguments, as ours.

robincar_settings <- function(car_scheme, strata_cols, variance_type = 1, g_accuracy = 7) {
  scheme <- check_choice(car_scheme, c("simple", "permuted-block", "biased-coin", "urn", "pocock-simon"), "car_scheme")
  if (scheme != "simple" && length(strata_cols) == 0L) {
    abort("argument", "`car_scheme = \"", scheme, "\"` needs `car_strata_cols`. Name them, or use \"simple\".")
  }
  if (scheme == "simple" && length(strata_cols) > 0L) {
    warn("ignored", "`car_strata_cols` does not enter an analysis under `car_scheme = \"simple\"`. State the scheme.")
  }
  list(
    vcovHC = "HC0", g_accuracy = check_number(g_accuracy, "g_accuracy"), car_scheme = scheme,
    pu_joint_z = scheme == "pocock-simon", variance_type = check_count(variance_type, "variance_type", most = 3L) + 0
  )
}

# RobinCar orders text as `factor()` does, by the user's locale, where `adjust_*()` use the C locale.
robincar_arm <- function(df, treat_col) {
  arm <- read_arm(check_data(df), check_column_name(treat_col, "treat_col"))
  column <- get_column(df, treat_col)
  if (!is.character(column)) {
    return(arm)
  }
  # Padding counts in that order, as in " 9" before "10". R cannot collate text that is marked as bytes.
  distinct <- !duplicated(column)
  text <- as.vector(column[distinct])
  Encoding(text)[Encoding(text) == "bytes"] <- "unknown"
  sorted <- unique(as.integer(arm)[distinct][order(text)])
  new_factor(match(as.integer(arm), sorted), levels(arm)[sorted])
}

# Other arms already have RobinCar's order, and a formula may need them as they are.
with_text_arms_ordered <- function(df, treat_col) {
  has_text <- is.character(get_column(check_data(df), check_column_name(treat_col, "treat_col")))
  if (has_text) with_arm(df, treat_col, robincar_arm(df, treat_col)) else df
}

with_arm <- function(df, treat_col, arm) {
  columns <- as.list(unclass(df))
  columns[[treat_col]] <- arm
  new_table(columns, length(arm))
}

with_two_arms <- function(df, treat_col, reference = NULL) {
  arm <- robincar_arm(df, treat_col)
  if (nlevels(arm) != 2L) {
    abort(
      "arms", "`", treat_col, "` has ", nlevels(arm),
      " arms, and this function compares two. Use `adjust_hazard()` or `adjust_mh()`."
    )
  }
  if (is_second_arm(reference, arm, get_column(df, treat_col))) {
    arm <- new_factor(3L - as.integer(arm), rev(levels(arm)))
  }
  with_arm(df, treat_col, arm)
}

# RobinCar knows a labelled column's arms by their codes, and we by their labels. Either names the reference.
is_second_arm <- function(reference, arm, column) {
  if (is.null(reference)) {
    return(FALSE)
  }
  is_single <- is.atomic(reference) && length(reference) == 1L
  position <- if (is_single && is.numeric(reference) && is.numeric(column) && reference %in% column) {
    as.integer(arm)[match(reference, column)]
  } else if (is_single) {
    match(clean_text(as.character(reference)), levels(arm))
  }
  if (!isTRUE(position %in% 1:2)) {
    refuse_argument("ref_arm", paste("one of the arms,", quoted(levels(arm), "or")), reference)
  }
  position == 2L
}

# Built from names, never parsed, so that any column's name will do.
column_sum <- function(columns) {
  if (!is.character(columns) || anyNA(columns) || !all(nzchar(columns))) {
    refuse_argument("*_cols", "column names", columns)
  }
  Reduce(function(left, right) call("+", left, right), lapply(columns, as.name))
}

columns_formula <- function(response, treatment, covariates, operator = "+") {
  arm <- as.name(check_column_name(treatment, "treat_col"))
  response <- if (is.call(response)) response else as.name(check_column_name(response, "response_col"))
  as_plain_formula(
    response, if (length(covariates) == 0L) arm else call(operator, arm, call("(", column_sum(covariates)))
  )
}

robincar_design <- function(scheme, strata_cols) {
  strata <- if (length(strata_cols) > 0L) as_plain_formula(column_sum(strata_cols))
  switch(scheme,
    "simple" = design_simple(strata = strata), "permuted-block" = design_block(strata),
    "biased-coin" = design_coin(strata), "urn" = design_urn(strata),
    "pocock-simon" = design_minimization(strata, reruns = 100L)
  )
}

robincar_calibration <- function(settings) {
  if (settings$car_scheme == "pocock-simon") "strata" else "none"
}

# RobinCar is not told a design's ratio or settings, so the assignments cannot be checked against them.
without_design_checks <- function(code) {
  suppressWarnings(code, classes = paste0("trialadjust_warning_", c("unbalanced", "unbalanced_margins")))
}

with_robincar_variance <- function(analyse, settings) {
  fall_back <- function(error) {
    warn("variance", "RobinCar's variance formula is negative or undefined for these data, so \"hc2\" was used.")
    analyse("hc2")
  }
  without_design_checks(tryCatch(
    analyse(classical_variances[settings$variance_type]),
    trialadjust_error_undefined_variance = fall_back, trialadjust_error_negative_variance = fall_back
  ))
}
