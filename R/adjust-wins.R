#' Adjust win statistics and the Wilcoxon test
#'
#' Compares every patient of one arm with every patient of another. The Mann-Whitney probability `p` is the chance
#' that the first has the better outcome, with a tie counted as a half. The win odds are `p / (1 - p)`, and the net
#' benefit, the share of wins less that of losses, is `2 p - 1`.
#'
#' Each patient's mean result against the other arm is regressed on the covariates, always with slopes of each arm's
#' own. That is consistent whatever the true relation, and in large samples no less precise than the plain share.
#'
#' [compare_arms()] takes the scales `"probability"`, `"win_odds"` and `"net_benefit"`. All are tested, and given
#' intervals, as log win odds, so they agree and stay in range. With `log_interval = FALSE` each is tested on its own
#' scale, and with no covariates the probability's test is then Brunner and Munzel's. [test_arms()] gives the adjusted
#' Wilcoxon test that the arms' outcomes have the same distribution. With no covariates and no design it is
#' `wilcox.test(exact = FALSE, correct = FALSE)`, or for several arms `kruskal.test()`.
#'
#' @section Outcomes in order of priority:
#' Write them as `priority(Surv(t1, death), Surv(t2, admission), score)`, the most important first, and name any that
#' you like. The first outcome that tells a pair apart decides it. `priority()` is read, as `Surv()` is, and is not a
#' function to call. Its time grows as the square of the patients; one outcome alone needs only a sort.
#'
#' A patient outlasts another who had the event, if they were still followed then. Any other pair of times is a tie.
#' **So with censored times, the estimand depends on the trial's follow-up**, and needs censoring that is alike in the
#' arms. Cut all times at a common horizon, if you can. After an event in an earlier outcome, such as a death, a
#' patient's later outcomes may be missing, and then tie.
#'
#' @inheritParams adjust_survival
#' @param formula A formula such as `y ~ arm + x`. The outcome is numbers, an ordered factor, `Surv(time, event)`, or
#'   several of those inside `priority()`.
#' @param better `"higher"` or `"lower"`: one for all the outcomes, or one for each. A higher time is a later event.
#' @param margin A pair is tied unless it differs by more than this: one number for all the outcomes, or one for each.
#'   For an ordered factor it counts levels.
#' @param variance `"hc2"` or `"hc3"`, with t quantiles; or `"hc0"`, the large-sample formula.
#' @param missing_outcome `"error"`; `"drop"`; or `"tie"`, under which a missing value ties with every other, and the
#'   pair goes on to the next outcome.
#' @param event With one outcome that is binary or a time, the value that counts as the event, and so as higher.
#' @return A [trial_fit] of contrasts: `coef()` and `vcov()` give each arm's probability against the first. Its `wins`
#'   is a data frame of the unadjusted counts for each `arm`, `reference` and `outcome`: the `wins`, the `losses`, and
#'   the `ties` that remain after that outcome. The wins plus half of the last ties are Wilcoxon's `W`.
#' @references
#' Gasparyan, Folkvaljon, Bengtsson, Buenconsejo and Koch (2021). Adjusted win ratio with stratification: calculation
#' methods and interpretation. *Statistical Methods in Medical Research*.
#'
#' Buyse (2010). Generalized pairwise comparisons of prioritized outcomes in the two-sample problem.
#' *Statistics in Medicine*.
#' @seealso `vignette("ordinal-outcomes")`
#' @aliases priority
#' @family estimators from ranks and times
#' @examples
#' colon <- reshape(subset(survival::colon, rx != "Lev"), v.names = c("time", "status"),
#'                  timevar = "etype", direction = "wide")
#' fit <- adjust_wins(
#'   priority(death = Surv(time.2, status.2), recurrence = Surv(time.1, status.1)) ~
#'     rx + extent + node4,
#'   colon, "rx"
#' )
#' fit
#' compare_arms(fit, "win_odds")
#' test_arms(fit)
#' @export
adjust_wins <- function(formula, data, treatment, design = design_simple(), better = c("higher", "lower"), margin = 0,
                        calibration = c("none", "strata", "linear", "joint"), variance = c("hc2", "hc3", "hc0"),
                        missing_outcome = "error", missing_covariates = c("error", "indicator", "impute", "drop"),
                        cluster = NULL, event = NULL, id = NULL, population = NULL, subgroups = NULL, ...) {
  check_call(...)
  arguments <- given_arguments()
  # The default lists the choices, and the same two words may be meant for two outcomes.
  if (missing(better)) arguments$better <- "higher"
  run_analysis("wins", arguments)
}

specify_wins <- function() {
  new_specification(
    "wins", adjust_wins, options = wins_options, outcome = "ranks", request = wins_request, slopes_by_arm = TRUE,
    estimands = list(wins = new_estimand(
      function(fit) "chance of a win", "wins", law = "wins", target_words = wins_words,
      scale_words = c(probability = "Mann-Whitney probability", win_odds = "Win odds", net_benefit = "Net benefit")
    )),
    estimand = function(options, binary, has_offset) "wins",
    pairs = list(scales = win_scales, others = "adjust_ordinal()", coef = "probability"),
    test_words = function(options) "adjusted Wilcoxon test",
    is_long = function(options) length(options$better) > 1L,
    model_words = function(fit) "each arm's regression of its patients' shares of wins on any covariates",
    finish = with_win_counts, tables = function(fit) c(win_tables(fit), pair_test_table(fit)),
    notes = function(fit) {
      gaps <- sum(fit$trials[[1L]]$outcome$patients$gap)
      if (gaps > 0L) c(Missing = paste("a value of", counted(gaps, "patient"), "ties with every other"))
    },
    references = function(options) c("Gasparyan et al. (2021)", if (length(options$better) > 1L) "Buyse (2010)"),
    truth = function(arguments, estimand) {
      own <- c("better", "margin", if (identical(arguments$missing_outcome, "tie")) "missing_outcome")
      rows <- if (length(priority_parts(arguments$formula[[2L]])) > 1L) 2e4 else 2e5
      new_truth("wins", without_covariates(arguments, own = own), of_arms = FALSE, rows = rows)
    }
  )
}

