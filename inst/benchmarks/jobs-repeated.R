# Repeated measures and imputation, beside mmrm and rbmi, on the data that those packages hold.
peer_data <- function(name, package) {
  if (requireNamespace(package, quietly = TRUE)) getExportedValue(package, name)
}

race_repeated <- function(name, formula, target, variance = "hc2", ...) {
  trial <- peer_data(name, "mmrm")
  with_covariance <- stats::update(formula, ~ . + us(AVISIT | USUBJID))
  race(
    paste0("MMRM, ", name, if (variance == "kenward_roger") ", with Kenward-Roger"), "mmrm", target,
    function() compare_arms(adjust_repeated(formula, trial, "ARMCD", visit = "AVISIT", variance = variance)),
    function() mmrm::mmrm(with_covariance, trial, ...), "mmrm"
  )
}

# rbmi needs a row for each missed visit, and a table of the events.
by_rbmi <- function(trial) {
  filled <- rbmi::expand_locf(
    trial, PATIENT = levels(trial$PATIENT), VISIT = levels(trial$VISIT), vars = c("BASVAL", "THERAPY"),
    group = "PATIENT", order = c("PATIENT", "VISIT")
  )
  last <- tapply(as.integer(trial$VISIT), trial$PATIENT, max)
  events <- data.frame(PATIENT = names(last), VISIT = levels(trial$VISIT)[last + 1], strategy = "JR")[last < 4, ]
  variables <- function(...) {
    rbmi::set_vars(outcome = "CHANGE", visit = "VISIT", subjid = "PATIENT", group = "THERAPY", covariates = c(...))
  }
  method <- rbmi::method_condmean(type = "jackknife")
  draws <- rbmi::draws(filled, events, variables("BASVAL*VISIT", "THERAPY*VISIT"), method, quiet = TRUE)
  imputed <- rbmi::impute(draws, c(PLACEBO = "PLACEBO", DRUG = "PLACEBO"))
  rbmi::pool(rbmi::analyse(imputed, vars = variables("BASVAL")))
}

by_us <- function(trial) {
  compare_arms(adjust_imputed(
    CHANGE ~ BASVAL * VISIT + THERAPY * VISIT, trial, "THERAPY", visit = "VISIT", id = "PATIENT",
    strategy = "jump_to_reference", reference = "PLACEBO"
  ))
}

vision <- BCVA_CHG ~ RACE + BCVA_BL + ARMCD * AVISIT
depression <- peer_data("antidepressant_data", "rbmi")
rbind(
  race_repeated("fev_data", FEV1 ~ RACE + SEX + ARMCD * AVISIT, 10), race_repeated("bcva_data", vision, 30),
  race_repeated("bcva_data", vision, 100, "kenward_roger", method = "Kenward-Roger"),
  race(
    "Jump to reference with a jackknife, antidepressant_data", "rbmi", 100, function() by_us(depression),
    function() by_rbmi(depression), "rbmi"
  )
)
