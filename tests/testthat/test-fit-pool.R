trial <- clean_trial()
completed <- withr::with_seed(1, lapply(1:6, function(i) {
  transform(trial, y = replace(y, 1:30, sample(y, 30)), x = replace(x, 31:60, sample(x, 30)))
}))

test_that("differences and log hazard ratios are pooled as mice pools them", {
  skip_if_not_installed("mice")
  analyses <- list(
    difference = function(data) adjust_linear(y ~ arm * x, data, "arm", subgroups = ~ site),
    log_ratio = function(data) adjust_hazard(Surv(time, status) ~ arm + x, data, "arm")
  )
  for (scale in names(analyses)) {
    fits <- lapply(completed, analyses[[scale]])
    pooled <- compare_arms(pool_fits(fits), scale)
    for (i in seq_len(nrow(pooled))) {
      rows <- do.call(rbind, lapply(fits, function(fit) as.data.frame(compare_arms(fit, scale))[i, ]))
      peer <- mice::pool.scalar(rows$estimate, rows$std.error^2, n = mean(rows$df), k = 0)
      expect_close(pooled[i, c("estimate", "std.error", "df")], c(peer$qbar, sqrt(peer$t), peer$df))
    }
    expect_close(test_arms(pool_fits(fits))[c("df.residual", "p.value")], pooled[c("df", "p.value")])
  }
})

test_that("large-sample fits have Rubin's own degrees of freedom, and visits can be averaged", {
  long <- visit_trial()
  fits <- lapply(
    -1:1, function(value) repeated(transform(long, y = replace(y, is.na(y), value * x[is.na(y)])), variance = "hc0")
  )
  rows <- do.call(rbind, lapply(fits, function(fit) as.data.frame(compare_arms(fit, average = "visit"))))
  between <- 4 / 3 * var(rows$estimate)
  expected <- c(sqrt(mean(rows$std.error^2) + between), 2 * (1 + mean(rows$std.error^2) / between)^2)
  expect_close(compare_arms(pool_fits(fits), average = "visit")[c("std.error", "df")], expected)
  expect_output(print(summary(pool_fits(fits))), "3 imputed data sets")
})

test_that("a pool takes one analysis of one trial, and has no patients of its own", {
  fit <- adjust_glm(event ~ arm + x, trial, "arm", family = binomial())
  others <- list(
    formula = adjust_glm(event ~ arm + z, trial, "arm", family = binomial()),
    options = adjust_glm(event ~ arm + x, trial, "arm", family = binomial(), variance = "hc0"),
    "patients' arms" = adjust_glm(event ~ arm + x, trial[order(trial$x), ], "arm", family = binomial())
  )
  for (what in names(others)) expect_refusal(pool_fits(list(fit, others[[what]])), "argument", what)
  expect_refusal(pool_fits(fit), "argument", "two or more")
  pooled <- pool_fits(list(fit, fit))
  expect_close(compare_arms(pooled, "ratio")[2:3], compare_arms(fit, "ratio")[2:3])
  for (fun in c(influence_values, randomization_test)) expect_refusal(fun(pooled), "argument", "pooled")
})

test_that("a level that fails in one data set fails in the pool", {
  fits <- lapply(c(2, 40), function(size) {
    quietly(adjust_linear(y ~ arm, transform(trial, g = seq_along(y) <= size), "arm", subgroups = ~ g))
  })
  pooled <- expect_note(pool_fits(fits), "small_subgroup", "g = TRUE")
  expect_identical(is.na(compare_arms(pooled)$estimate), c(FALSE, FALSE, TRUE))
})