# `better` and `margin` come back with one value for each outcome.
wins_options <- function(given) {
  check_two_sided(given$formula, given$treatment)
  parts <- priority_parts(given$formula[[2L]])
  choices <- c("higher", "lower")
  better <- if (length(parts) == 1L) check_choice(given$better, choices, "better") else given$better
  each <- paste0(if (length(parts) > 1L) paste(", or one for each of the", length(parts), "outcomes, in their order"))
  fits <- function(values) {
    length(values) %in% c(1L, length(parts)) && (length(parts) == 1L || all(names(values) == names(parts)))
  }
  if (!is.character(better) || !all(better %in% choices) || !fits(better)) {
    refuse_argument("better", paste0(quoted(choices, last = "or"), each), better)
  }
  margin <- given$margin
  margin <- check_number(margin, "margin", paste0("a number of 0 or more", each), margin >= 0 & fits(margin), TRUE)
  is_time <- vapply(parts, called_function, "") == "Surv"
  if (identical(better, "lower") && any(is_time) && !all(is_time)) {
    warn(
      "argument", "`better = \"lower\"` applies to every outcome, so an earlier event of `", names(parts)[is_time][1L],
      "` wins. Give one value for each outcome."
    )
  }
  if (!is.null(given$event) && length(parts) > 1L) {
    abort("event", "`event` is for one outcome. Inside `priority()`, name each event, as in `status == \"death\"`.")
  }
  own <- list(better = rep_len(unname(better), length(parts)), margin = rep_len(margin, length(parts)))
  own$missing_outcome <- check_choice(given$missing_outcome, c("error", "drop", "tie"), "missing_outcome")
  c(own, common_options(given[names(given) != "missing_outcome"], variances = sandwich_variances))
}

wins_request <- function(trial, options, setting) {
  patients <- trial$outcome$patients
  is_time <- trial$outcome$levels$is_time
  levels <- lapply(seq_along(is_time), function(j) {
    list(
      value = patients$values[, j], status = if (is_time[j]) patients$status[, sum(is_time[seq_len(j)])],
      higher = options$better[j] == "higher", margin = options$margin[j]
    )
  })
  list(wins = list(levels = levels, adjustment = adjustment_request(trial, options)))
}

# Of a fit, or of a plan, which knows only what its formula shows.
wins_words <- function(fit) {
  parts <- priority_parts(fit$formula[[2L]])
  levels <- fit$trials[[1L]]$outcome$levels
  is_time <- if (is.null(levels)) vapply(parts, called_function, "") == "Surv" else levels$is_time
  higher <- fit$options$better == "higher"
  order <- vapply(seq_along(parts), function(j) paste(levels$order[[j]], collapse = " < "), "")
  rules <- paste0(
    ifelse(is_time, ifelse(higher, "a later ", "an earlier "), ifelse(higher, "a higher ", "a lower ")), names(parts),
    ifelse(nzchar(order), paste0(" (", order, ")"), ""),
    ifelse(fit$options$margin > 0, paste(", by more than", as_label(fit$options$margin)), "")
  )
  paste0(
    "chance that a patient wins against one in another arm of ", fit$treatment,
    ", with ties counted half, where a win is ",
    paste(rules, collapse = "; or else "),
    if (any(is_time)) " (with censored times, this depends on the trial's follow-up)"
  )
}

# The core gives each outcome's wins of the arm in the row over the arm in the column, one below the other.
with_win_counts <- function(fit) {
  outcomes <- fit$trials[[1L]]$outcome$levels$name
  pairs <- new_value_table(length(fit$arms), of_pairs = TRUE)
  arm <- rep(pairs$arm, each = length(outcomes))
  reference <- rep(pairs$reference, each = length(outcomes))
  above <- length(fit$arms) * (seq_along(outcomes) - 1L)
  wins <- fit$wins[cbind(above + arm, reference)]
  losses <- fit$wins[cbind(above + reference, arm)]
  decided <- c(apply(matrix(wins + losses, length(outcomes)), 2L, cumsum))
  fit$wins <- new_table(list(
    arm = fit$arms[arm], reference = fit$arms[reference], outcome = rep_len(outcomes, length(arm)), wins = wins,
    losses = losses, ties = unname(as.double(fit$n[arm]) * fit$n[reference]) - decided
  ))
  fit
}

win_tables <- function(fit) {
  counts <- fit$wins[fit$wins$reference == fit$arms[1L], ]
  of_arm <- function(own) {
    pairs <- sum(own[1L, c("wins", "losses", "ties")])
    shown <- function(count) {
      paste(format_count(count), format(sprintf("(%.1f%%)", 100 * count / pairs), justify = "right"))
    }
    list(Outcome = own$outcome, Wins = shown(own$wins), Losses = shown(own$losses), Ties = shown(own$ties))
  }
  tables <- lapply(split(counts, factor(counts$arm, fit$arms[-1L])), of_arm)
  stats::setNames(tables, paste("Pairs of", fit$arms[-1L], "against", paste0(fit$arms[1L], ", unadjusted")))
}
