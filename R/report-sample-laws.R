# How the arms' covariance changes with their values, for `sample_size()`. A law has `vcov(values)`, at the pilot's
# size, and the `top` of the values' range.

observed_sizes <- function(fit) {
  tabulate(row_arms(fit)[!is.na(fit$request$estimator$y)], length(fit$arms))
}

crude_risks <- function(fit) {
  as.vector(tapply(fit$request$estimator$y, row_arms(fit), mean, na.rm = TRUE))
}

risk_law <- function(fit, sampling, moved) {
  binomial <- function(risks) risks * (1 - risks) / observed_sizes(fit)
  # A variance from residuals reflects the crude risks, and not the adjusted ones.
  seen <- crude_risks(fit)
  saved <- saved_shares(sampling$vcov, binomial(seen))
  shares <- pmin(diag(saved) / (1 - fit$randomized / sum(fit$randomized)), 0.95)
  latent <- mapply(latent_share, seen, shares)
  explained <- function(risks) {
    if (fit$estimator %in% c("linear", "mixed")) {
      return(normal_density_at(risks)^2 / (risks * (1 - risks)))
    }
    ifelse(is.na(latent), 1, mapply(explained_share, risks, latent))
  }
  bounded_law(saved, binomial, function(risks) explained(risks) / explained(seen), 1)
}

# What the adjustment took from the covariance, in units of the `crude` variances. An arm with none shows no saving.
saved_shares <- function(vcov, crude) {
  saved <- diag(length(crude)) - vcov / sqrt(outer(crude, crude))
  replace(saved, outer(crude, crude) <= 0, 0)
}

# `plain(values)` gives the arms' variances without covariates or design. What is `saved` of them is made of the
# variances and covariances of the arms' predictions, and `growth(values)` multiplies each arm's share. A loss, as
# from clusters, stays in proportion.
bounded_law <- function(saved, plain, growth, top) {
  list(top = top, vcov = function(values) {
    # What is left is never less than half of what the pilot left.
    spread <- sqrt(ifelse(diag(saved) > 0, pmin(growth(values), (1 + diag(saved)) / (2 * diag(saved))), 1))
    errors <- sqrt(plain(values))
    (diag(length(values)) - saved * outer(spread, spread)) * outer(errors, errors)
  })
}

# The covariance of a standard normal score with the event that it is in a tail of this chance.
normal_density_at <- function(chance) {
  stats::dnorm(stats::qnorm(chance))
}

# The share of a binary outcome's variance that covariates explain, where they explain `latent` of a probit model's.
explained_share <- function(risk, latent) {
  score <- stats::qnorm(stats::ppoints(1000L))
  risks <- stats::pnorm((stats::qnorm(risk) + sqrt(latent) * score) / sqrt(1 - latent))
  mean((risks - mean(risks))^2) / max(mean(risks) * (1 - mean(risks)), 1e-300)
}

# Its inverse; NA where next to nothing was saved, as when clusters add more, so that the share stays as it is.
latent_share <- function(risk, share) {
  miss <- function(latent) explained_share(risk, latent) - share
  if (share > 1e-3 && miss(0.999) > 0) stats::uniroot(miss, c(0, 0.999), tol = 1e-9)$root else NA_real_
}

# A Mantel-Haenszel fit as the arms' risks, each with the saving of the pair that `weights` picks.
arm_risks <- function(fit, sampling, weights) {
  risks <- crude_risks(fit)
  sizes <- observed_sizes(fit)
  spread <- sqrt(risks * (1 - risks))
  crude <- diag(spread^2 / sizes)
  explained <- crude - outer(spread, spread) / sum(sizes)
  pair <- utils::combn(length(risks), 2L)[, weights != 0]
  of_pair <- function(vcov) sum(vcov[pair, pair] * c(1, -1, -1, 1))
  share <- (of_pair(crude) - drop(weights %*% sampling$vcov %*% weights)) / max(of_pair(explained), 1e-300)
  list(values = risks, of_arms = TRUE, vcov = crude - share * explained)
}

