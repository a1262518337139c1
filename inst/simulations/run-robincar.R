# The `robincar_*()` functions beside RobinCar's own, on 300 random trials. It needs RobinCar installed.
library(trialadjust)
source("helper-results.R")
source("helper-arms.R")
if (!requireNamespace("RobinCar", quietly = TRUE)) {
  message("Skipped, as RobinCar is not installed.")
  quit()
}

random_case <- function(kind) {
  n <- sample(150:300, 1)
  arms <- if (kind %in% c("linear", "glm", "calibrate")) sample(2:4, 1) else 2
  df <- data.frame(
    arm = factor(sample(arms, n, TRUE)), x = rnorm(n), w = runif(n), s = gl(2, 1, n), u = sample(gl(2, 1, n))
  )
  df$many <- factor(sample(40, n, TRUE))
  signal <- 0.2 * as.integer(df$arm) + 0.5 * df$x + 0.5 * (df$s == 1) - 0.5
  family <- sample(c("gaussian", "binomial", "poisson"), 1)
  df$y <- switch(family, gaussian = signal + rnorm(n), binomial = rbinom(n, 1, plogis(signal)), rpois(n, exp(signal)))
  df <- transform(df, time = rexp(n, exp(signal)), status = rbinom(n, 1, 0.7), id = seq_len(n))
  df$arm <- recode_arms(df$arm)
  df <- df[sample(n), ]
  scheme <- sample(c("simple", "permuted-block", "biased-coin", if (kind != "coxscore") "pocock-simon"), 1)
  strata <- sample(c(list("s", c("s", "u")), if (kind == "coxscore") "many"), 1)[[1]]
  common <- list(df = df, treat_col = "arm", car_scheme = scheme, car_strata_cols = if (scheme != "simple") strata)
  model <- c(
    common, response_col = "y", formula = sample(c(y ~ arm + x + w, y ~ arm * x), 1), g_family = get(family),
    variance_type = sample(3, 1)
  )
  times <- c(
    common,
    list(response_col = "time", event_col = "status", covariate_cols = c("x", "w"), p_trt = sample(c(0.5, 0.45), 1)),
    if (runif(1) < 0.3) list(ref_arm = as.vector(df$arm[1]))
  )
  method <- sample(c("CL", "CSL"), 1)
  linear <- c(
    common,
    list(response_col = "y", covariate_cols = "x", adj_method = sample(c("ANOVA", "ANCOVA", "ANHECOVA"), 1))
  )
  mh <- c(
    list(df, "arm", "status", sample(c("s", "many"), 1)),
    sample(list(c("ATE", "mGR"), c("MH", "mGR"), c("MH", "GR"), c("MH", "Sato")), 1)[[1]]
  )
  joint <- runif(1) < 0.5 && scheme != "simple"
  function(package) {
    run <- function(name, arguments) {
      # RobinCar's linear models and GLMs stop on numeric and logical arms, so there it is given their factor.
      if (package == "RobinCar" && name %in% c("linear", "glm") && !is.character(df$arm)) {
        arguments$df$arm <- factor(df$arm)
      }
      do.call(getExportedValue(package, paste0("robincar_", name)), arguments)
    }
    result <- switch(kind,
      linear = run("contrast", list(run("linear", linear), "diff")), glm = run("glm", model),
      calibrate = run("calibrate", list(run("glm", model), joint)), mh = run("mh", mh),
      coxscore = run("coxscore", times), run(kind, c(times, adj_method = method))
    )$result
    fields <- c("estimate", "se", "U", "theta_L", "se_theta_L", "theta_CL", "se_theta_CL")
    by_stratum <- unlist(as.list(result[["strata_sum"]])[c("U_SL_z", "var_adj")]) / n
    c(unlist(result[intersect(fields, names(result))]), by_stratum)
  }
}

kinds <- c("linear", "glm", "calibrate", "logrank", "covhr", "coxscore", "mh")
rows <- lapply(seq_along(kinds), function(i) {
  gaps <- replicate_trials(c(50, 70, 50, 35, 25, 35, 35)[i], i, function() {
    case <- random_case(kinds[i])
    ours <- suppressWarnings(case("trialadjust"))
    theirs <- tryCatch(suppressMessages(suppressWarnings(case("RobinCar"))), error = function(error) NA)
    stopifnot(!anyNA(ours), anyNA(theirs) || identical(names(ours), names(theirs)))
    max(abs(ours - theirs))
  })
  data.frame(
    call = kinds[i], trials = length(gaps), robincar_failed = sum(is.na(gaps)),
    above_1e6 = sum(gaps > 1e-6, na.rm = TRUE),
    largest_difference = signif(max(gaps, na.rm = TRUE), 2)
  )
})
write_result(do.call(rbind, rows), "robincar")
