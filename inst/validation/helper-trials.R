# The trials of the validation cases. All ship with R.

# The colon cancer trial (Moertel et al.), with death as the event.
colon <- survival::colon[survival::colon$etype == 2, ]
colon$arm <- factor(colon$rx, labels = c("Obs", "Lev", "LevFU"))
colon[c("sex", "node4")] <- lapply(colon[c("sex", "node4")], factor)
colon$died <- ifelse(colon$time >= 6 * 365, 0, ifelse(colon$status == 1, 1, NA))
two_arms <- droplevels(colon[colon$arm != "Lev", ])

# Some of its patients, assigned afresh in blocks of 20.
blocked <- two_arms[1:150, ]
blocked$arm <- randomize(design_block(~ node4, size = 20), blocked, seed = 1)

# Newcombe's (1998) first example.
newcombe <- data.frame(arm = rep(1:2, c(80, 70)), y = rep(c(1, 0, 1, 0), c(48, 32, 56, 14)))

# Chicks on two diets, each weighed several times: a cluster trial.
chicks <- droplevels(as.data.frame(datasets::ChickWeight)[datasets::ChickWeight$Diet %in% 1:2, ])
chicks$arm <- chicks$Diet

# Their weights on three days. Some died before the last.
weighings <- expand.grid(
  visit = factor(c(4, 12, 20)), id = unique(as.character(chicks$Chick)), stringsAsFactors = FALSE
)
weighings$arm <- chicks$arm[match(weighings$id, chicks$Chick)]
weighings$hatched <- chicks$weight[match(weighings$id, chicks$Chick)]
weighings$y <- chicks$weight[match(paste(weighings$id, weighings$visit), paste(chicks$Chick, chicks$Time))]

over_visits <- function(estimator, ...) {
  estimator(y ~ arm * visit + hatched, weighings, "arm", visit = "visit", id = "id", ...)
}

# The randomized patients of the Mayo Clinic's trial in primary biliary cholangitis.
liver <- survival::pbc[!is.na(survival::pbc$trt), ]
liver$arm <- liver$trt
liver$state <- factor(liver$status, 0:2, c("censored", "transplant", "death"))

# Infections in the trial of interferon in chronic granulomatous disease.
infections <- function(...) {
  adjust_recurrent(data = survival::cgd, treatment = "treat", id = "id", horizon = 300, variance = "hc0", ...)
}

breaks <- datasets::warpbreaks
breaks$arm <- breaks$wool

# NIST's ill-conditioned regression, with the years dealt to two arms.
longley <- cbind(datasets::longley, arm = gl(2, 1, 16))

values_and_errors <- function(fit) {
  c(coef(fit), sqrt(diag(vcov(fit))))
}

effects_and_errors <- function(fit, ...) {
  unlist(compare_arms(fit, ...)[c("estimate", "std.error")])
}

blocked_logistic <- function(formula = status ~ arm + age + obstruct, ...) {
  adjust_glm(formula, colon, "arm", design_block(~ sex + node4), binomial(), ...)
}

cross_fitted <- function() {
  adjust_ml(time ~ arm + age + extent, colon, "arm", learner = learner_glm(), variance = "hc0", seed = 1)
}

with_gaps <- function() {
  adjust_ml(
    died ~ arm + age, colon, "arm", learner = learner_glm(), missing_outcome = learner_glm(), variance = "hc0", seed = 1
  )
}
