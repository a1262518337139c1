# The trials and the example calls that the laws are tested on. Every estimator, and every argument of each, is here.

# A row for each patient. The arms are text, the control sorts last, and the first arm is twice as large.
law_patients <- function(arms = c("Drug", "Placebo"), n = 120, few_events = FALSE, wild = FALSE) {
  trial <- clean_trial(n, seed = 3)
  seed_locally(4)
  trial$id <- sprintf("S%03d", seq_len(n))
  trial$site <- as.character(trial$site)
  trial$clinic <- paste0(trial$site, ave(seq_len(n), trial$site, FUN = seq_along) %% 12)
  clinic <- as.integer(sub(".", "", trial$clinic))
  trial$arm <- c(arms[1], arms)[clinic %% (length(arms) + 1) + 1]
  trial$y <- exp(trial$y / 2)
  trial$gappy <- replace(trial$y, seq(1, n, 7), NA)
  trial$age <- replace(trial$z, seq(2, n, 9), NA)
  trial$grade <- findInterval(trial$y, c(0.9, 1.4, 2.2))
  trial$sex <- sample(c("F", "M"), n, TRUE)
  trial$time <- trial$time + 0.1
  if (few_events) {
    is_rare <- ave(trial$x, trial$arm, FUN = function(x) rank(-x)) %in% c(1, 4)
    trial[c("event", "count", "status")] <- as.numeric(is_rare)
    trial$time[is_rare] <- 0.4
  }
  trial$state <- factor(trial$status * (1 + (few_events | trial$event)), 0:2, c("censored", "relapse", "death"))
  # These two lack some outcomes.
  trial$seen <- replace(trial$event, is.na(trial$gappy), NA)
  trial$followed <- replace(trial$time, is.na(trial$gappy), NA)
  if (wild) trial$x[1] <- 300
  trial
}

# A row for each of three visits. A `dropout` has "missing" outcomes, or "no rows".
law_visits <- function(patients, dropout = "missing") {
  seed_locally(5)
  long <- cbind(patients[rep(seq_len(nrow(patients)), each = 3), ], visit = paste("Week", c(4, 8, 12)))
  place <- rep(1:3, nrow(patients))
  long$y <- long$y * place / 2 + rnorm(nrow(long))
  is_gone <- place > rep(sample(c(1, 2, 3, 3, 3, 3), nrow(patients), TRUE), each = 3)
  long$y[is_gone] <- NA
  long$rescue <- ifelse(is_gone & long$sex == "F", "jump_to_reference", NA)
  data.frame(if (dropout == "missing") long else long[!is_gone, ], row.names = NULL)
}

# Two intervals for each patient, of which the second may end in death.
law_intervals <- function(patients) {
  time <- patients$time
  long <- rbind(
    cbind(patients, start = 0, stop = time / 2, relapse = patients$event, death = 0),
    cbind(patients, start = time / 2, stop = time, relapse = as.numeric(patients$count > 1), death = patients$status)
  )
  long$counted <- replace(long$relapse, is.na(long$gappy), NA)
  data.frame(long[order(long$id), ], row.names = NULL)
}

# A trial in each of the three shapes.
law_trial <- function(..., dropout = "missing") {
  patients <- law_patients(...)
  list(patients = patients, visits = law_visits(patients, dropout), intervals = law_intervals(patients))
}

awkward_trials <- function() {
  list(
    plain = law_trial(), "five arms" = law_trial(c(paste("Dose", 1:4), "Placebo"), 240),
    "few events" = law_trial(few_events = TRUE), "dropouts with no row" = law_trial(dropout = "no rows"),
    "a wild covariate" = law_trial(wild = TRUE)
  )
}

# One option's `value`, with the other arguments that it needs to matter.
given <- function(value, ...) {
  structure(list(value = value, context = list(...)), class = "law_option")
}

# Each arm's mean, by the first of these covariates' regression.
law_equations <- function(theta, data) {
  indicators <- outer(as.integer(factor(data$arm)), seq_along(theta), "==")
  indicators * outer(data$y - (if (is.null(data$age)) 0 else data$age - 2), theta, "-")
}

