# The shared input layer: every estimator reads its data through here.

read_arm <- function(data, treatment) {
  arm <- as_complete_categories(get_column(data, treatment), treatment, "the arm")
  arms <- levels(arm)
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
  if (anyDuplicated(folded) > 0L) {
    abort(
      "arms", "The arms ", quoted(arms[folded %in% folded[duplicated(folded)]]), " of `", treatment,
      "` differ only in case. Recode them as one arm, or give them distinct names."
    )
  }
  arm
}

# Who was randomized, to what and how.
read_randomization <- function(data, treatment, design) {
  check_data(data)
  arm <- read_arm(data, check_column_name(treatment, "treatment"))
  list(treatment = treatment, arm = arm, design = resolve_design(design, data, levels(arm)))
}

read_trial <- function(formula, data, treatment, design, most = size_limits$columns) {
  trial <- read_randomization(data, treatment, design)
  model <- resolve_formula(formula, data, treatment, exclude = all.vars(design$order))
  trial$formula <- detached_formula(formula)
  trial$outcome <- read_outcome(model, data)
  if (anyNA(trial$outcome$y)) {
    refuse_missing(
      trial$outcome$name, is.na(trial$outcome$y), trial$arm, "missing_outcome",
      "\"drop\", or to a model for being observed, such as `~ arm + x`"
    )
  }
  check_outcome_varies(trial$outcome)
  trial$covariates <- read_covariates(model, data, trial$arm, most)
  trial$offset <- read_offset(model, data, trial$arm)
  trial
}

refuse_offset <- function(trial, estimator) {
  if (!is.null(trial$offset)) {
    abort("formula", "`", estimator, "` takes no `offset()`. Make it a covariate, or use `adjust_glm()` for rates.")
  }
}
