# The cells of the coverage grid that sample the patients of public trials, and assign them afresh. Each patient keeps
# the outcome that they had, so no arm has any effect.

# Each trial's patients, as the outcomes and then the covariates, with its credit.
real_trials <- function(folder) {
  read <- function(name, ...) utils::read.csv(file.path(folder, name), strip.white = TRUE, ...)
  adam <- function(name) as.data.frame(haven::read_xpt(file.path(folder, name)))
  trial <- function(data, outcome, covariates, ...) list(data = data, outcome = outcome, covariates = covariates, ...)
  actg <- read("actg175.txt", sep = "")
  of_actg <- c("cd40", "cd80", "age", "wtkg", "karnof")
  opt <- read("opt.csv")
  opt$preterm <- c(No = 0, Yes = 1)[trimws(opt$Preg.ended...37.wk)]
  of_opt <- c("Age", "Clinic", "BL.PD.avg", "BL..BOP", "Black")
  depression <- read("antidepressant.csv")
  subjects <- adam("adsl.xpt")[c("USUBJID", "AGE", "SEX", "MMSETOT", "DURDIS", "EDUCLVL")]
  scores <- adam("adqscibc.xpt")
  scores <- scores[scores$AVISIT == "Week 24" & scores$ANL01FL == "Y", c("USUBJID", "AVAL")]
  pain <- read("ppact.csv")
  of_pain <- c("PEGS_bl", "AGE", "FEMALE", "pain_count", "BL_avg_daily")
  list(
    "Iron videos (Chong et al.), grades" = trial(
      read("chong_peru.csv"), "gradesq34", c("gradesq1", "class_level", "male", "age_months", "hemo_base")
    ),
    "ACTG 175, CD4 count" = trial(actg, "cd420", of_actg),
    "ACTG 175, progression" = trial(actg, "cens", of_actg),
    "ACTG 175, time to progression" = trial(actg, "Surv(days, cens)", of_actg, horizon = 730),
    "Indomethacin (Elmunzer et al.), pancreatitis" = trial(
      read("indo_rct.csv"), "outcome", c("age", "risk", "gender", "sod", "pep")
    ),
    "Periodontal therapy (Michalowicz et al.), birth weight" = trial(opt, "Birthweight", of_opt),
    "Periodontal therapy (Michalowicz et al.), preterm birth" = trial(opt, "preterm", of_opt),
    "PPACT, pain" = trial(pain, "PEGS", of_pain),
    "PPACT, pain, by cluster" = trial(pain, "PEGS", of_pain, cluster = "CLUST"),
    "Antidepressant (Goldstein et al.), change" = trial(
      depression[depression$VISIT == 7, ], "CHANGE", c("BASVAL", "GENDER")
    ),
    "Respiratory (Koch et al.), score" = trial(read("resp.csv"), "visit4", c("baseline", "center", "sex", "age")),
    "CDISC pilot, CIBIC score" = trial(merge(scores, subjects), "AVAL", names(subjects)[-1]),
    "CDISC pilot, time to a skin event" = trial(
      merge(adam("adtte.xpt")[c("USUBJID", "AVAL", "CNSR")], subjects), "Surv(AVAL, 1 - CNSR)", names(subjects)[-1],
      horizon = 60
    )
  )
}

real_cell <- function(name, trial, n, ratio) {
  formula <- function(join) {
    stats::as.formula(paste(trial$outcome, "~ arm", join, "(", paste(trial$covariates, collapse = " + "), ")"))
  }
  data <- stats::na.omit(trial$data[c(setdiff(all.vars(formula("+")), "arm"), trial$cluster)])
  counts <- if (is.null(trial$horizon)) table(data[[trial$outcome]])
  plans <- if (!is.null(trial$horizon)) {
    list(
      `Restricted mean` = plan("survival", formula("+"), horizon = trial$horizon),
      `Hazard ratio` = plan("hazard", formula("+"))
    )
  } else if (length(counts) == 2L) {
    list(
      Linear = plan("linear", formula("+")), Logistic = logistic(formula("+")),
      `Logistic, ratio` = logistic(formula("+"), "ratio")
    )
  } else {
    list(
      ANCOVA = plan("linear", formula("+"), cluster = trial$cluster),
      ANHECOVA = plan("linear", formula("*"), cluster = trial$cluster)
    )
  }
  units <- split(seq_len(nrow(data)), if (is.null(trial$cluster)) seq_len(nrow(data)) else data[[trial$cluster]])
  generate <- function(n) data[unlist(units[sample(length(units), n)]), ]
  truth <- lapply(plans, function(plan) c(0.5, 0.5))
  # Events are rare where the smaller arm expects under ten.
  events <- if (length(counts) == 2L) min(counts) / sum(counts) * n / (1 + ratio) else Inf
  cell("Real trials", sprintf("%s, %d:1", name, ratio), two_arm_scenario(generate, truth, cluster = trial$cluster), n,
       coin_flips(ratio), plans, if (events < 10) "rare" else "ordinary")
}

real_cells <- function(folder) {
  trials <- real_trials(folder)
  settings <- expand.grid(ratio = 1:2, n = c(40, 100), name = names(trials), stringsAsFactors = FALSE)
  over(settings, function(name, n, ratio) {
    real_cell(name, trials[[name]], n, ratio)
  })
}
