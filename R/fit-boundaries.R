# Error spending. The boundaries themselves are rpact's.

spending_words <- c(obrien_fleming = "O'Brien-Fleming", pocock = "Pocock")

# rpact's integration fails between two looks that are nearer than this, in silence. So such looks are taken to be
# this far apart, which understates their correlation and errs on the safe side.
least_growth <- 1.05

# The settings of a one-sided sequential test, checked.
new_spending <- function(max_information, alpha, spending) {
  if (!requireNamespace("rpact", quietly = TRUE)) {
    abort("package", "The boundaries of interim looks come from the rpact package. Install it.")
  }
  list(
    max_information = check_positive(max_information, "max_information"),
    alpha = check_number(alpha, "alpha", "a one-sided level from 0.000001 to below 0.5", alpha >= 1e-6 && alpha < 0.5),
    spending = check_choice(spending, names(spending_words), "spending")
  )
}

# The error that has been spent by each look (Lan and DeMets, 1983). A `final` last look spends all that is left.
alpha_spent <- function(information, spending, final) {
  fraction <- cummax(information) / spending$max_information
  spent <- switch(spending$spending,
    obrien_fleming = 2 * stats::pnorm(stats::qnorm(spending$alpha / 2) / sqrt(fraction)),
    pocock = spending$alpha * log1p(expm1(1) * fraction)
  )
  replace(spent, fraction >= 1 | (final & seq_along(spent) == length(spent) & fraction > 0), spending$alpha)
}

# The last look's boundary is at least that of one test at all the error `spent`, and at most Bonferroni's.
boundary_limits <- function(spent) {
  stats::qnorm(c(spent[length(spent)], diff(c(0, spent))[length(spent)]), lower.tail = FALSE)
}

# It depends on no later look. It is infinite where the look spends nothing.
last_boundary <- function(information, spent, alpha) {
  limits <- boundary_limits(spent)
  if (is.infinite(limits[2L]) || diff(limits) < 1e-7) {
    return(limits[2L])
  }
  tested <- diff(c(0, spent)) > 0
  information <- cummax(information)[tested]
  growth <- pmax(information[-1L] / information[-length(information)], least_growth)
  # rpact wants a design that spends it all, so one more look does that.
  is_spent <- max(spent) >= alpha
  rates <- cumprod(c(1, growth, if (!is_spent) 2))
  design <- call_rpact(
    "getDesignGroupSequential", kMax = length(rates), alpha = alpha, informationRates = rates / max(rates),
    typeOfDesign = "asUser", userAlphaSpending = c(spent[tested], if (!is_spent) alpha)
  )
  min(max(design$criticalValues[sum(tested)], limits[1L]), limits[2L])
}

call_rpact <- function(name, ...) {
  # It warns that it has not validated over ten looks.
  tryCatch(suppressMessages(suppressWarnings(getExportedValue("rpact", name)(...))), error = function(error) {
    abort(
      "boundary", "rpact could not compute the boundaries: ", conditionMessage(error),
      ". Use fewer looks, or a less extreme level or power."
    )
  })
}

# A count of even looks, or their rising fractions of the information.
check_looks <- function(looks) {
  wanted <- paste("a count of up to", size_limits$looks, "looks, or their fractions of the information, rising to 1")
  is_count <- is_numbers(looks) && looks %in% seq_len(size_limits$looks)
  is_rising <- function() all(diff(c(0, looks)) > 0) && max(looks) == 1 && length(looks) <= size_limits$looks
  if (is_count) seq_len(looks) / looks else check_number(looks, "looks", wanted, is_rising(), several = TRUE)
}

# How many times the information of a single test the looks need, for the same power.
inflation_factor <- function(fractions, alpha, power, spending) {
  if (length(fractions) == 1L) {
    return(1)
  }
  spent <- alpha_spent(fractions, new_spending(1, alpha, spending), TRUE)
  if (any(fractions[-1L] / fractions[-length(fractions)] < least_growth)) {
    abort("argument", "Each of `looks` needs at least 5% more information than the one before. Space them out.")
  }
  design <- call_rpact(
    "getDesignGroupSequential", kMax = length(fractions), alpha = alpha, beta = 1 - power, informationRates = fractions,
    typeOfDesign = "asUser", userAlphaSpending = spent
  )
  call_rpact("getDesignCharacteristics", design)$inflationFactor
}
