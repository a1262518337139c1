#' Test at an interim look
#'
#' Compares the looks so far with one-sided spending boundaries, at the information that was really observed.
#' Information is one over the estimate's variance, and [sample_size()] gives the `max_information` that a trial needs.
#'
#' The usual boundaries assume that the looks' estimates have independent increments, and adjusted ones need not. So
#' each look's estimate is replaced by the most precise weighted mean of the estimates so far, which do have them. The
#' looks' covariance comes from the patients' influence values, under the trial's design. A look's row depends only on
#' itself and the earlier ones, so it never changes when a later one is added.
#'
#' The test is Wald's, with normal quantiles, and there is a warning where a look has under 30 degrees of freedom. A
#' hazard ratio is taken to be the same at every look. The estimate is not corrected for stopping early, which tends to
#' exaggerate it, and there is no boundary for futility.
#'
#' @section The looks' data:
#' Give each fit the patients who were enrolled by then, as their data then stood. Patients are matched by `id`, which
#' by default is `USUBJID`; with none, each look must hold the first rows of the next. Censor event times at the look's
#' date. Those with no outcome yet can add their covariates or early visits, by a model in `missing_outcome` or by
#' [adjust_repeated()]. They are then taken for a random sample, which understates what a stratified design has gained
#' unless the model holds its strata. So if they would only be dropped, leave their rows out until a later look.
#'
#' Every look must estimate the same thing. Wins on event times do not, unless everyone has the same follow-up: early
#' on most pairs are tied, and the information is far too high. There is a warning for them.
#'
#' @section Information that is not as planned:
#' * A look with no more information than an earlier one spends nothing, and cannot stop the trial.
#' * A look that reaches `max_information` spends all that is left, and so is the last.
#' * If the trial ends short of it, set `final = TRUE` to spend the rest. That choice, like the looks' timing, must not
#'   depend on the estimates.
#' * Looks whose information is under 5% apart are taken to be that far apart, which is slightly conservative.
#'
#' @param fits A list of the looks' fits, the earliest first; or the first look's fit.
#' @param max_information The information at the planned end. For a ratio it is that of the logarithm, and for wins
#'   that of the log win odds.
#' @param alpha The one-sided level.
#' @param spending Lan and DeMets's function: `"obrien_fleming"`, which spends little early, or `"pocock"`.
#' @param final `TRUE` where the last of `fits` ends the trial.
#' @param ... Arguments of [compare_arms()], such as `scale`, `null` or `at`. `alternative` is `"greater"`, the
#'   default, or `"less"`. A fit from [run_plan()] has its plan's as the defaults.
#' @param contrast Where the comparison has several contrasts, the label of the one to test, such as `"High - Placebo"`.
#' @return A data frame of class `trial_interim`, with a row for each `look`: the patients analysed, `n`; the combined
#'   `estimate` and its `std.error`, on the log scale for a ratio; the `information` and its `fraction` of the maximum;
#'   the `statistic`; its `boundary`, which is negative for `"less"`; and whether it has `crossed`. It prints the
#'   decision, and `plot()` shows the statistics against the boundaries.
#' @references
#' Van Lancker, Betz and Rosenblum (2025). Combining covariate adjustment with group sequential, information adaptive
#' designs to improve randomized trial efficiency. *Biometrics*.
#'
#' Lan and DeMets (1983). Discrete sequential boundaries for clinical trials. *Biometrika*.
#' @seealso [simulate_interim()], `vignette("interim")`
#' @family comparisons and tests
#' @examplesIf requireNamespace("rpact", quietly = TRUE)
#' deaths <- subset(survival::colon, etype == 2 & rx != "Lev")
#' by_day <- function(day) {
#'   seen <- transform(deaths, status = status * (time <= day), time = pmin(time, day))
#'   adjust_hazard(Surv(time, status) ~ rx + extent + node4, seen, "rx", id = "id")
#' }
#' looks <- interim_test(lapply(c(730, 1460), by_day), max_information = 85, alternative = "less")
#' looks
#' plot(looks)
#' @export
interim_test <- function(fits, max_information, alpha = 0.025, spending = c("obrien_fleming", "pocock"), final = FALSE,
                         ..., contrast = NULL) {
  check_call()
  spending <- new_spending(max_information, alpha, spending)
  final <- check_flag(final, "final")
  fits <- check_look_fits(force_argument(fits, "fits"))
  given <- check_look_arguments(...)
  comparisons <- Map(function(fit, look) {
    saying_where(paste("At look", look), without_warnings(look_comparison(fit, given)))
  }, fits, seq_along(fits))
  row <- tested_row(comparisons, contrast)
  warn_unlike_looks(fits)
  if (missing(alpha)) warn_other_level(fits[[1L]][["compare"]], alpha)
  looks <- stack_columns(lapply(seq_along(fits), function(k) combine_looks(fits[1:k], comparisons[1:k], row)))
  about <- about_comparison(comparisons[[1L]])
  spent <- alpha_spent(looks$information, spending, final)
  boundary <- vapply(seq_along(fits), function(k) last_boundary(looks$information[1:k], spent[1:k], spending$alpha), 1)
  side <- tested_side(about)
  table <- new_table(list(
    look = seq_along(fits), n = vapply(fits, function(fit) sum(fit$n), 1L), estimate = looks$estimate,
    std.error = ifelse(looks$information > 0, looks$information^-0.5, NaN), information = looks$information,
    fraction = looks$information / spending$max_information, statistic = look_statistic(looks, about, row),
    boundary = side * boundary
  ))
  table$crossed <- (side * table$statistic >= boundary) %in% TRUE
  warn_unusual_looks(looks, spent, spending$alpha)
  about$contrasts$blocks <- row_blocks(about$contrasts)[row]
  interim <- c(spending, list(
    format = fit_format, about = about, label = comparisons[[1L]]$contrast[row], null = tested_null(about, row),
    spent = spent, enrolled = vapply(fits, function(fit) sum(fit$randomized), 1L),
    clustered = !is.null(fits[[1L]]$randomization$cluster)
  ))
  structure(table, interim = interim, class = c("trial_interim", "data.frame"))
}

