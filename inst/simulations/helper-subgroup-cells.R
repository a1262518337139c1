# The coverage grid's cells for subgroups. The treatment's effect is the same in every level, so each cell gives the
# coverage in its last level and the size of the interaction test.

# Strong sites, which the subgroup `g` cuts across. Its last level has this `share` of the patients, higher values of
# `x1`, and twice the errors' SD.
subgroup_patients <- function(share, levels = 2, arms = c("a", "b"), deal = function(n) sample(8, n, TRUE)) {
  cuts <- stats::qnorm(seq(0, 1 - share, length.out = levels))[-1]
  generate <- function(n) {
    patients <- cbind(normal_covariates(n, 2), site = deal(n))
    patients$g <- 1 + findInterval(0.5 * patients$x1 + sqrt(0.75) * stats::rnorm(n), cuts)
    patients$u <- 2.5 * stats::qnorm(stats::ppoints(8))[1 + patients$site %% 8]
    signal <- patients$u + 0.8 * (patients$x1 + patients$x2)
    for (a in seq_along(arms)) {
      treated <- a == length(arms)
      death <- stats::rexp(n, exp(signal / 2))
      end <- stats::runif(n, 0.3, 4)
      patients[paste0(c("y.", "event.", "rare.", "time.", "status."), arms[a])] <- list(
        signal + 0.5 * treated + (1 + (patients$g == levels)) * stats::rnorm(n),
        stats::rbinom(n, 1, 0.05 + 0.15 * treated + 0.75 * stats::plogis(signal)),
        stats::rbinom(n, 1, 0.4 * stats::plogis(signal)), pmin(death, end), as.numeric(death <= end)
      )
    }
    patients
  }
  # Only the contrasts matter, and they are the same in every block.
  truth <- function(base, effect) matrix(base + effect * (arms == utils::tail(arms, 1)), levels + 1, length(arms), TRUE)
  function(plans) {
    by_outcome <- list(y = truth(0, 0.5), event = truth(0.4, 0.15), rare = truth(0.2, 0), time = truth(0, 0))
    of_plan <- function(plan) by_outcome[[all.vars(plan$arguments$formula)[1]]]
    trialadjust::scenario(generate, arms, lapply(plans, of_plan))
  }
}

subgroup_cell <- function(setting, n, design, share, levels = 2, ..., filtered = FALSE) {
  in_last <- function(estimator, formula, scale = NULL, ...) {
    compare <- list(scale = scale, at = list(level = levels))
    plan(estimator, formula, design = design, subgroups = ~ g, compare = compare, ...)
  }
  plans <- list(
    Unadjusted = in_last("linear", y ~ arm), ANCOVA = in_last("linear", y ~ arm + x1 + x2),
    Logistic = in_last("glm", event ~ arm + x1, family = stats::binomial()),
    `Ratio of risks near 0.2` = in_last("linear", rare ~ arm, "ratio"),
    `Hazard ratio` = in_last("hazard", Surv(time, status) ~ arm + x1)
  )
  tests <- lapply(plans, function(plan) {
    function(data) {
      fit <- do.call(paste0("adjust_", plan$estimator), c(plan$arguments, list(data = data)))
      # One column for each block. The side is that of the last arm's effect, in the last level against the first.
      values <- matrix(stats::coef(fit), ncol = levels + 1)
      if (plan$estimator == "hazard") values <- rbind(1, exp(values))
      if (plan$compare$scale == "ratio") values <- log(values)
      effects <- values[nrow(values), ] - values[1, ]
      side <- sign(effects[levels + 1] - effects[2])
      (trialadjust::test_subgroups(fit, plan$compare$scale)$p.value < 0.05) * ifelse(is.na(side), 1, side)
    }
  })
  names(tests) <- paste0(names(plans), ", interaction")
  if (filtered) {
    # With the block's size, the counts would give the filter away.
    declared <- if (design$type == "block") design_block(design$strata) else design
    tests$`Unadjusted, on filtered rows` <- function(data) {
      row <- trialadjust::compare_arms(trialadjust::adjust_linear(y ~ arm, data[data$g == levels, ], "arm", declared))
      (row$conf.low > 0.5) - (row$conf.high < 0.5)
    }
  }
  kind <- c(rep(c("ordinary", "ordinary", "ordinary", "rare", "ordinary"), 2), if (filtered) "invalid")
  setting <- paste0(setting, "; a subgroup of ", 100 * share, "%", if (levels > 2) paste(", one of", levels))
  cell("Subgroups", setting, subgroup_patients(share, levels, ...)(plans), n, design, plans, kind, tests)
}

subgroup_cells <- function() {
  designs <- list(
    "Blocks" = design_block(~ site, size = 4), "Minimization" = design_minimization(~ site + I(x2 > 0), reruns = 200),
    "Rerandomization" = design_rerandomization(~ u + x1 + x2, acceptance = 0.02)
  )
  grid <- expand.grid(name = names(designs), share = c(0.15, 0.3, 0.5), stringsAsFactors = FALSE)
  in_pairs <- function(n) rep(sample(1000, n / 2), each = 2)
  c(
    over(grid, function(name, share) subgroup_cell(name, 300, designs[[name]], share, filtered = share == 0.3)),
    subgroup_cell("Blocks", 120, designs$Blocks, 0.3),
    subgroup_cell("Rerandomization", 400, designs$Rerandomization, 0.25, 4),
    subgroup_cell("Blocks, three arms", 450, design_block(~ site, size = 6), 0.2, 3, arms = c("a", "b", "c")),
    subgroup_cell("Blocks within the subgroups, 2:1", 300, design_block(~ site + g, c(1, 2), 3), 0.3),
    subgroup_cell("Pairs", 200, design_block(~ site, size = 2), 0.3, deal = in_pairs)
  )
}
