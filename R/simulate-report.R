# The columns of a simulation's tables that say what each row is.
simulated_keys <- function(table) {
  table[seq_len(match("contrast", names(table)))]
}

# Each row's contrast, after its subgroup and horizon.
simulated_labels <- function(table) {
  keys <- simulated_keys(table)
  keys <- as.list(keys)[-c(1L, length(keys))]
  vapply(seq_len(nrow(table)), function(i) {
    with_key_labels(Filter(Negate(is.na), lapply(keys, `[`, i)), table$contrast[i])
  }, "")
}

new_simulation <- function(study, truth, reps, done) {
  figures <- do.call(rbind, lapply(done, `[[`, "figures"))
  colnames(figures) <- c("estimate", "std.error", "p.value", "conf.low", "conf.high", "warned")
  replicates <- data.frame(
    replicate = rep(seq_len(reps), each = nrow(truth)), as.list(simulated_keys(truth)), figures,
    failure = unlist(lapply(done, `[[`, "reasons"))
  )
  replicates$warned <- replicates$warned == 1
  # A hazard ratio of 0 or Inf has no Wald p-value, but has an interval, and so counts.
  untested <- is.na(replicates$p.value) & is.na(replicates$conf.low)
  replicates$failure[is.na(replicates$failure) & untested] <- "The contrast has no variance."
  warn_failed_replicates(replicates)
  simulation <- c(
    study[c("scenario", "n", "design", "plans", "seed")],
    list(reps = reps, truth = truth, replicates = replicates, own_test = done[[1L]]$own_test)
  )
  structure(simulation, class = "trial_simulation")
}

warn_failed_replicates <- function(replicates) {
  failed <- !is.na(replicates$failure)
  if (any(failed)) {
    warn(
      "failed_replicates", "An analysis failed in ", counted(length(unique(replicates$replicate[failed])), "replicate"),
      "; `$replicates$failure` has the reasons. The first, in plan `", replicates$plan[failed][1L], "`: ",
      replicates$failure[failed][1L]
    )
  }
}

#' @rdname simulate_trials
#' @export
summary.trial_simulation <- function(object, ...) {
  check_call(...)
  truth <- object$truth
  rows <- Map(function(results, i) {
    kept <- results[is.na(results$failure), ]
    finite <- !is.na(kept$std.error)
    errors <- kept$estimate[finite] - truth$truth[i]
    # The delta method, so that the error of `sd` does not assume normal estimates.
    spread <- c(stats::sd(errors), mean_and_error((errors - mean(errors))^2)[2L] / (2 * stats::sd(errors)))
    figures <- c(
      mean_and_error(errors), spread, mean_and_error(kept$std.error[finite]),
      mean_and_error(kept$conf.low <= truth$truth[i] & truth$truth[i] <= kept$conf.high),
      mean_and_error(!is.na(kept$p.value) & kept$p.value < 1 - object$plans[[truth$plan[i]]]$compare$level)
    )
    names(figures) <- paste0(rep(c("bias", "sd", "se", "coverage", "power"), each = 2L), c("", ".mcse"))
    data.frame(t(replace(figures, is.nan(figures), NA)), failed = nrow(results) - nrow(kept))
  }, split(object$replicates, rep(seq_len(nrow(truth)), object$reps)), seq_len(nrow(truth)))
  table <- data.frame(simulated_keys(truth), do.call(rbind, rows), truth[c("truth", "truth.mcse")], row.names = NULL)
  if (any(vapply(object$plans, is_joint, NA))) data.frame(table, family_power(object), row.names = NULL) else table
}

mean_and_error <- function(values) {
  c(mean(values), stats::sd(values) / sqrt(length(values)))
}

#' @export
print.trial_simulation <- function(x, ...) {
  use_plain_settings()
  print_fields(c(
    Trials = paste0(format_count(x$reps), " of size ", format_count(x$n), " (seed ", x$seed, ")"),
    Design = format(x$design)
  ))
  table <- summary(x)
  number <- number_format(table$sd, 3L)
  share <- function(values) sprintf("%.1f%%", 100 * values)
  cat("\n")
  print_columns(list(
    Plan = table$plan, Contrast = simulated_labels(table), Bias = number(table$bias), SD = number(table$sd),
    SE = number(table$se),
    Coverage = share(table$coverage), Power = share(table$power), Failed = format_count(table$failed)
  ))
  families <- table[!duplicated(table$plan) & !is.na(table[["endpoint"]]), ]
  writeLines(strwrap(c(own_test_words(x), if (!is.null(table[["endpoint"]])) {
    sprintf(
      "`%s` wins on any in %s of trials, and on all in %s.", families$plan, share(families$power.any),
      share(families$power.all)
    )
  })))
  invisible(x)
}

own_test_words <- function(simulation) {
  plans <- Filter(function(plan) !is_joint(plan) && !is.null(specification_of(plan)$test_words), simulation$plans)
  tests <- vapply(names(plans), function(name) {
    specification <- specification_of(plans[[name]])
    compare <- plans[[name]]$compare
    if (name %in% simulation[["own_test"]]) {
      paste("the", specification$test_words(plans[[name]]$arguments))
    } else if (is.null(simulation[["own_test"]]) && compare$multiplicity == "none" &&
                 takes_own_test(specification, simulation$scenario$arms, compare$null, compare$scale)) {
      "Wald's test, as an earlier release stored it"
    } else {
      "Wald's test, since the plan has a margin or several comparisons"
    }
  }, "")
  sprintf("The power of `%s` is that of %s.", names(plans), tests)
}

#' @rdname simulate_trials
#' @export
plot.trial_simulation <- function(x, ...) {
  check_call(...)
  table <- summary(x)
  if (all(is.na(table$sd))) {
    abort("argument", "`x` has too few analysed replicates to plot. See `$replicates$failure`.")
  }
  labels <- if (anyDuplicated(table$plan) > 0L) paste0(table$plan, ": ", simulated_labels(table)) else table$plan
  old <- graphics::par(mfrow = c(3L, 1L), mai = graphics::par("mai"))
  on.exit(graphics::par(old))
  titles <- c(sd = "Standard deviation of the estimate", coverage = "Coverage", power = "Power")
  for (figure in names(titles)) {
    margin <- 1.96 * table[[paste0(figure, ".mcse")]]
    series <- data.frame(
      estimate = table[[figure]], conf.low = table[[figure]] - margin, conf.high = table[[figure]] + margin
    )
    nominal <- if (figure == "coverage") unique(vapply(x$plans, function(plan) plan$compare$level, 1))
    xlab <- paste(titles[[figure]], "(95% Monte Carlo interval)")
    draw_intervals(list(labels = labels, rows = series, null = nominal, xlab = xlab))
  }
  invisible(x)
}
