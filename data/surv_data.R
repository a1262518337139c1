surv_data <- transform(
  survival::lung, status = status - 1, sex = factor(sex, 2:1, c("Female", "Male")), strata = factor(ph.ecog),
  ecog = factor(as.integer(ph.ecog == 1))
)
