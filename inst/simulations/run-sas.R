# Our conventional numbers beside the SAS output that the CAMIS project prints. It reads that project's data files from
# the folder in TRIALADJUST_CAMIS. The analysis of covariance and the MMRM are among the tests.
library(trialadjust)
source("helper-results.R")
folder <- Sys.getenv("TRIALADJUST_CAMIS")
if (!dir.exists(folder)) {
  message("Skipped, as TRIALADJUST_CAMIS names no folder.")
  quit()
}
read <- function(name) utils::read.csv(file.path(folder, name))
limits <- c("estimate", "conf.low", "conf.high")

# `printed` is SAS's text, in which "." is a time that is not reached.
beside <- function(procedure, quantity, ours, printed) {
  printed <- strsplit(printed, " ")[[1]]
  ours <- unlist(ours)
  ours <- ifelse(is.na(ours), ".", sprintf("%.*f", nchar(sub(".*\\.", "", printed)), ours))
  data.frame(
    procedure, quantity, sas = toString(printed), ours = toString(ours), same = identical(unname(ours), printed)
  )
}

margins <- compare_arms(adjust_glm(
  aval ~ trtp + bl_cov, read("trial01.csv"), "trtp", family = binomial(), variance = "model", missing_outcome = "drop"
))

pilot <- read("adcibc.csv")
cmh <- function(data, stratum) adjust_mh(update(SEX == "F" ~ TRTP, paste0("~ . + strata(", stratum, ")")), data, "TRTP")
two <- cmh(subset(pilot, TRTPN != 54 & AGEGR1 != ">80"), "AGEGR1")
ratio <- function(scale) compare_arms(two, scale, "Xanomeline High Dose")[limits]
test <- function(fit, ...) test_arms(fit, ...)[c("statistic", "p.value")]

heart <- transform(haven::read_sas(file.path(folder, "whas500.sas7bdat")), years = round(LENFOL / 365.25, 2))
curves <- adjust_survival(
  Surv(years, FSTAT) ~ AFB, heart, "AFB", horizon = c(1, 3, 5), estimand = "survival", variance = "hc0",
  conf_type = "log-log"
)
landmarks <- tidy(curves, conf.int = TRUE)
landmarks <- landmarks[order(landmarks$term), ]
cox <- function(formula) adjust_hazard(formula, heart, "AFB", variance = "hc0")
by_day <- cox(Surv(LENFOL, FSTAT) ~ AFB)

lung <- adjust_survival(
  Surv(time, 1 - cnsr) ~ trt01pn, read("lung_cancer.csv"), "trt01pn", horizon = 350, variance = "hc0"
)

table <- rbind(
  beside(
    "%margins", "risk difference, SE, limits, p", margins[c(2:3, 7:8, 6)], "-0.068364 0.060716 -0.18737 0.050638 0.2602"
  ),
  beside("FREQ", "CMH, 2 arms", test(two, "cmh"), "0.2166 0.6417"),
  beside("FREQ", "CMH, 3 arms", test(cmh(pilot, "AGEGR1"), "cmh"), "2.4820 0.2891"),
  beside("FREQ", "CMH, a stratum of one", test(cmh(pilot, "RACE"), "cmh"), "2.3861 0.3033"),
  beside("FREQ", "common odds ratio", ratio("odds_ratio"), "1.1938 0.5671 2.5130"),
  beside("FREQ", "common risk ratio", ratio("ratio"), "1.0917 0.7534 1.5818"),
  beside("LIFETEST", "survival at 1, 3 and 5 years", landmarks$estimate, "0.7393 0.6416 0.5299 0.6410 0.4548 0.3149"),
  beside("LIFETEST", "its SE", landmarks$std.error, "0.0214 0.0245 0.0311 0.0543 0.0599 0.0643"),
  beside("LIFETEST", "its lower limit", landmarks$conf.low, "0.695 0.591 0.467 0.524 0.335 0.195"),
  beside("LIFETEST", "its upper limit", landmarks$conf.high, "0.779 0.687 0.589 0.736 0.567 0.442"),
  beside("LIFETEST", "quartiles", quantile(curves)$estimate, "0.94 5.91 6.44 0.26 2.37 6.43"),
  beside("LIFETEST", "their lower limits", quantile(curves)$conf.low, "0.51 4.31 6.44 0.05 1.15 4.24"),
  beside("LIFETEST", "their upper limits", quantile(curves)$conf.high, "1.45 . . 0.90 3.77 ."),
  beside("LIFETEST", "log-rank test", test(cox(Surv(years, FSTAT) ~ AFB)), "10.8943 0.0010"),
  beside("PHREG", "log hazard ratio, SE", compare_arms(by_day, "log_ratio", "1")[2:3], "-0.53899 0.16544"),
  beside("PHREG", "hazard ratio", compare_arms(by_day, reference = "1")[limits], "0.583 0.422 0.807"),
  beside("LIFETEST", "restricted means, SE", tidy(lung)[2:3], "248.2156 272.9520 9.2343 11.9889"),
  beside(
    "LIFETEST", "their difference, SE, p", compare_arms(lung, reference = "2")[c(2:3, 6)], "-24.7364 15.1330 0.1021"
  )
)
write_result(table, "sas")