# The values to try of the arguments that several estimators share. An argument that lists its choices is tried with
# each of them too, in the context that it has here.
shared_options <- list(
  design = design_block(~ site), population = ~ z > 1.3, subgroups = ~ sex, cluster = "clinic", id = "id",
  calibration = given(NULL, design = design_block(~ site)), cluster_weight = given(NULL, cluster = "clinic"),
  variance = given(NULL)
)

# Each estimator's `call`, the `shape` of its data, and the `options` that are its own.
law_examples <- function() {
  example <- function(call, ..., shape = "patients") list(call = call, shape = shape, options = list(...))
  with_age <- function(formula) given(NULL, formula = update(formula, . ~ . + age), missing_covariates = "drop")
  of_means <- list(
    missing_outcome = given(~ arm + z, formula = gappy ~ arm + x, missing_outcome = "drop"),
    min_probability = given(0.9, formula = gappy ~ arm + x, missing_outcome = ~ arm + z),
    missing_covariates = with_age(y ~ arm + x), event = given(0, formula = event ~ arm + x)
  )
  times <- Surv(time, status) ~ arm + x
  of_times <- list(
    missing_outcome = given("drop", formula = Surv(followed, status) ~ arm + x), missing_covariates = with_age(times),
    event = given(0, formula = Surv(time, event) ~ arm + x), censoring = ~ z, horizon = c(0.6, 1.2),
    min_probability = given(0.99, censoring = ~ z, horizon = 1.4)
  )
  causes <- Surv(time, state) ~ arm + x
  visits <- y ~ arm * visit + x
  of_visits <- list(
    covariance = "ar1", by_arm = TRUE, reml = FALSE, missing_covariates = with_age(visits), visit = "site", id = "site"
  )
  recurrences <- Surv(start, stop, relapse) ~ arm + x
  examples <- list(
    linear = example(
      list(y ~ arm * x), slopes = given(NULL), ls_means = given("equal", formula = y ~ arm + x + site), of_means
    ),
    glm = example(
      list(count ~ arm + x + offset(log(years)), family = poisson()), family = "negbin", offset_as = given(NULL),
      theta = given(2, family = "negbin"), firth = given(TRUE, formula = event ~ arm + x, family = binomial()),
      lapply(of_means, function(option) do.call(given, c(list(option$value, family = gaussian()), option$context)))
    ),
    ml = example(
      list(y ~ arm + x, learner = learner_glm(), folds = 1, seed = 1), learner = learner_spline(), folds = 3,
      repeats = given(3, folds = 3), seed = given(2, folds = 3),
      by_stratum = given(TRUE, design = design_block(~ site)),
      missing_outcome = given(learner_glm(), formula = gappy ~ arm + x, missing_outcome = "drop"),
      min_probability = given(0.9, formula = gappy ~ arm + x, missing_outcome = learner_glm()), of_means
    ),
    mixed = example(
      list(y ~ arm + x, cluster = "clinic"), cluster = "id", missing_outcome = given("drop", formula = gappy ~ arm + x),
      of_means
    ),
    repeated = example(
      list(visits, visit = "visit", id = "id"), of_visits, shape = "visits",
      ls_means = given("equal", formula = y ~ arm * visit + x + site)
    ),
    imputed = example(
      list(visits, visit = "visit", id = "id", reference = "Placebo"), of_visits, shape = "visits",
      analysis = ~ z, strategy = given(NULL), intercurrent = "rescue", delta = c(Drug = 1),
      reference = given("Drug", strategy = "jump_to_reference"), variance = given(NULL, strategy = "copy_reference")
    ),
    ordinal = example(
      list(grade ~ arm + x), missing_outcome = given("drop", formula = seen ~ arm + x),
      missing_covariates = with_age(grade ~ arm + x)
    ),
    wins = example(
      list(y ~ arm + x), better = given(NULL), margin = 0.3, missing_outcome = given("tie", formula = gappy ~ arm + x),
      event = given(0, formula = Surv(time, 1 - status) ~ arm + x), of_means
    ),
    survival = example(
      list(times, horizon = 1), estimand = given(NULL), conf_type = given("log-log", estimand = "survival"), of_times
    ),
    hazard = example(list(times), test = given(NULL), ties = given(NULL), of_times),
    incidence = example(
      list(causes, cause = "death", horizon = 1), cause = "relapse", estimand = given(NULL),
      missing_outcome = given("drop", formula = Surv(followed, state) ~ arm + x), missing_covariates = with_age(causes),
      of_times
    ),
    recurrent = example(
      list(recurrences, id = "id", horizon = 1), shape = "intervals", terminal = "death", estimand = given(NULL),
      missing_outcome = given("drop", formula = Surv(start, stop, counted) ~ arm + x), id = "site",
      missing_covariates = with_age(recurrences), event = 0, of_times
    ),
    mh = example(
      list(event ~ arm + strata(site)), estimand = given(NULL), variance = given(NULL, estimand = "mh"), event = 0,
      missing_outcome = given("drop", formula = seen ~ arm + strata(site))
    ),
    custom = example(
      list(psi = law_equations, start = c(1, 1), covariates = ~ age, missing_covariates = "impute"),
      psi = function(theta, data) law_equations(2 * theta, data), start = c(2, 2), covariates = ~ age + z,
      jacobian = function(theta, data) -diag(length(theta)), missing_covariates = given(NULL)
    )
  )
  Map(finish_example, examples, names(examples))
}