check_look_fits <- function(fits) {
  if (inherits(fits, "trial_fit")) fits <- list(fits)
  are_fits <- is.list(fits) && all(vapply(fits, inherits, NA, "trial_fit"))
  if (!are_fits || !length(fits) %in% seq_len(size_limits$looks)) {
    refuse_argument("fits", paste("a list of the fits of up to", size_limits$looks, "looks"), fits)
  }
  fits <- lapply(unname(unclass(fits)), function(fit) check_unpooled(check_fit(fit), "interim_test()"))
  # This checks them all, with the last as the whole trial.
  warn_doubtful_match(fits, match_looks(fits), paste("look", seq_along(fits)))
  fits
}

check_look_arguments <- function(...) {
  names <- c(...names(), character(...length()))[seq_len(...length())]
  known <- setdiff(names(formals(compare_arms)), c("fit", "...", family_arguments))
  for (name in intersect(names, family_arguments)) {
    abort("argument", "`interim_test()` tests one contrast at the level `alpha`, so it takes no `", name, "`.")
  }
  unknown <- !names %in% known | duplicated(names)
  if (any(unknown)) refuse_dots(names[unknown], c(known, "max_information", "alpha", "spending", "final", "contrast"))
  for (i in seq_along(names)) force_argument(...elt(i), names[i])
  given <- compact(list(...))
  if (!is.null(given[["alternative"]])) check_choice(given$alternative, c("greater", "less"), "alternative")
  if (!is.null(given[["interval"]])) check_choice(given$interval, "wald", "interval")
  given
}

# With no events in an arm, a ratio is 0 or infinite. Score intervals allow that, and the look then has no information.
look_comparison <- function(fit, given) {
  own <- own_arguments(fit, given)
  own$alternative <- c(setdiff(own[["alternative"]][1L], "two.sided"), "greater")[1L]
  own$interval <- NULL
  do.call(function(...) compare_arms(fit, ...), own)
}

tested_row <- function(comparisons, contrast) {
  abouts <- lapply(comparisons, about_comparison)
  labels <- lapply(abouts, function(about) {
    block_labels(about$fit, row_blocks(about$contrasts), rep(about$contrasts$labels, length(about$contrasts$blocks)))
  })
  rows <- seq_along(labels[[1L]])
  if (!is.null(contrast)) {
    rows <- which(comparisons[[1L]]$contrast == check_choice(contrast, unique(comparisons[[1L]]$contrast), "contrast"))
  }
  if (length(rows) != 1L) {
    abort(
      "argument", "`interim_test()` tests one contrast, and there are ", length(rows), ": ",
      quoted(labels[[1L]][rows], most = 5L), ". Choose one with `contrast` or `at`."
    )
  }
  words <- unlist(Map(function(about, own) {
    options <- about$fit$options
    defining <- c(list(event = about$fit$event), options[intersect(defining_options, names(options))])
    defining <- vapply(compact(defining), deparse1, "")
    facts <- c(about$fit$estimand, sprintf("%s = %s", names(defining), defining), describe_sides(about$test))
    paste0(quoted(own[rows]), " (", paste(facts, collapse = "; "), ")")
  }, abouts, labels))
  for (look in which(words != words[1L])) {
    abort(
      "argument", "Look 1 tests ", words[1L], ", and look ", look, " tests ", words[look],
      ". Test one thing at every look."
    )
  }
  contrasts <- abouts[[1L]]$contrasts
  if (isFALSE(contrasts$log_interval) && (contrasts$is_ratio || contrasts$scale %in% win_scales)) {
    abort("argument", "The information of ratios and wins is on the log scale. Set `log_interval = TRUE`.")
  }
  rows
}

