# Turns terms into the columns of a model. Plain numeric columns reach the core without a copy.

size_limits <- list(arms = 100L, columns = 2000L, learner_columns = 50000L, cells = 5e8)

read_covariates <- function(model, data, arm, most, imputed = data) {
  numbers <- if (!is.null(model$plain_columns)) plain_numbers(data, model$plain_columns)
  if (!is.null(numbers)) {
    check_model_size(length(numbers), numbers, row_count(data), most)
    return(list(columns = numbers, by_arm = length(model$by_arm)))
  }
  values <- vector("list", length(model$variables))
  names(values) <- names(model$variables)
  for (i in model$covariates) {
    name <- names(values)[i]
    source <- if (is.null(model$gaps[[name]])) data else imputed
    values[[i]] <- as_covariate(evaluate_variable(model$variables[[i]], source, model$environment), name)
    if (anyNA(unclass(values[[i]]))) {
      refuse_missing_covariate(name, missing_rows(values[[i]]), arm, treated = !is.null(model$gaps))
    }
  }
  model_columns(values, model$by_arm, model$shared, length(arm), most)
}

# The commonest model takes these columns as they stand; NULL where one needs a closer look.
plain_numbers <- function(data, names) {
  if (sum(match(attr(data, "names"), names, 0L) > 0L) != length(names)) {
    return(NULL)
  }
  columns <- .subset(data, names)
  for (i in seq_along(columns)) {
    column <- columns[[i]]
    if (!is.null(attributes(column)) || !is.numeric(column)) {
      return(NULL)
    }
    columns[[i]] <- column <- as.double(column)
    if (!is.finite(sum(column))) {
      return(NULL)
    }
  }
  columns
}

refuse_missing_covariate <- function(name, missing, arm, treated) {
  if (treated) {
    abort(
      "missing", "`", name, "` is undefined in ", counted(sum(missing), "row"), " whose columns are not missing, ",
      "as is the log of a negative number. Change the transformation, or correct the data."
    )
  }
  refuse_missing(name, which(missing), arm, "missing_covariates", "\"indicator\", \"impute\" or \"drop\"")
}

# The joint levels of a formula's `strata()` terms.
read_model_strata <- function(model, data) {
  if (length(model$strata) == 0L) {
    return(NULL)
  }
  factors <- read_factors(model$strata, model$environment, data, "a stratum")
  list(factors = factors, code = joint_levels(factors, row_count(data)))
}

model_columns <- function(values, by_arm, shared, rows, most) {
  if (all(lengths(c(by_arm, shared)) == 1L)) {
    return(main_effect_columns(values[unlist(c(by_arm, shared))], length(by_arm), rows, most))
  }
  is_factor <- vapply(values, is.factor, NA)
  # Under `arm:f:g`, a shared `f` adds nothing.
  spanned <- function(term) {
    any(vapply(by_arm, function(own) all(term %in% own) && all(is_factor[setdiff(own, term)]), NA))
  }
  shared <- shared[!vapply(shared, spanned, NA)]
  terms <- c(by_arm, shared)
  codings <- c(
    lapply(by_arm, term_coding, is_factor, present = by_arm),
    lapply(shared, term_coding, is_factor, present = terms)
  )
  widths <- unlist(Map(term_width, terms, codings, MoreArgs = list(values = values)))
  check_model_size(widths, values, rows, most)
  columns <- Map(term_columns, terms, codings, MoreArgs = list(values = values))
  list(columns = c(list(), unlist(columns, recursive = FALSE)), by_arm = sum(lengths(columns)[seq_along(by_arm)]))
}

# Without interactions, every factor drops its first level. The first `by_arm` variables have slopes by arm.
main_effect_columns <- function(values, by_arm, rows, most) {
  widths <- vapply(values, function(value) max(length(attr(value, "levels")) - 1L, NCOL(value)), 1L)
  check_model_size(widths, values, rows, most)
  columns <- .mapply(variable_columns, list(values, names(values)), list(contrasts = TRUE))
  list(columns = c(list(), unlist(columns, recursive = FALSE)), by_arm = sum(lengths(columns)[seq_len(by_arm)]))
}

