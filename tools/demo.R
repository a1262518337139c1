# The README's example. Its argument is where to write the plot.
library(trialadjust)

deaths <- subset(survival::colon, etype == 2)
fit <- adjust_glm(
  status ~ rx * (age + obstruct + extent), deaths, "rx", design_block(~ node4), family = binomial()
)
ratios <- compare_arms(fit, "ratio")
print(fit)
cat("\n")
print(ratios)

path <- commandArgs(TRUE)[1L]
png(path, width = 1300, height = 560, res = 170)
plot(ratios, xlab = "Risk ratio of death (95% CI)")
invisible(dev.off())
cat("\nThe plot is in", path, "\n")
