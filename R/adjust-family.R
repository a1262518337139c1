# R's family objects, as the core's links and variance functions.

family_variances <- c(
  gaussian = "constant", binomial = "binomial", quasibinomial = "binomial", poisson = "mu",
  quasipoisson = "mu", Gamma = "mu_squared", inverse.gaussian = "mu_cubed", negbin = "mu"
)

quasi_variances <- c(
  "constant" = "constant", "mu(1-mu)" = "binomial", "mu" = "mu", "mu^2" = "mu_squared", "mu^3" = "mu_cubed"
)

resolve_family <- function(family, theta = NULL) {
  family <- as_family(family)
  name <- family$family
  if (startsWith(name, "Negative Binomial") && is.function(family$variance)) {
    if (!is.null(theta)) {
      abort("argument", "`family` already fixes the dispersion. Leave `theta` out, or use `family = \"negbin\"`.")
    }
    name <- "negbin"
    theta <- get0(".Theta", environment(family$variance), ifnotfound = 1 / (family$variance(1) - 1))
  }
  variance <- unname(if (name == "quasi") quasi_variances[as.character(family$varfun)] else family_variances[name])
  if (length(variance) != 1L || is.na(variance)) {
    abort(
      "family", "The `family` ", quoted(name), " with this variance function is not supported. Use ",
      enumerate(c(names(family_variances), "quasi"), last = "or", most = 12L), "."
    )
  }
  distribution <- list(variance = variance, link = core_link(family))
  if (!is.null(theta)) {
    if (name != "negbin") {
      abort("argument", "`theta` belongs to the negative binomial. Set `family = \"negbin\"`, or leave it out.")
    }
    theta <- check_positive(theta, "theta")
    distribution$variance <- list(negative_binomial = theta)
  }
  list(name = name, link = family$link, theta = theta, distribution = distribution)
}

# A negative binomial of known dispersion counts as the Poisson that it widens.
variance_function <- function(options) {
  variance <- options$distribution$variance
  if (is.list(variance)) "mu" else variance
}

as_family <- function(family) {
  if (is_string(family)) {
    name <- check_choice(family, c(names(family_variances), "quasi"), "family")
    family <- if (name == "negbin") list(family = name, link = "log") else getExportedValue("stats", name)()
    return(family)
  }
  if (is.function(family)) {
    family <- as_user_code(family(), "The function given as `family`", "family")
  }
  if (!inherits(family, "family") || !is_string(family$family) || !is_string(family$link)) {
    refuse_argument("family", "a family, such as `binomial()` or \"negbin\"", family)
  }
  family
}

core_link <- function(family) {
  link <- family$link
  if (link %in% c("identity", "log", "logit", "probit", "cauchit", "cloglog", "inverse")) {
    return(link)
  }
  if (link %in% c("sqrt", "1/mu^2") || startsWith(link, "mu^")) {
    # The name of a power link rounds its exponent; the function does not.
    power <- if (is.function(family$linkfun)) log2(family$linkfun(2)) else family$power
    return(list(power = check_number(power, "power", "a number other than 0", power != 0)))
  }
  abort("family", "The link ", quoted(link), " of `family` is not supported. Use one of R's own links.")
}

check_outcome_range <- function(outcome, options) {
  variance <- variance_function(options)
  y <- outcome$y
  lowest <- min(y, na.rm = TRUE)
  rule <- if (variance == "binomial" && (lowest < 0 || max(y, na.rm = TRUE) > 1)) {
    list(bad = y < 0 | y > 1, is = "outside 0 to 1")
  } else if (options$family %in% c("Gamma", "inverse.gaussian") && lowest <= 0) {
    list(bad = y <= 0, is = "zero or negative")
  } else if (variance != "constant" && lowest < 0) {
    list(bad = y < 0, is = "negative")
  }
  if (!is.null(rule)) {
    abort(
      "range", "The outcome `", outcome$name, "` is ", rule$is, " in ", which_rows(rule$bad), ", which the ",
      options$family, " family does not allow. Recode it, or choose another `family`."
    )
  }
}

plain_family <- function(family, name) {
  link <- core_link(family)
  new_plain_family(name, family$link, if (name == "quasi") unname(family$varfun), if (is.list(link)) link$power)
}

new_plain_family <- function(name, link, variance_function = NULL, power = NULL) {
  structure(list(family = name, link = link, varfun = variance_function, power = power), class = "family")
}
