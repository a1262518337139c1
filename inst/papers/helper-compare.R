# The papers' printed figures beside ours, with the cells that miss.

# The rows of `ours` that match `printed` on `keys`, under the plans named.
matching_rows <- function(printed, ours, keys, plan = printed$plan) {
  key <- function(table, plan) do.call(paste, c(table[keys], list(plan)))
  ours[match(key(printed, plan), key(ours, ours$plan)), ]
}

# The rules. `paper` holds its number of trials, `reps`, and the `digits` that it prints of each figure.
is_far <- function(figure, own, printed, paper) {
  # The paper's Monte Carlo error is ours at its number of trials.
  error <- own[[paste0(figure, ".mcse")]] * sqrt(1 + own$reps / paper$reps)
  abs(own[[figure]] - printed) > 3 * error + 0.5 * 10^-paper$digits
}

is_off <- function(se, printed, paper) {
  abs(se - printed) > pmax(0.02 * printed, 0.5 * 10^-paper$digits)
}

is_not_nominal <- function(own) {
  abs(own$coverage - 0.95) > 3 * sqrt(0.95 * 0.05 / (own$reps - own$failed))
}

# One column for each figure. `learner` marks the cells whose settings the paper omits.
find_misses <- function(own, printed, paper, learner = FALSE, cross_fitted = TRUE) {
  learner <- rep_len(learner, nrow(own))
  stopifnot(!anyNA(own$sd))
  cbind(
    bias = !learner & is_far("bias", own, printed$bias, paper), SD = !learner & is_far("sd", own, printed$sd, paper),
    SE = ifelse(learner, own$se > 1.1 * printed$se, is_off(own$se, printed$se, paper)),
    coverage = ifelse(
      learner | is.na(printed$coverage), cross_fitted & is_not_nominal(own),
      is_far("coverage", own, printed$coverage, paper)
    )
  )
}

name_misses <- function(misses) {
  apply(misses, 1, function(missed) toString(colnames(misses)[which(missed)]))
}

# "ours +- its Monte Carlo error (printed)".
beside <- function(own, figure, printed, digits, times = 1) {
  number <- function(values) formatC(times * values, format = "f", digits = digits)
  ours <- paste(number(own[[figure]]), "\u00b1", number(own[[paste0(figure, ".mcse")]]))
  ifelse(is.na(own[[figure]]), "", paste0(ours, " (", ifelse(is.na(printed), "-", times * printed), ")"))
}

side_by_side <- function(own, printed, digits, times = 1) {
  data.frame(
    Bias = beside(own, "bias", printed$bias, digits, times), SD = beside(own, "sd", printed$sd, digits, times),
    SE = beside(own, "se", printed$se, digits, times), Coverage = beside(own, "coverage", printed$coverage, 1, 100)
  )
}

compare_bannick <- function(printed, ours) {
  keys <- c("case", "n", "design")
  figures <- setdiff(names(printed), c(keys, "plan"))
  printed[figures] <- printed[figures] / 100
  paper <- list(reps = 5000, digits = 4)
  own <- matching_rows(printed, ours, keys)
  naive <- matching_rows(printed, ours, keys, paste("naive", printed$plan))
  forest <- startsWith(printed$plan, "forest")
  misses <- cbind(
    find_misses(own, printed, paper, forest), "naive SE" = !forest & is_off(naive$se, printed$naive_se, paper)
  )
  data.frame(
    printed[c(keys, "plan")], side_by_side(own, printed, 2, 100),
    Naive = beside(naive, "coverage", printed$naive_coverage, 1, 100), Misses = name_misses(misses)
  )
}

compare_ye <- function(printed, ours) {
  keys <- c("n", "allocation", "design", "contrast")
  own <- matching_rows(printed, ours, keys)
  data.frame(
    printed[c(keys, "plan")], side_by_side(own, printed, 3),
    Misses = name_misses(find_misses(own, printed, list(reps = 10000, digits = 3))),
    se_ratio = own$se / printed$se, sd_ratio = own$sd / printed$sd, coverage_gap = own$coverage - printed$coverage
  )
}

compare_tu <- function(printed, ours) {
  keys <- c("table", "model", "design")
  own <- matching_rows(printed, ours, keys)
  learner <- !startsWith(printed$plan, "linear")
  misses <- find_misses(own, printed, list(reps = 2000, digits = 2), learner, cross_fitted = printed$table == 4)
  data.frame(printed[c(keys, "plan")], side_by_side(own, printed, 2), Misses = name_misses(misses), learner)
}