# A group of options stands for those of its members that are not given by themselves.
finish_example <- function(example, estimator) {
  is_group <- !nzchar(names(example$options))
  options <- c(example$options[!is_group], unlist(unname(example$options[is_group]), recursive = FALSE), shared_options)
  formals <- formals(getExportedValue("trialadjust", paste0("adjust_", estimator)))
  if (is.null(names(example$call))) names(example$call) <- ""
  names(example$call)[!nzchar(names(example$call))] <- "formula"
  list(
    estimator = estimator, shape = example$shape, arguments = c(example$call, treatment = "arm"), formals = formals,
    options = options[!duplicated(names(options)) & names(options) %in% names(formals)]
  )
}

# The example with each value of each option in turn, by such names as "glm, firth = TRUE". Each has the arguments that
# it had `before` that option was set.
option_cases <- function(example) {
  of_option <- function(option, name) {
    if (!inherits(option, "law_option")) option <- given(option)
    before <- replace(example$arguments, names(option$context), option$context)
    choices <- eval(if (is.call(example$formals[[name]]) && is.null(option$value)) example$formals[[name]])
    values <- if (is.null(choices)) list(option$value) else as.list(setdiff(choices, c(before[[name]], choices)[1]))
    cases <- lapply(values, function(value) {
      c(example[c("estimator", "shape")], list(arguments = replace(before, name, list(value)), before = before))
    })
    setNames(cases, paste0(example$estimator, ", ", name, if (!is.null(choices)) paste(" =", values)))
  }
  unlist(unname(Map(of_option, example$options, names(example$options))), recursive = FALSE)
}

# Every example on every awkward trial, and every option on the plain one. Each case has its `data`.
law_cases <- function(examples = law_examples(), trials = awkward_trials()) {
  with_data <- function(case, trial) {
    case$data <- trial[[case$shape]]
    case$arguments$start <- rep(case$arguments$start[1], length(unique(case$data$arm)))
    case
  }
  cases <- lapply(unlist(unname(lapply(examples, option_cases)), recursive = FALSE), with_data, trials$plain)
  for (name in names(trials)) {
    own <- lapply(examples, with_data, trials[[name]])
    cases[paste0(names(examples), ", on ", name)] <- own
  }
  for (name in names(law_combinations)) {
    case <- with_data(examples[[sub(",.*", "", name)]], trials$plain)
    case$arguments <- modifyList(case$arguments, law_combinations[[name]])
    cases[[name]] <- case
  }
  cases
}

# Options that meet.
law_combinations <- list(
  "linear, rerandomized" = list(design = design_rerandomization(~ z, 50)),
  "linear, jointly calibrated in subgroups" = list(
    design = design_coin(~ site), calibration = "joint", subgroups = ~ sex
  ),
  "glm, of risks in clusters" = list(formula = event ~ arm + x, family = binomial(), cluster = "clinic"),
  "glm, of risks by a probit" = list(formula = event ~ arm + x, family = binomial("probit"), firth = TRUE),
  "hazard, stratified" = list(formula = Surv(time, status) ~ arm + x + strata(site), design = design_block(~ site)),
  "survival, with censoring in a population" = list(estimand = "survival", censoring = ~ z, population = ~ x > -1),
  "imputed, with no reference" = list(strategy = "jump_to_reference", reference = NULL)
)
