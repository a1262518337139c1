# Coverage under every design, with and without declaring it: 4,000 trials of 400 patients.
library(trialadjust)
source("helper-coverage.R")
options(trialadjust.threads = 1L)

# The strata are strong, and neither working model holds them.
draw_patients <- function(sites, n = 400) {
  patients <- data.frame(site = sample(sites, n, TRUE), sex = rbinom(n, 1, 0.5), x = rnorm(n), z = rnorm(n))
  site_effect <- 1.5 * qnorm(ppoints(sites))[patients$site]
  patients$signal <- site_effect + 1.5 * (patients$sex - 0.5) + 0.8 * patients$x + 0.8 * patients$z
  patients
}

risk_difference <- function(sites, effect) {
  centres <- outer(1.5 * qnorm(ppoints(sites)), c(-0.75, 0.75), "+")
  risk <- function(centre) integrate(function(u) dnorm(u) * plogis(centre + 0.8 * sqrt(2) * u), -Inf, Inf)$value
  mean(vapply(centres + effect, risk, 1) - vapply(centres, risk, 1))
}

setting <- function(design, sites = 4, arms = 2) {
  list(design = design, sites = sites, arms = arms)
}

settings <- list(
  "Simple" = setting(design_simple(strata = ~ site + sex)),
  "Blocks of 4" = setting(design_block(~ site + sex, size = 4)),
  "Blocks of 6 or 9, 2:1, 25 sites" = setting(design_block(~ site, c(1, 2), c(6, 9)), 25),
  "Coin, 25 sites" = setting(design_coin(~ site), 25),
  "Coin, 2:1" = setting(design_coin(~ site + sex, c(1, 2))),
  "Urn, three arms" = setting(design_urn(~ site + sex), arms = 3),
  "Minimization" = setting(design_minimization(~ site + sex)),
  "Minimization, 25 sites" = setting(design_minimization(~ site + sex), 25),
  "Minimization, 2:1" = setting(design_minimization(~ site + sex, c(1, 2), reruns = 200)),
  "Minimization, three arms" = setting(
    design_minimization(~ site + sex, imbalance = "variance", reruns = 200), arms = 3
  ),
  "Rerandomization" = setting(design_rerandomization(~ x + z + sex + factor(site), acceptance = 0.05)),
  "Stratified rerandomization, 2:1" = setting(
    design_rerandomization(~ x + z, 1, strata = ~ site + sex, ratio = c(1, 2))
  )
)

rows <- lapply(seq_along(settings), function(i) {
  design <- settings[[i]]$design
  arms <- settings[[i]]$arms
  truth <- risk_difference(settings[[i]]$sites, 0.5)
  ignored <- design_simple(strata = design$strata)
  covered <- replicate_trials(4000, i, function() {
    trial <- draw_patients(settings[[i]]$sites)
    trial$arm <- randomize(design, trial, seq_len(arms))
    last <- trial$arm == arms
    trial$y <- trial$signal + last * (0.5 + 0.3 * trial$x) + rnorm(400)
    trial$event <- rbinom(400, 1, plogis(trial$signal + 0.5 * last))
    analyse <- function(design) {
      c(
        covers(adjust_linear(y ~ arm, trial, "arm", design), 0.5),
        covers(adjust_linear(y ~ arm + x, trial, "arm", design), 0.5),
        covers(adjust_glm(event ~ arm * x, trial, "arm", design, family = binomial(), calibration = "joint"), truth)
      )
    }
    c(analyse(design), analyse(ignored))
  })
  coverage <- percent(colMeans(covered))
  data.frame(
    design = names(settings)[i], estimator = c("Unadjusted", "ANCOVA", "Jointly calibrated GLM"),
    declared = coverage[1:3], ignored = coverage[4:6]
  )
})
table <- do.call(rbind, rows)
write_result(table, "designs")
stopifnot(table$declared >= 93.5, table$declared <= 96.5)