# Their standard error is the naive one. A row with missing outcomes is compared under both models of missingness.
compare_wang_li <- function(printed, ours) {
  keys <- c("table", "n", "design")
  paper <- list(reps = 1000, digits = 2)
  learner <- printed$plan %in% c("ML", "DML")
  versions <- lapply(printed$plan, function(plan) {
    if (plan %in% c("DR-WLS", "DML")) paste(plan, c("at_random", "constant")) else plan
  })
  rows <- rep(seq_along(versions), lengths(versions))
  printed <- transform(printed[rows, ], plan = unlist(versions))
  learner <- learner[rows]
  own <- matching_rows(printed, ours, keys)
  naive <- matching_rows(printed, ours, keys, paste0("naive.", printed$plan))
  own[c("se", "se.mcse")] <- naive[c("se", "se.mcse")]
  printed$se <- printed$naive_se
  misses <- cbind(
    find_misses(own, printed, paper, learner),
    "naive coverage" = !learner & is_far("coverage", naive, printed$naive_coverage, paper)
  )
  data.frame(
    printed[c(keys, "plan")], side_by_side(own, printed, 2),
    Naive = beside(naive, "coverage", printed$naive_coverage, 1, 100), Misses = name_misses(misses), learner,
    se_is_far = is_far("se", own, printed$se, paper), se_ratio = own$se / printed$se
  )
}

# Ye et al.'s tables name an allocation as "1-2-2".
ratio_of <- function(allocation) as.integer(strsplit(allocation, "-")[[1]])

# The large-sample SD of each row of Ye et al.'s Figure 1, when only the assignment is random.
ye_figure_theory <- function(figure, population) {
  u <- population$u - mean(population$u)
  own <- cov(population$y.1, u) / var(u)
  unlist(Map(function(zeta, allocation, plan) {
    shares <- proportions(ratio_of(allocation))
    slopes <- own + c(0, zeta, zeta)
    used <- switch(plan, ANOVA = c(0, 0), ANCOVA = rep(sum(shares * slopes), 2), ANHECOVA = slopes[1:2])
    first <- population$y.1 - used[1] * u
    second <- population$y.1 + (zeta - used[2]) * u
    sqrt((var(first) / shares[1] + var(second) / shares[2] - var(second - first)) / length(u))
  }, figure$zeta, figure$allocation, figure$plan))
}

# The large-sample `se` and `sd` of each of these rows of Ye et al.'s tables, in the `population`. The first is that of
# simple randomization (their Theorem 1), and the second allows for blocks (Theorem 3). Under minimization they have an
# SD only for ANHECOVA (Theorem 2).
ye_table_theory <- function(rows, population) {
  y <- scale(as.matrix(population[c("y.1", "y.2", "y.3")]), scale = FALSE)
  means <- attr(y, "scaled:center")
  moments <- function(a, b = a) crossprod(a, b) / nrow(y)
  of_row <- function(n, allocation, design, plan, contrast) {
    shares <- proportions(ratio_of(allocation))
    x <- scale(model.matrix(if (grepl("U W", plan)) ~ z + u + w else ~ z, population)[, -1], scale = FALSE)
    own <- solve(moments(x), moments(x, y))
    used <- switch(sub(" .*", "", plan), ANOVA = 0 * own, ANCOVA = own %*% shares %*% t(rep(1, 3)), ANHECOVA = own)
    residuals <- y - x %*% used
    shared <- moments(x %*% used, y)
    simple <- diag(diag(moments(residuals)) / shares) + shared + t(shared) - moments(x %*% used)
    by_stratum <- sweep(apply(residuals, 2, ave, population$z), 2, shares, "/")
    balanced <- simple - moments(by_stratum) * (diag(shares) - shares %o% shares)
    arm <- as.integer(substr(contrast, 1, 1))
    slopes <- replace(
      numeric(3), c(1, arm), if (grepl("/", contrast)) c(-means[arm] / means[1], 1) / means[1] else c(-1, 1)
    )
    spread <- function(covariance) sqrt(drop(slopes %*% covariance %*% slopes) / n)
    has_formula <- design != "minimization" || startsWith(plan, "ANHECOVA")
    c(se = spread(simple), sd = if (!has_formula) NA else spread(if (design == "simple") simple else balanced))
  }
  as.data.frame(do.call(rbind, .mapply(of_row, rows[c("n", "allocation", "design", "plan", "contrast")], NULL)))
}

# Our figures over those formulas, less 1, for each printed row. The formulas leave out a term of order 1 / n.
compare_ye_theory <- function(printed, ours, population) {
  own <- matching_rows(printed, ours, c("n", "allocation", "design", "contrast"))
  theory <- ye_table_theory(own, population)
  scale <- ifelse(grepl("/", own$contrast), "Ratios", "Differences")
  data.frame(scale, own[c("n", "plan")], se = own$se / theory$se - 1, sd = own$sd / theory$sd - 1)
}
