# Reading a replicate costs R more than generating it. So where each row's reading depends on that row alone, a batch
# is stacked and read once, by the same functions, and the core cuts it up again. A replicate that would have been
# read differently by itself, or that fails, is then read by itself. The figures are the same either way.

# Larger trials gain nothing.
most_stacked_rows <- 5000L

# NULL where the batch must be read apart.
read_stacked <- function(study, drawn) {
  data <- if (can_stack(study)) stack_alike(drawn$patients)
  stacked <- if (!is.null(data)) attempt(without_warnings(read_stack(study, data, drawn)))
  if (!is_error(stacked)) stacked
}

can_stack <- function(study) {
  by_strata <- function(design) {
    is.null(design$order) && is.null(design$covariates) && (is.null(design$strata) || is.character(strata_key(design)))
  }
  of_all_rows <- function(model) {
    options <- model$analysis$options
    model$analysis$specification$stacks && !is_conventional(options) &&
      length(compact(options[c("population", "subgroups", "cluster")])) == 0L
  }
  designs <- c(list(study$design), lapply(study$designs, function(design) design$rule$design))
  is.null(study$scenario$cluster) && length(study$families) == 0L && all(vapply(designs, by_strata, NA)) &&
    all(vapply(study$models, of_all_rows, NA))
}

# The data sets one above the other; NULL unless they have the same size and the same plain columns.
stack_alike <- function(tables) {
  first <- tables[[1L]]
  rows <- row_count(first)
  if (rows > most_stacked_rows || length(unique(lapply(tables, names))) > 1L) {
    return(NULL)
  }
  columns <- lapply(seq_along(first), function(j) stack_alike_column(lapply(tables, .subset2, j), rows))
  if (length(columns) > 0L && all(lengths(columns) > 0L)) new_table(stats::setNames(columns, names(first)))
}

stack_alike_column <- function(parts, rows) {
  attributes <- unique(lapply(parts, attributes))
  is_plain <- is.atomic(parts[[1L]]) && (is.null(attributes[[1L]]) || is.factor(parts[[1L]]))
  types <- vapply(parts, typeof, "")
  if (is_plain && length(attributes) == 1L && all(types == types[1L]) && all(lengths(parts) == rows)) {
    # `unlist()` would match factors by their labels.
    values <- unlist(c(parts, list(NULL)), use.names = FALSE)
    attributes(values) <- attributes[[1L]]
    values
  }
}

read_stack <- function(study, patients, drawn) {
  scenario <- unclass(study$scenario)
  replicates <- length(drawn$seeds)
  rule <- design_rule(study$design, scenario$arms, assigning = TRUE)
  enrolment <- read_enrolment(rule, patients, NULL)
  arm <- call_core("assign_stack", list(design = design_request(rule, enrolment), seeds = drawn$seeds))
  assigned <- with_filled_arms(list(data = observe(patients, scenario, arm), strata = enrolment$strata), scenario)
  designs <- lapply(study$designs, replicate_design, assigned = assigned, treatment = scenario$treatment)
  readings <- vector("list", length(study$models))
  apart <- logical(replicates)
  for (m in seq_along(study$models)) {
    model <- study$models[[m]]
    design <- designs[[model$designs[1L]]]
    models <- resolve_models(model$analysis, assigned$data, design$design)
    if (!has_bare_main_effects(models, assigned$data)) {
      return(NULL)
    }
    reading <- read_replicate(model, models, assigned$data, assigned$arm, design$randomization)
    readings[[m]] <- list(reading)
    apart <- apart | reads_differently(reading$trials[[1L]], models$formula, assigned$data, replicates)
  }
  guard <- new_guard()
  request <- list(replicates = replicates, designs = lapply(designs, `[[`, "request"))
  if (!all(apart)) {
    request <- c(request, plans_request(study, readings, guard))
    list(analyse = analyse_stacked, request = request, guard = guard, drawn = drawn, apart = apart)
  }
}

# A call such as `scale(x)` depends on the other rows, and so do the columns that an interaction keeps.
has_bare_main_effects <- function(models, data) {
  model <- models$formula
  is.null(models$auxiliary) && all(lengths(model$terms) == 1L) && all(vapply(model$variables, is.name, NA)) &&
    all(vapply(model$variables, as.character, "") %in% names(data))
}

# For each replicate in the stacked `trial`, whether reading it alone would give other columns, or an error.
reads_differently <- function(trial, model, data, replicates) {
  y <- trial$outcome$y
  if (!is.null(trial$rows) || anyNA(y) || any(trial$missing_covariates > 0L)) {
    return(TRUE)
  }
  size <- length(y) %/% replicates
  count <- function(flags) .colSums(flags, size, replicates)
  # An outcome must vary, and one of zeros and ones is a risk.
  apart <- if (is.null(trial$outcome$event)) {
    count(y == rep(y[seq(1L, length(y), size)], each = size)) == size | count(y == 0 | y == 1) == size
  } else {
    count(y) %in% c(0, size)
  }
  for (values in Filter(is_text, .subset(data, vapply(model$variables[model$covariates], as.character, "")))) {
    categories <- as_categories(name_missing_level(values))
    levels <- nlevels(categories)
    cells <- unclass(categories) + rep(levels * (seq_len(replicates) - 1L), each = size)
    absent <- .colSums(tabulate(cells, levels * replicates) == 0L, levels, replicates)
    # With so many levels, it could be taken for an identifier.
    apart <- apart | absent > 0 | levels > size / 2 | !is.null(attr(values, "contrasts"))
  }
  apart
}

analyse_stacked <- function(study, batch, meanwhile) {
  outcomes <- core_outcomes("analyse_stack", study, batch, meanwhile)
  failed <- .colSums(!vapply(outcomes, is.double, NA), nrow(outcomes), ncol(outcomes)) > 0
  again <- which(batch$apart | failed)
  if (length(again) > 0L) {
    outcomes[, again] <- analyse_apart(study, read_apart(study, lapply(batch$drawn, `[`, again)), NULL)
  }
  outcomes
}
