#' Median survival times, and other quantiles
#'
#' The time by which a share of an arm's patients have had the event, read from the adjusted survival curves of
#' [adjust_survival()]. The curves run over the whole follow-up, whatever the fit's `horizon`.
#'
#' A quantile is the first time at which the curve is at or below `1 - probs`. Where the curve is exactly there for a
#' while, it is the middle of that stretch. The limits are the times at which the curve's own limits get there, so they
#' allow for the covariates and the design. With no covariates and `variance = "hc0"`, all three are those of
#' `survfit(conf.type = "plain")`, except that a curve which ends at zero has reached every lower limit. The default
#' takes Wilson's limits for the curve, and the fit's `conf_type = "log-log"` those of SAS.
#'
#' @param x A fit of [adjust_survival()].
#' @param probs The shares of patients, each strictly between 0 and 1.
#' @param level The confidence level, between 0 and 1.
#' @param na.rm Has no effect, since the fit has settled its missing values.
#' @param ... For `median()`, `level`. For `quantile()` it must be empty.
#' @return A data frame with a row for each `arm` and `probability`, in the whole population and in each subgroup:
#'   `estimate`, `conf.low` and `conf.high`. A time that is not reached within the follow-up is `NA`, and prints so.
#' @references Brookmeyer and Crowley (1982). A confidence interval for the median survival time. *Biometrics*.
#' @family estimators from ranks and times
#' @examples
#' deaths <- subset(survival::colon, etype == 2)
#' fit <- adjust_survival(Surv(time, status) ~ rx + age + extent + node4, deaths, "rx", horizon = 1826)
#' quantile(fit, c(0.25, 0.5))
#' @importFrom stats quantile median
#' @export
quantile.trial_fit <- function(x, probs = c(0.25, 0.5, 0.75), level = 0.95, ...) {
  check_call(...)
  fit <- check_unpooled(check_fit(x), "quantile()")
  if (!identical(specification_of(fit)$curve$estimand, "survival")) {
    abort("argument", "Quantiles are read from the curves of `adjust_survival()`, and this fit has none of survival.")
  }
  more <- list(probabilities = check_probability(probs, "probs", TRUE), level = check_probability(level, "level"))
  more$range <- core_range("probability", fit$options)
  # Every horizon has the same curves.
  blocks <- which(!duplicated(fit$blocks$trial))
  fit$blocks$keys$horizon <- NULL
  fit$options$horizon <- fit$options$horizon[1L]
  rule <- design_rule(fit$design, fit$arms)
  columns <- function(times) {
    times <- matrix(replace(times, is.nan(times), NA), 3L, length(fit$arms) * length(probs))
    list(
      arm = rep(fit$arms, each = length(probs)), probability = rep(more$probabilities, length(fit$arms)),
      estimate = times[2L, ], conf.low = times[1L, ], conf.high = times[3L, ]
    )
  }
  table <- table_by_block(fit, blocks, "quantile", columns(NA_real_), function(block) {
    columns(call_analysis("quantiles", fit, rule, "Searching the curves", block, more))
  })
  structure(table, level = level, class = c("trial_quantiles", "data.frame"))
}

#' @rdname quantile.trial_fit
#' @export
median.trial_fit <- function(x, na.rm = FALSE, ...) { # nolint: object_name_linter.
  use_plain_settings()
  quantile.trial_fit(x, 0.5, ...)
}

# The estimates and their intervals as text.
quantile_columns <- function(table) {
  times <- unlist(table[c("estimate", "conf.low", "conf.high")])
  text <- matrix(
    ifelse(is.na(times), "not reached", trimws(format(signif(times, 5L), drop0trailing = TRUE))), ncol = 3L
  )
  columns <- list(text[, 1L], paste0("(", text[, 2L], ", ", text[, 3L], ")"))
  columns <- lapply(columns, replace, !is.na(table[["reason"]]), "-")
  stats::setNames(columns, c("Estimate", paste(format_percent(attr(table, "level"), 6L), "CI")))
}