# A mixed Poisson count has the variance `mean + dispersion * mean^2`. Covariates and designs act on the second term.
count_law <- function(fit, sampling, moved) {
  request <- fit$request
  y <- request$estimator$y
  exposure <- if (fit$estimand == "rate") exp(request$estimator$offset) else 1
  weight <- (if (is.null(request$weight)) 1 else request$weight) * !is.na(y)
  total <- function(values) as.vector(rowsum(values, row_arms(fit)))
  poisson <- function(rates) diag(rates * total(weight^2 * exposure) / total(weight * exposure)^2)
  seen <- total(weight * replace(y, is.na(y), 0)) / total(weight * exposure)
  if (any(seen == 0 & (moved$arms | moved$from))) {
    refuse_pilot(fit, seen == 0)
  }
  seen <- pmax(seen, 1e-9 * max(seen))
  dispersion <- (sampling$vcov - poisson(seen)) / outer(seen, seen)
  ratio <- sum((diag(sampling$vcov) / diag(poisson(seen)))[moved$arms | moved$from]) / sum(moved$arms | moved$from)
  # A negative dispersion would end in a negative variance, so what is less than Poisson stays in proportion.
  if (ratio < 1) {
    return(list(top = Inf, vcov = function(rates) sampling$vcov * sqrt(outer(rates / seen, rates / seen))))
  }
  list(top = Inf, vcov = function(rates) {
    vcov <- poisson(rates) + dispersion * outer(rates, rates)
    diag(vcov) <- pmax(diag(vcov), diag(poisson(rates)) * pmin(1, diag(sampling$vcov) / diag(poisson(seen))))
    vcov
  })
}

# At each event time of the `rows`: each arm's Kaplan-Meier `hazard`, and the chance of being still `followed`.
pilot_hazards <- function(fit, rows = TRUE) {
  time <- fit$request$estimator$y[rows]
  event <- fit$request$estimator$status[rows] == 1
  arm <- row_arms(fit)[rows]
  times <- sort(unique(time))
  count <- function(which) tabulate(match(time[which], times), length(times))
  at_risk <- function(which) rev(cumsum(rev(count(which))))
  hazard <- lapply(seq_along(fit$arms), function(a) count(event & arm == a) / pmax(at_risk(arm == a), 1))
  followed <- just_before(count(!event) / pmax(at_risk(TRUE) - count(event), 1))
  kept <- count(event) > 0L
  list(
    time = times[kept], hazard = lapply(hazard, `[`, kept), followed = followed[kept],
    sizes = tabulate(arm, length(fit$arms))
  )
}

# The product-limit curve just before each time.
just_before <- function(hazard) {
  cumprod(c(1, 1 - hazard))[seq_along(hazard)]
}

survival_law <- function(fit, sampling, moved) {
  pilot <- pilot_hazards(fit)
  horizon <- fit$options$horizon
  within <- pilot$time <= horizon
  widths <- diff(c(pilot$time[within], horizon))
  # A curve's value; Greenwood's variance for one patient; and the covariance with the time's normal score, whose
  # square is in proportion to what a line in the covariates explains.
  greenwood <- function(hazard) {
    curve <- cumprod(1 - hazard)
    variance <- function(after) sum((after^2 * hazard / (curve * pilot$followed[within]))[curve > 1e-100])
    if (fit$estimand == "survival") {
      last <- prod(1 - hazard)
      return(c(last, variance(last), normal_density_at(last)))
    }
    areas <- curve * widths
    c(horizon - sum(widths - areas), variance(rev(cumsum(rev(areas)))), sum(normal_density_at(curve) * widths))
  }
  hazards <- lapply(pilot$hazard, `[`, within)
  seen <- vapply(hazards, greenwood, numeric(3L))
  base <- which(if (any(moved$from)) moved$from else moved$arms)[1L]
  if (!isTRUE(seen[2L, base] > 0)) {
    refuse_pilot(fit, base)
  }
  family <- vapply(exp(seq(-8, 5, 0.05)), function(ratio) greenwood(1 - (1 - hazards[[base]])^ratio), numeric(3L))
  along <- function(row) stats::approxfun(family[1L, ], family[row, ], rule = 2L, ties = mean)
  variance <- along(2L)
  covariance <- along(3L)
  plain <- function(values) pmax(variance(values), 1e-12 * seen[2L, base]) / pilot$sizes
  growth <- function(values) (covariance(values) / seen[3L, ])^2 * seen[2L, ] / (plain(values) * pilot$sizes)
  top <- if (fit$estimand == "rmst") horizon else 1
  bounded_law(saved_shares(sampling$vcov, seen[2L, ] / pilot$sizes), plain, growth, top)
}

