#' The size of a trial, with and without the adjustment
#'
#' Scales the variance of a fit to pilot or historical data. The new trial is taken to be like those data in its
#' population, design, allocation, missing values and, for event times, follow-up. Data from one arm can be given
#' arms with [randomize()]. A small pilot's variance is itself uncertain, and that is not allowed for.
#'
#' @param fit A [trial_fit].
#' @param effect The effect to detect, on `scale`: one number, or one for each contrast.
#' @param power The power wanted.
#' @param alpha The two-sided level of each test.
#' @param scale,reference,null As in [compare_arms()].
#' @param ... Must be empty.
#' @return A data frame with one row per contrast: `effect`; `n`, the patients or clusters to randomize over all
#'   arms; and `n.unadjusted`, the same without covariates under the same design.
#' @examplesIf requireNamespace("MASS", quietly = TRUE)
#' pilot <- adjust_linear(Postwt ~ Treat * Prewt, MASS::anorexia, "Treat")
#' sample_size(pilot, effect = 3, reference = "Cont")
#' @export
sample_size <- function(fit, effect, power = 0.9, alpha = 0.05, scale = NULL, reference = NULL, null = NULL, ...) {
  check_call(...)
  contrasts <- resolve_contrasts(check_fit(fit), scale, reference, "reference", TRUE, "wald")
  test <- list(null = resolve_null(null, contrasts), alternative = "two.sided", level = 0.95, multiplicity = "none")
  critical <- stats::qnorm(1 - check_probability(alpha, "alpha") / 2)
  check_number(power, "power", "a number between `alpha` and 1", power > alpha && power < 1)
  wanted <- paste0(
    "one ", if (contrasts$is_ratio) "positive ", "number other than the null value, or one for each contrast"
  )
  allowed <- function() {
    length(effect) %in% c(1L, length(test$null)) && all(effect != test$null & (effect > 0 | !contrasts$is_ratio))
  }
  effect <- rep_len(check_number(effect, "effect", wanted, allowed(), several = TRUE), length(test$null))
  gap <- if (contrasts$is_ratio) log(effect / test$null) else effect - test$null
  step <- if (is.null(fit$design$ratio)) length(fit$arms) else sum(lowest_terms(fit$design$ratio))
  size <- function(sampling) {
    table <- contrast_table(fit, contrasts, test, sampling)
    error <- if (contrasts$is_ratio) table$std.error / table$estimate else table$std.error
    # The last term is Guenther's allowance for t quantiles.
    n <- sum(fit$randomized) * (error * (critical + stats::qnorm(power)) / gap)^2 + critical^2 / 2
    step * pmax(2, ceiling(n / step))
  }
  unadjusted <- if (is.null(fit$unadjusted)) rep(NA_real_, length(gap)) else size(fit$unadjusted)
  new_table(list(contrast = contrasts$labels, effect = effect, n = size(fit$sampling), n.unadjusted = unadjusted))
}
