patients <- function(n, seed = 1) {
  withr::with_seed(seed, data.frame(site = sample(4, n, TRUE), sex = sample(2, n, TRUE), x = rnorm(n)))
}

lists <- function(design, data, arms, count) {
  vapply(seq_len(count), function(seed) as.integer(randomize(design, data, arms, seed = seed)), integer(nrow(data)))
}

test_that("every place in the list keeps a 2:1 ratio", {
  for (design in list(design_minimization(~ site + sex, c(2, 1)), design_coin(~ sex, c(2, 1), p = 0.8))) {
    first_arm <- rowSums(lists(design, patients(12), 1:2, 1500) == 1)
    expect_gt(min(vapply(first_arm, function(count) binom.test(count, 1500, 2 / 3)$p.value, 1)), 0.001 / 12)
  }
})

test_that("the coin favours the arm behind with probability p, and the urn by its balls", {
  data <- data.frame(pair = rep(1:10000, each = 3))
  follows <- function(design, arms) {
    arm <- matrix(as.integer(randomize(design, data, arms, seed = 1)), 3)
    sum(arm[1, ] == arm[2, ])
  }
  expect_gt(binom.test(follows(design_coin(~ pair, p = 0.75), 1:2), 10000, 0.25)$p.value, 0.001)
  expect_gt(binom.test(follows(design_coin(~ pair, p = 0.7), 1:3), 10000, 0.15)$p.value, 0.001)
  expect_gt(binom.test(follows(design_urn(~ pair, alpha = 1, beta = 2), 1:3), 10000, 1 / 7)$p.value, 0.001)
})

test_that("with p = 1, minimization always takes an arm of least imbalance", {
  data <- patients(60)
  measures <- list(range = function(counts) diff(range(counts)), variance = var, sd = sd)
  for (measure in names(measures)) {
    for (arms in 2:3) {
      design <- design_minimization(~ site + sex, p = 1, weights = c(sex = 1, site = 2.5), imbalance = measure)
      arm <- as.integer(randomize(design, data, seq_len(arms), seed = 1))
      excess <- vapply(2:60, function(i) {
        before <- seq_len(i - 1)
        left <- function(factor, a) measures[[measure]](tabulate(c(arm[before][factor[before] == factor[i]], a), arms))
        scores <- vapply(seq_len(arms), function(a) 2.5 * left(data$site, a) + left(data$sex, a), 1)
        scores[arm[i]] - min(scores)
      }, 1)
      expect_lt(max(excess), 1e-9)
    }
  }
})

test_that("a seed gives the same list as in the first release", {
  spell <- function(design) {
    paste(as.integer(randomize(design, data.frame(g = rep(1:2, 8), x = 1:16), seed = 42)), collapse = "")
  }
  designs <- list(
    design_simple(), design_block(~ g, size = c(2, 4)), design_coin(~ g), design_urn(~ g), design_minimization(~ g),
    design_rerandomization(~ x, acceptance = 0.2)
  )
  expect_equal(vapply(designs, spell, ""), c("1111112122111111", "1122221111221221", "1122211211222121",
    "1122121121222112", "1122211211221111", "1121221121112121"))
})

# A list is a promise, so these are pinned and not derived.
test_that("a seed gives the same list with three arms, unequal ratios and every distance", {
  patients <- data.frame(g = rep(1:2, 24), h = (1:48)^2 %% 7, x = sqrt(1:48), z = (1:48 * 7) %% 11)
  spell <- function(design) {
    arms <- if (design$type == "rerandomization") 1:2 else 1:3
    paste(as.integer(randomize(design, patients, arms, seed = 42)), collapse = "")
  }
  ratio <- c(2, 1, 1)
  minimized <- function(imbalance) design_minimization(~ g + h + z, ratio, weights = c(2, 1, 1), imbalance = imbalance)
  balanced <- function(distance, ...) design_rerandomization(~ x + z, ratio = c(3, 1), distance = distance, ...)
  designs <- list(
    design_simple(ratio), design_block(~ g, ratio, c(4, 8)), design_coin(~ g, ratio), design_urn(~ g),
    minimized("range"), minimized("variance"), minimized("sd"), balanced("mahalanobis", acceptance = 0.1),
    balanced("diagonal", acceptance = 0.002), balanced(matrix(c(2, 1, 1, 30), 2), threshold = 5e-5),
    balanced("mahalanobis", acceptance = 0.1, strata = ~ g, size = 4)
  )
  expect_equal(vapply(designs, spell, ""), c(
    "111111212311111111131233111132112111321213212212", "113321121111322322123311111131233113322122131111",
    "112211133131121113231211223331112131132221231122", "122123122232312212133313211312221132213233112323",
    "112311221111311132311322332312112311113223111231", "112311123111233212311321111231232231131111211231",
    "112311123111233212311321111231232331131111221231", "111111121212111121112111111211121111111121111112",
    "111111122111221222111221211212212121111111111112", "111111122111221222111221211212212121111111111112",
    "211112111111221111121121112112111111221111211112"
  ))
})

