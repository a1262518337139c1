# Wins, ordinal outcomes and counting processes in plain R. Each gives large-sample values for simple randomization.

# One arm's mean by AIPW, and every patient's influence on it. With no `predicted`, it is by least squares on `x`.
plain_arm <- function(y, own, x, predicted = NULL) {
  if (is.null(predicted)) predicted <- cbind(1, x) %*% stats::lm.fit(cbind(1, x)[own, , drop = FALSE], y[own])$coef
  terms <- c(predicted) + ifelse(own, y - predicted, 0) / mean(own)
  list(estimate = mean(terms), influence = terms - mean(terms))
}

plain_values <- function(arms) {
  influence <- sapply(arms, `[[`, "influence")
  list(estimate = sapply(arms, `[[`, "estimate"), vcov = crossprod(influence) / nrow(influence)^2)
}

# 1, 0 or -1 for each pair of patients. A patient's time beats one whose event was seen before it, or at their
# censoring.
plain_pairs <- function(value, status = rep(1, length(value)), margin = 0) {
  gap <- outer(value, value, "-") - margin
  beats <- (gap > 1e-9 | (abs(gap) <= 1e-9 & status == 0)) & rep(status == 1, each = length(value))
  beats[is.na(beats)] <- FALSE
  beats - t(beats)
}

in_priority <- function(...) {
  Reduce(function(first, then) ifelse(first != 0, first, then), list(...))
}

# Each arm's Mann-Whitney probability against the first.
plain_wins <- function(pairs, arm, x) {
  score <- (1 + pairs) / 2
  first <- arm == levels(arm)[1]
  plain_values(lapply(levels(arm)[-1], function(level) {
    own <- arm == level
    treated <- plain_arm(rowMeans(score[, first]), own, x)
    control <- plain_arm(colMeans(score[own, ]), first, x)
    list(
      estimate = treated$estimate + control$estimate - mean(score[own, first]),
      influence = treated$influence + control$influence
    )
  }))
}

# Benkeser et al.'s stacked logistic model, where every arm has every category.
plain_ordinal <- function(y, arm, x) {
  cuts <- utils::head(sort(unique(y)), -1)
  columns <- cbind(diag(length(cuts)) %x% rep(1, length(y)), rep(1, length(cuts)) %x% x)
  at_most <- outer(y, cuts, "<=")
  risks <- lapply(levels(arm), function(level) {
    own <- rep(arm == level, length(cuts))
    model <- stats::glm.fit(columns[own, ], at_most[own], family = stats::binomial(), control = list(epsilon = 1e-13))
    matrix(stats::plogis(columns %*% model$coef), length(y))
  })
  grid <- expand.grid(a = seq_len(nlevels(arm)), k = seq_along(cuts))
  plain_values(Map(function(a, k) {
    plain_arm(at_most[, k], as.integer(arm) == a, x, risks[[a]][, k])
  }, grid$a, grid$k))
}

# The sum of S(s-) dR(s), or the area under it, from `rows` of id, start, stop, event and ends with these `weights`.
plain_count <- function(rows, weights, horizon, area) {
  times <- sort(unique(rows$stop[rows$stop <= horizon & rows$event + rows$ends > 0]))
  at_risk <- colSums(weights * (outer(rows$start, times, "<") & outer(rows$stop, times, ">=")))
  rate <- function(mark) colSums(weights * mark * outer(rows$stop, times, "==")) / at_risk
  alive <- c(1, cumprod(1 - rate(rows$ends)))[seq_along(times)]
  sum(alive * rate(rows$event) * if (area) horizon - times else 1)
}

# Each patient's influence is the derivative in their weight, by a complex step. `id` counts the rows of `arm` and `x`.
plain_counting <- function(rows, arm, x, horizon, area = FALSE) {
  plain_values(lapply(levels(arm), function(level) {
    own <- rows[arm[rows$id] == level, ]
    pseudo <- vapply(seq_along(arm), function(i) {
      value <- if (arm[i] == level) plain_count(own, 1 + 1e-20i * (own$id == i), horizon, area) else 0
      Re(value) + sum(arm == level) * Im(value) * 1e20
    }, 1)
    plain_arm(pseudo, arm == level, x)
  }))
}
