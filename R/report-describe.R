# An analysis in words.

describe_estimand <- function(fit) {
  estimand_of(fit)$words(fit)
}

describe_target <- function(fit) {
  estimand_of(fit)$target_words(fit)
}

# The package cannot know whether `data` was filtered, so it says what it took for everyone randomized.
describe_patients <- function(fit) {
  cluster <- fit$options[["cluster"]]
  population <- fit$options$population
  members <- fit$trials[[1L]]$members
  counts <- c(
    if (is.null(cluster)) {
      who <- if (takes_long_data(specification_of(fit))) "those in the data" else "the rows of the data"
      paste0(format_count(sum(fit$randomized)), " randomized (", who, ")")
    } else {
      paste(counted(sum(fit$randomized), "cluster"), "of", cluster, "randomized (those in the data)")
    },
    if (!is.null(population)) {
      # An imputed population differs between the data sets.
      who <- if (is_pooled(fit)) "those" else if (is.null(members)) "everyone" else format_count(length(members))
      paste(who, "with", condition_words(population))
    },
    paste(if (is.null(cluster)) format_count(sum(fit$n)) else counted(sum(fit$n), "participant"), "analysed"),
    if (!is.null(cluster) && !is.null(fit$options$cluster_weight)) {
      paste0("the ", fit$options$cluster_weight, "-average effect")
    }
  )
  paste(counts, collapse = "; ")
}

# Its words after a `lead`; NULL where the fit has none.
population_words <- function(fit, lead = NULL) {
  population <- fit$options$population
  if (!is.null(population)) paste0(lead, condition_words(population))
}

describe_records <- function(records) {
  if (!is.null(records)) {
    paste0(
      format_count(records$read), " of ", counted(records$rows, "row"), ", those with ", records$condition,
      if (records$patients_without > 0L) {
        paste0(". There is no such row for ", counted(records$patients_without, "other patient"))
      }
    )
  }
}

describe_subgroups <- function(options, more = NULL) {
  if (!is.null(options$subgroups)) {
    paste0(formula_words(options$subgroups), ", with a model of its own in each level", more)
  }
}

# The rows that a missing value keeps out of every level of a variable.
describe_unplaced <- function(fit) {
  first <- !duplicated(fit$blocks$trial)
  variables <- fit$blocks$keys$subgroup[first]
  counts <- if (has_visits(fit)) lengths(lapply(fit$trials, `[[`, "arm")) else rowSums(fit$blocks$n)[first]
  unplaced <- sum(fit$n) - tapply(counts, factor(variables, unique(variables)), sum)
  unplaced <- unplaced[unplaced > 0L]
  if (length(unplaced) > 0L) {
    paste0(". Rows in no level: ", enumerate(paste0(names(unplaced), " (", format_count(unplaced), ")")))
  }
}

# Of a fit, or of a plan's outline.
describe_missing_outcome <- function(fit) {
  own <- specification_of(fit)$missing_words
  if (!is.null(own)) {
    return(own(fit))
  }
  policy <- fit$options$missing_outcome
  if (identical(policy, "drop")) {
    return("dropped, which assumes that they are missing completely at random within each arm")
  }
  if (identical(policy, "tie")) {
    return("tied with every other")
  }
  method <- if (inherits(policy, "formula")) {
    paste("DR-WLS with a logistic model", deparse1(policy))
  } else {
    paste("double machine learning with", format(policy))
  }
  paste("handled by", method, "for being observed, which assumes that they are missing at random given the covariates")
}

covariate_policy_words <- c(
  impute = "imputed by the median or mode", indicator = "imputed by the median or mode, with indicators",
  drop = "dropped with their rows, so the result is for patients with complete covariates"
)

describe_missing <- function(fit) {
  gaps <- fit$missing_covariates
  c(
    Missing = if (sum(fit$missing) > 0L) {
      paste0(
        counted(sum(fit$missing), "outcome"), " (", paste(fit$arms, fit$missing, collapse = "; "), "), ",
        describe_missing_outcome(fit),
        if (!is.null(fit$weight_range)) paste(". Weights from", paste(signif(fit$weight_range, 3L), collapse = " to "))
      )
    },
    Missing = if (length(gaps) > 0L) {
      paste0(
        "values of ", enumerate(paste0(names(gaps), " (", gaps, ")")), ", ",
        covariate_policy_words[[fit$options$missing_covariates]]
      )
    }
  )
}

has_own_reports <- function(fit) {
  !is_pooled(fit) || specification_of(fit)$pools_reports
}

describe_notes <- function(fit) {
  if (has_own_reports(fit)) specification_of(fit)$notes(fit)
}

describe_warnings <- function(fit) {
  stats::setNames(fit$warnings, rep("Warning", length(fit$warnings)))
}

describe_design <- function(fit) {
  explained <- if (!is.null(fit$r_squared)) {
    sprintf("; its covariates explain %.1f%% of the difference's variance (R-squared)", 100 * fit$r_squared)
  }
  paste0(format(fit$design), explained)
}

describe_model <- function(fit) {
  paste0(
    if (!is.null(fit$formula)) paste0(deparse1(fit$formula), ", by "), specification_of(fit)$model_words(fit),
    calibration_words[fit$options$calibration], describe_ls_means(fit$options)
  )
}

calibration_words <- c(
  none = "", strata = ", calibrated on the strata", linear = ", with linear calibration",
  joint = ", with joint calibration"
)

variance_words <- function(fit) {
  specification_of(fit)$variance_words[[fit$options$variance]]
}

describe_variance <- function(fit) {
  words <- variance_words(fit)
  paste0(
    if (has_score(fit)) sub(" and t quantiles", "; each arm has a score interval", words, fixed = TRUE) else words,
    if (!is.null(fit$options[["cluster"]])) ", by cluster", if (!is_pooled(fit)) describe_conf_type(fit$options)
  )
}

describe_pooling <- function(fit) {
  paste(
    fit$imputations, "imputed data sets, by Rubin's rules. The variance above is each one's own, and the degrees of",
    "freedom are Barnard and Rubin's"
  )
}

describe_saving <- function(fit) {
  saved <- variance_saved(fit)
  if (is.na(saved)) {
    return(NULL)
  }
  if (abs(saved) < 1e-9) {
    return("the same as without adjustment")
  }
  sprintf(
    "the variance of the comparisons is %.1f%% %s than without adjustment", 100 * abs(saved),
    if (saved > 0) "lower" else "higher"
  )
}

# With the labels that its variables had in the data, as haven reads them.
with_variable_labels <- function(fit) {
  is_parameter <- fit$outcome == "AVAL" && ".title" %in% names(fit[["labels"]])
  fit$outcome <- label_of(fit, if (is_parameter) ".title" else fit$outcome)
  fit
}

label_of <- function(fit, names) {
  labels <- unname(c(fit[["labels"]], character())[names])
  ifelse(is.na(labels), names, labels)
}