warn_unlike_looks <- function(fits) {
  outcomes <- unique(vapply(fits, `[[`, "", "outcome"))
  if (length(outcomes) > 1L) {
    warn(
      "different_outcomes", "The looks' outcomes are ", backticked(outcomes), ", and were taken for one outcome as it ",
      "stood at each look. If they are not, test each by itself."
    )
  }
  has_ties_of_ignorance <- function(fit) {
    has_ranked_times(fit) || (identical(fit$options$missing_outcome, "tie") && sum(fit$missing) > 0L)
  }
  if (any(vapply(fits, has_ties_of_ignorance, NA))) {
    warn(
      "follow_up", "Censored times and missing outcomes count as ties, so the wins and their information change with ",
      "the follow-up. Analyse at each look the patients who have been followed for one fixed time, and censor there."
    )
  }
}

# Of a fit of wins, or of a plan's outline.
has_ranked_times <- function(fit) {
  specification_of(fit)$outcome == "ranks" && "Surv" %in% all.names(fit$formula[[2L]])
}

# `compare` is a plan's, or NULL.
warn_other_level <- function(compare, alpha) {
  # The default level says nothing of what was meant.
  planned <- (1 - c(setdiff(compare$level, 0.95), NA)[1L]) / (1 + identical(compare$alternative[1L], "two.sided"))
  if (isTRUE(abs(planned - alpha) > 1e-9)) {
    warn(
      "argument", "The plan's `level` is a one-sided ", signif(planned, 6L), ", and the looks are tested at ", alpha,
      ". Give `alpha`."
    )
  }
}

tested_side <- function(about) {
  if (about$test$alternative == "less") -1 else 1
}

tested_null <- function(about, row) {
  rep(about$test$null, length.out = row)[row]
}

look_statistic <- function(looks, about, row) {
  (looks$estimate - on_tested_scale(tested_null(about, row), about$contrasts)) * sqrt(looks$information)
}

# The last look's `estimate`, `information` and `df`, with what the earlier ones add.
combine_looks <- function(fits, comparisons, row) {
  whole <- match_looks(fits)
  guard <- new_guard()
  request <- list(
    trial = whole_trial_request(fits, whole, whole[["periods"]]), row = row,
    looks = Map(endpoint_request, fits, comparisons, list(list()), list(guard))
  )
  call_core("combine_looks", request, fit_labels(fits[[1L]]), guard, "Joining the fits")
}

# As `match_units()`, with the `periods` in which the units were enrolled, where there are several.
match_looks <- function(fits) {
  whole <- match_units(fits, paste("look", seq_along(fits)), growing = TRUE)
  for (k in seq_along(fits)[-1L]) {
    lost <- setdiff(whole$units[[k - 1L]], whole$units[[k]])
    seen <- vapply(fits[k - 1:0], count_seen, 1)
    if (length(lost) > 0L || (length(whole$units[[k]]) == length(whole$units[[k - 1L]]) && seen[2L] < seen[1L])) {
      abort(
        "look_order", "Look ", k, if (length(lost) > 0L) {
          paste0(
            " lacks ", length(lost), " of those randomized by look ", k - 1L, ": ", quoted(whole$ids[lost], most = 5L)
          )
        } else {
          paste0(" has fewer outcomes or events than look ", k - 1L, ": ", seen[2L], " against ", seen[1L])
        },
        ". List the looks from the earliest, and keep everyone's row at every later one."
      )
    }
  }
  periods <- integer(length(whole$ids))
  for (k in rev(seq_along(fits))) periods[whole$units[[k]]] <- k
  if (max(periods) > 1L && fits[[1L]]$design$type == "rerandomization") {
    abort("design", "Rerandomization assigns everyone at once, so every look needs everyone's row. Add the others'.")
  }
  c(whole, if (max(periods) > 1L) list(periods = periods))
}

# What grows from look to look among the same patients.
count_seen <- function(fit) {
  outcome <- fit$trials[[1L]]$outcome
  if (!is.null(outcome$status)) {
    return(length(counted_events(outcome)$row))
  }
  # Outcomes in order of priority may have event times among them.
  sum(!is.na(if (has_visits(fit)) outcome$patients$y else outcome$y), outcome$patients$status, na.rm = TRUE)
}

warn_unusual_looks <- function(looks, spent, alpha) {
  say <- function(cause, which, ...) {
    if (any(which)) warn(cause, "At look ", enumerate(which(which)), ", ", ...)
  }
  before <- c(0, spent)[seq_along(spent)]
  say(
    "no_information", looks$information == 0, "the contrast has no finite estimate or no variance, so it is not tested."
  )
  say(
    "information_fell", looks$information > 0 & looks$information <= c(0, cummax(looks$information))[seq_along(spent)] &
      spent == before & before < alpha, "the information has not grown, so no error is spent and the trial cannot stop."
  )
  say("overrun", before >= alpha, "no error is left to spend, since an earlier look reached `max_information`.")
  say(
    "few_df", (looks$df < 30) %in% TRUE & spent - before > alpha / 50,
    "the variance has under 30 degrees of freedom, and the normal boundary is too easy to cross. Look later."
  )
}