# As in `model.matrix()`, a factor drops its first level where the rest of its term is in the model.
term_coding <- function(term, is_factor, present) {
  vapply(seq_along(term), function(i) is_factor[[term[i]]] && (length(term) == 1L || list(term[-i]) %in% present), NA)
}

term_width <- function(term, contrasts, values) {
  prod(vapply(values[term], function(value) max(nlevels(value), NCOL(value)), 1) - contrasts)
}

check_model_size <- function(widths, values, rows, most) {
  columns <- sum(widths)
  if (columns <= most && columns * rows <= size_limits$cells) {
    return(invisible())
  }
  levels <- vapply(values, nlevels, 1L)
  abort(
    "too_large", "The model would have ", counted(columns, "column"), " for ", counted(rows, "row"),
    "; the limits are ", format_count(most), " columns and ", format_count(size_limits$cells), " cells. ",
    if (max(levels) > 20L) {
      paste0("`", names(which.max(levels)), "` has ", counted(max(levels), "level"), ": is it an identifier? ")
    },
    "Remove terms from the formula."
  )
}

term_columns <- function(term, contrasts, values) {
  parts <- Map(variable_columns, values[term], names(values)[term], contrasts)
  columns <- Reduce(multiply_columns, parts)
  # With every level of every factor, the columns would add up to the intercept.
  complete <- !any(contrasts) && all(vapply(values[term], is.factor, NA))
  if (complete && length(columns) > 1L) columns[-1L] else columns
}

variable_columns <- function(value, name, contrasts) {
  if (is.factor(value)) {
    # A factor with one level keeps a column, so that it is reported as constant.
    levels <- attr(value, "levels")
    kept <- (if (contrasts && length(levels) > 1L) 2L else 1L):length(levels)
    code <- as.double(unclass(value))
    columns <- lapply(kept, function(level) as.double(code == level))
    names(columns) <- paste(name, "=", levels[kept])
  } else if (is.matrix(value)) {
    columns <- lapply(seq_len(ncol(value)), function(j) value[, j])
    names(columns) <- paste0(name, "[", seq_len(ncol(value)), "]", recycle0 = TRUE)
  } else {
    columns <- list(value)
    names(columns) <- name
  }
  columns
}

multiply_columns <- function(left, right) {
  i <- rep(seq_along(left), length(right))
  j <- rep(seq_along(right), each = length(left))
  stats::setNames(Map(`*`, left[i], right[j]), paste(names(left)[i], names(right)[j], sep = ":"))
}

read_offset <- function(model, data) {
  total <- NULL
  for (i in model$offsets) {
    name <- names(model$variables)[i]
    offset <- as_covariate(evaluate_offset(model$variables[[i]], data, model$environment), name)
    if (!is.double(offset) || is.matrix(offset)) {
      abort("type", "`", name, "` must be one numeric column.")
    }
    if (anyNA(offset)) {
      abort(
        "missing", "`", name, "` is missing in ", which_rows(is.na(offset)),
        ". Fill it in, or mark those outcomes as missing and set `missing_outcome = \"drop\"`."
      )
    }
    total <- if (is.null(total)) offset else total + offset
  }
  total
}

# `offset(log(time))` is the usual form, and deserves a plain word about times that are not positive.
evaluate_offset <- function(expression, data, environment) {
  inner <- expression[[2L]]
  if (called_function(inner) != "log" || length(inner) != 2L) {
    return(evaluate_variable(inner, data, environment))
  }
  name <- variable_label(inner[[2L]])
  exposure <- as_covariate(evaluate_variable(inner[[2L]], data, environment), name)
  if (!is.double(exposure)) {
    abort("type", "The exposure `", name, "` must be numeric.")
  }
  if (any(exposure <= 0, na.rm = TRUE)) {
    abort(
      "range", "The exposure `", name, "` is zero or negative in ", which_rows(exposure <= 0),
      ". Correct it, or give patients with no follow-up a missing outcome."
    )
  }
  log(exposure)
}