test_that("the urn's variance uses its limit, or its exact imbalance in small strata", {
  design <- design_urn(~ site)
  trial <- patients(90)
  trial$arm <- randomize(design, trial, 1:3, seed = 1)
  trial$y <- trial$x + trial$site
  rows <- function(power) {
    plain_aipw(trial$y, trial$arm, matrix(0, 90, 3), 1 / ave(trial$y, trial$arm, FUN = length), power)$rows
  }
  large <- adjust_linear(y ~ arm, trial, "arm", design, variance = "hc0")
  expect_close(vcov(large), plain_large_strata(rows(0), trial$arm, trial$site, left = 1 / 2))
  # With three arms and an empty urn, the mean squared imbalance after n draws is proportional to n / 2.
  small <- adjust_linear(y ~ arm, trial, "arm", design)
  expect_close(vcov(small), plain_small_strata(rows(0.5), trial$arm, trial$site, function(sizes) 1 / 2))
})

test_that("the rerun variance is the estimator's variance over the design's own draws", {
  for (sites in c(4, 30)) {
    data <- withr::with_seed(1, data.frame(site = sample(sites, 600, TRUE), sex = sample(2, 600, TRUE)))
    data$y <- 4 * data$site / sites + 2 * data$sex + withr::with_seed(2, rnorm(600))
    design <- design_minimization(~ site + sex)
    drawn <- lists(design, data, 1:2, 1000)
    data$arm <- drawn[, 1]
    fit <- adjust_linear(y ~ arm, data, "arm", design)
    differences <- apply(drawn, 2, function(arm) mean(data$y[arm == 2]) - mean(data$y[arm == 1]))
    # The standard deviation of 1,000 draws has an error of 2.2%. Ignoring the design adds 70%.
    expect_close(compare_arms(fit)$std.error / sd(differences), 1, 0.08)
    expect_same_fit(adjust_linear(y ~ arm, data[600:1, ], "arm", design), fit)
    one_thread <- withr::with_options(list(trialadjust.threads = 1), adjust_linear(y ~ arm, data, "arm", design))
    expect_identical(vcov(one_thread), vcov(fit))
  }
})

test_that("under minimization, calibration gives the universal variance or falls back on main effects", {
  design <- design_minimization(~ site + sex)
  trial <- transform(patients(200), y = x + site * sex)
  trial$arm <- randomize(design, trial, seed = 1)
  analyse <- function(design) adjust_linear(y ~ arm, trial, "arm", design, calibration = "strata")
  expect_identical(vcov(analyse(design)), vcov(analyse(design_simple(strata = ~ site + sex))))
  trial$sex[trial$site == 1 & trial$arm == "control"] <- 1
  fit <- expect_note(analyse(design), "empty_cells", "main effects")
  expect_close(coef(fit), coef(adjust_linear(y ~ arm * (factor(site) + sex), trial, "arm")))
})

test_that("assignments that the design could not give are flagged, and its own are not", {
  trial <- patients(400)
  flagged <- list(
    unbalanced = design_coin(~ site), unbalanced = design_urn(~ site),
    unbalanced_margins = design_minimization(~ site + sex)
  )
  for (i in seq_along(flagged)) {
    for (seed in 1:5) {
      trial$arm <- randomize(flagged[[i]], trial, seed = seed)
      expect_silent(adjust_linear(x ~ arm, trial, "arm", flagged[[i]]))
    }
    trial$arm[trial$site == 1][1:70] <- "control"
    expect_note(adjust_linear(x ~ arm, trial, "arm", flagged[[i]]), names(flagged)[i])
  }
})

test_that("clusters are assigned whole", {
  data <- data.frame(clinic = rep(1:8, 1:8), region = rep(rep(c("n", "s"), 4), 1:8))
  data$arm <- randomize(design_block(~ region, size = 4), data, cluster = "clinic", seed = 1)
  expect_equal(as.vector(table(unique(data)[c("region", "arm")])), c(2, 2, 2, 2))
  data$region[2] <- "n"
  expect_refusal(randomize(design_block(~ region), data, cluster = "clinic"), "cluster", "`region` varies")
})

test_that("settings that cannot balance are refused", {
  expect_refusal(design_coin(p = 1.2), "argument", "`p`")
  expect_refusal(randomize(design_coin(p = 0.5), patients(9)), "design", "above 1/2")
  expect_refusal(design_minimization(~ site, c(2, 1), p = 1 / 3), "design", "above 1/3")
  expect_refusal(design_minimization(~ site + sex, weights = 1), "argument", "each of `site` and `sex`")
  expect_refusal(design_urn(ratio = 1:2), "design", "equally")
  expect_refusal(design_urn(beta = 0), "argument", "beta")
})
