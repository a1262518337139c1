test_that("results have the layout of cards", {
  fit <- adjust_linear(y ~ arm + x, three_arms(), "arm")
  for (ard in list(as_ard(fit), as_ard(compare_arms(fit)))) {
    expect_s3_class(ard, "card")
    keys <- c("group1", "group2", "variable")
    expect_equal(names(Filter(is.list, ard)), c(paste0(keys, "_level"), "stat", "fmt_fun", "warning", "error"))
    expect_equal(names(Filter(is.character, ard)), c(keys, "context", "stat_name", "stat_label"))
  }
  expect_close(ard$stat[ard$stat_name == "p.value"], compare_arms(fit)$p.value)
  expect_equal(unique(unlist(ard$group1_level)), c("Low - Placebo", "High - Placebo"))
})

test_that("the sample size is power.t.test()'s, and falls with the variance saved", {
  trial <- clean_trial(400)
  size <- sample_size(adjust_linear(y ~ arm * x, trial, "arm"), effect = 0.4, power = 0.8)
  exact <- power.t.test(delta = 0.4, sd = sqrt(mean(tapply(trial$y, trial$arm, var))), power = 0.8)$n
  expect_equal(size$n.unadjusted, 2 * ceiling(exact))
  expect_close(size$n / size$n.unadjusted, 1 - glance(adjust_linear(y ~ arm * x, trial, "arm"))$variance.saved, 0.02)
  expect_refusal(sample_size(adjust_linear(y ~ arm, trial, "arm"), 0), "argument", "effect")
})

test_that("autoplot() draws the adjusted and unadjusted intervals", {
  skip_if_not_installed("ggplot2")
  analyse <- function(formula) compare_arms(adjust_linear(formula, three_arms(), "arm"))
  drawn <- ggplot2::layer_data(ggplot2::autoplot(analyse(y ~ arm + x)), 2)
  expect_close(drawn$x, rbind(analyse(y ~ arm + x)$conf.low, analyse(y ~ arm)$conf.low))
})