# The values are the logarithms of what multiplies the pilot's reference hazard: in the reference, and in the other arm.
planned_hazards <- function(fit, sampling, contrasts, test, i, effect) {
  pair <- c(contrasts$reference[i], contrasts$arm[i])
  on_log_scale <- if (contrasts$is_ratio) log else identity
  null <- on_log_scale(test$null[i])
  arm <- row_arms(fit)
  eventless <- tabulate(arm[fit$request$estimator$status == 1], length(fit$arms))[pair] == 0L
  if (any(eventless)) {
    refuse_pilot(fit, pair[eventless])
  }
  # A stratified ratio acts on each stratum's own hazard, where there are patients enough to draw it.
  strata <- fit$request$estimator$strata
  large <- !is.null(strata) && sum(arm == pair[1L]) >= 30 * length(unique(strata))
  pilots <- lapply(if (large) split(seq_along(arm), strata) else list(TRUE), pilot_hazards, fit = fit)
  # The expected patients at risk, and events, of the two arms at each time.
  expected <- function(hazard_of) {
    tables <- lapply(pilots, function(pilot) {
      hazard <- cbind(hazard_of(pilot, 1L), hazard_of(pilot, 2L))
      at_risk <- cbind(just_before(hazard[, 1L]), just_before(hazard[, 2L])) * outer(pilot$followed, pilot$sizes[pair])
      cbind(at_risk, at_risk * hazard)[at_risk[, 1L] > 0 & at_risk[, 2L] > 0, , drop = FALSE]
    })
    do.call(rbind, tables)
  }
  under <- function(values) expected(function(pilot, j) pmin(1, exp(values[j]) * pilot$hazard[[pair[1L]]]))
  share <- function(table, log_ratio) stats::plogis(log_ratio + log(table[, 2L] / table[, 1L]))
  information <- function(table, log_ratio) {
    sum((table[, 3L] + table[, 4L]) * share(table, log_ratio) * (1 - share(table, log_ratio)))
  }
  weights <- contrasts$matrix[i, ]
  seen <- expected(function(pilot, j) pilot$hazard[[pair[j]]])
  design_effect <- drop(weights %*% sampling$vcov %*% weights) * information(seen, sum(weights * sampling$values))
  values <- c(0, on_log_scale(effect))
  if (design_effect < 1) {
    reach <- function(table) explainable_share(sum(table[, 3:4]) / sum(arm %in% pair))
    design_effect <- max(1 - (1 - design_effect) * reach(under(values)) / reach(seen), design_effect / 2)
  }
  statistic <- function(values, multiple) {
    table <- under(values)
    if (null != 0 || length(fit$arms) > 2L) {
      return((diff(values) - null) * sqrt(multiple * information(table, diff(values)) / design_effect))
    }
    score <- sum(table[, 4L] - (table[, 3L] + table[, 4L]) * share(table, 0))
    score * sqrt(multiple / (design_effect * information(table, 0)))
  }
  parts <- 1 / colSums(under(values)[, 3:4, drop = FALSE])
  variance <- design_effect / information(under(values), values[2L])
  list(values = values, vcov = diag(variance * parts / sum(parts)), statistic = statistic)
}

# With fewer events, covariates explain less. This is the squared correlation of the log-rank residual with the normal
# score of the event time, where follow-up ends when a share `events` of the patients have had theirs.
explainable_share <- function(events) {
  events <- min(events, 0.999)
  rank <- events * stats::ppoints(1000L)
  # Less that of the censored, who then add nothing to the covariance. The residual's variance is `events`.
  residual <- 1 + log1p(-rank) - log1p(-events)
  events * mean(residual * stats::qnorm(rank))^2
}
