# A formula's `strata()` terms, read as survival reads them.

# The variables of a call to survival's `strata()`, without its options.
strata_variables <- function(call) {
  parts <- as.list(call)[-1L]
  keeps_missing <- parts[["na.group"]]
  if (!is.null(keeps_missing) && !deparse1(keeps_missing) %in% c("TRUE", "FALSE", "T", "F")) {
    abort("formula", "In `", deparse1(call), "`, write `na.group` as TRUE or FALSE.")
  }
  parts <- unname(parts[!seq_along(parts) %in% which(names(parts) %in% c("na.group", "shortlabel", "sep"))])
  if (length(parts) == 0L) {
    abort("formula", "`", deparse1(call), "` names no column. Write it as in `strata(site)`.")
  }
  names(parts) <- vapply(parts, variable_label, "")
  is_true <- !is.null(keeps_missing) && startsWith(deparse1(keeps_missing), "T")
  if (is_true) lapply(parts, function(part) as.call(list(with_missing_level, part))) else parts
}

with_missing_level <- function(values) {
  name_missing_level(addNA(as_categories(plain_column(values, "strata()")), ifany = TRUE))
}

# The joint levels that occur, as one factor.
joint_factor <- function(...) {
  factors <- lapply(list(...), function(values) as_categories(name_missing_level(plain_column(values, "strata()"))))
  codes <- interaction(lapply(factors, as.integer), drop = TRUE)
  first <- match(seq_len(nlevels(codes)), as.integer(codes))
  labels <- do.call(paste, c(lapply(factors, function(factor) as.character(factor[first])), sep = " & "))
  new_factor(as.integer(codes), make.unique(labels))
}

# Where the estimator stratifies, `strata()` terms leave the model. Elsewhere they are factors.
take_strata <- function(model, stratified) {
  special <- intersect(which(vapply(model$variables, called_function, "") == "strata"), unlist(model$terms))
  if (!stratified) {
    for (i in special) {
      model$variables[[i]] <- as.call(c(joint_factor, unname(strata_variables(model$variables[[i]]))))
    }
    return(model)
  }
  involved <- vapply(model$terms, function(term) any(term %in% special), NA)
  if (any(lengths(model$terms[involved]) > 1L)) {
    abort("formula", "`strata()` cannot be part of an interaction. Add it by itself, as in `+ strata(site)`.")
  }
  model[c("terms", "codings")] <- list(model$terms[!involved], model$codings[!involved])
  model$strata <- c(list(), unlist(lapply(unname(model$variables[special]), strata_variables), recursive = FALSE))
  model
}
