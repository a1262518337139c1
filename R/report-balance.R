#' Show the covariates' balance between the arms
#'
#' Gives each covariate's mean in each arm, or the share of each level, with its standardized difference
#' from the first arm: the difference over the root of the two arms' average variance.
#'
#' @param formula A one-sided formula of baseline covariates; `~ .` takes every column.
#' @inheritParams adjust_linear
#' @param x The result of `balance_table()`.
#' @param main,xlab The title and the axis label; `NULL` for the defaults.
#' @param ... Must be empty.
#' @return A data frame of class `trial_balance`, with one row per covariate, level and arm: `covariate`,
#'   `level` (`NA` for a number), `arm`, `n` (the values observed), `missing`, `mean`, `sd` and `std.diff`.
#'   `std.diff` is `NA` for the first arm, and where an arm has too few values.
#' @family designs
#' @examples
#' deaths <- subset(survival::colon, etype == 2)
#' balance <- balance_table(~ age + sex + nodes + factor(extent), deaths, "rx")
#' balance
#' plot(balance)
#' @export
balance_table <- function(formula, data, treatment, ...) {
  check_call(...)
  arm <- read_arm(check_data(data), check_column_name(treatment, "treatment"))
  if (!is_one_sided(force_argument(formula, "formula", "~ age + sex"))) {
    refuse_argument("formula", "a one-sided formula, such as `~ age + sex`", formula)
  }
  variables <- formula_variables(formula, data)
  variables <- variables[names(variables) != treatment]
  if (length(variables) == 0L) {
    abort("formula", "`formula` names no covariate. Write it as in `~ age + sex`.")
  }
  tables <- Map(function(variable, name) {
    covariate_balance(as_covariate(evaluate_variable(variable, data, environment(formula)), name), name, arm)
  }, variables, names(variables))
  structure(do.call(rbind, unname(tables)), treatment = treatment, class = c("trial_balance", "data.frame"))
}

covariate_balance <- function(value, name, arm) {
  categorical <- nlevels(value) > 0L
  columns <- if (is.factor(value) && !categorical) list(as.double(value)) else variable_columns(value, name, FALSE)
  rows <- lapply(seq_along(columns), function(j) {
    observed <- lapply(split(columns[[j]], arm), stats::na.omit)
    n <- unname(lengths(observed))
    mean <- ifelse(n > 0L, vapply(observed, mean, 1), NA)
    sd <- if (categorical) sqrt(mean * (1 - mean)) else unname(vapply(observed, stats::sd, 1))
    difference <- ifelse(mean == mean[1L], 0, (mean - mean[1L]) / sqrt((sd^2 + sd[1L]^2) / 2))
    data.frame(
      covariate = if (is.matrix(value)) names(columns)[j] else name,
      level = if (categorical) levels(value)[j] else NA_character_, arm = levels(arm), n = n,
      missing = tabulate(arm) - n, mean = mean, sd = sd, std.diff = c(NA, difference[-1L])
    )
  })
  do.call(rbind, rows)
}

# One row per covariate and level, one column per arm; NULL after a subset that breaks that shape.
balance_layout <- function(x) {
  arms <- unique(x[["arm"]])
  whole <- ncol(x) == 8L && length(arms) > 1L && identical(x$arm, rep(arms, nrow(x) / length(arms)))
  if (whole) {
    wide <- function(values) matrix(values, ncol = length(arms), byrow = TRUE)
    labels <- ifelse(is.na(x$level), x$covariate, paste(x$covariate, "=", x$level))
    list(arms = arms, labels = wide(labels)[, 1L], wide = wide)
  }
}

#' @export
print.trial_balance <- function(x, ...) {
  use_plain_settings()
  layout <- balance_layout(x)
  if (is.null(layout)) {
    return(NextMethod())
  }
  cells <- ifelse(
    is.na(x$level), paste0(format_three(x$mean), " (", format_three(x$sd), ")"),
    sprintf("%.0f (%.1f%%)", x$mean * x$n, 100 * x$mean)
  )
  cells <- layout$wide(paste0(cells, ifelse(x$missing > 0L, paste0(" [", x$missing, "]"), "")))
  differences <- layout$wide(sprintf("%.2f", x$std.diff))[, -1L, drop = FALSE]
  cat("Mean (SD) or count (%), [missing], and standardized differences from ", layout$arms[1L], "\n\n", sep = "")
  print_columns(stats::setNames(
    c(list(layout$labels), asplit(cbind(cells, differences), 2L)),
    c("Covariate", layout$arms, paste("Diff.", layout$arms[-1L]))
  ))
  invisible(x)
}

format_three <- function(x) {
  trimws(formatC(x, digits = 3L, format = "fg"))
}

#' @rdname balance_table
#' @export
plot.trial_balance <- function(x, main = NULL, xlab = NULL, ...) {
  check_call(...)
  layout <- balance_layout(x)
  if (is.null(layout)) {
    abort("argument", "`x` has lost arms or columns since `balance_table()` made it. Plot the whole result.")
  }
  differences <- layout$wide(x$std.diff)[, -1L, drop = FALSE]
  old <- graphics::par("mai")
  on.exit(graphics::par(mai = old))
  xlab <- c(check_title(xlab, "xlab"), paste("Standardized difference from", layout$arms[1L]))[1L]
  limit <- max(0.15, abs(differences[is.finite(differences)]))
  open_rows(
    layout$labels, c(-limit, limit), xlab, check_title(main, "main"), legend = legend_layout(layout$arms[-1L])$lines
  )
  graphics::abline(v = c(-0.1, 0, 0.1), lty = c(3L, 1L, 3L), col = "grey50")
  shapes <- rep_len(c(19L, 17L, 15L, 18L), ncol(differences))
  graphics::matpoints(differences, seq_along(layout$labels), pch = shapes, col = plot_colours)
  legend_above(layout$arms[-1L], pch = shapes)
  invisible(x)
}
