glm_data <- local({
  set.seed(1, "Mersenne-Twister", "Inversion", "Rejection")
  draw <- function(levels) factor(sample(levels, 600L, TRUE))
  trial <- data.frame(id = 1:600, treatment = NA, s1 = draw(c("a", "b")), s2 = draw(c("c", "d")), covar = stats::rnorm(600L))
  arms <- c("pbo", "trt1", "trt2")
  in_blocks <- function(rows) c(replicate(length(rows), sample(rep(1:3, 2L))))[seq_along(rows)]
  trial$treatment <- factor(arms[stats::ave(trial$id, trial$s1, trial$s2, FUN = in_blocks)], arms)
  signal <- with(trial, c(0, 0.5, 0.8)[treatment] + 0.3 * covar + 0.4 * (s1 == "b") - 0.2 * (s2 == "d"))
  cbind(trial, y = signal + stats::rnorm(600L), y_b = stats::rbinom(600L, 1L, stats::plogis(2 * signal - 1)))
})
