# A model's columns, where it has interactions or contrasts of its own: `model.matrix()` makes them.

# `terms` and `codings` give each term's variables, and whether `terms()` codes each by contrasts (1) or in full (2).
# `slopes` says for each term whether the arms have them "shared", "by_arm" or "from_reference".
expanded_columns <- function(values, terms, codings, slopes, rows, most) {
  used <- sort(unique(unlist(terms)))
  codes <- matrix(0L, length(values), length(terms), dimnames = list(names(values), seq_along(terms)))
  codes[cbind(unlist(terms), rep(seq_along(terms), lengths(terms)))] <- unlist(codings)
  keys <- vapply(seq_along(terms), function(j) paste(terms[[j]], codings[[j]], collapse = " "), "")
  distinct <- which(!duplicated(keys))
  frame <- lapply(values[used], as_model_variable, polynomial = leans_on_contrasts(terms, codings))
  codes <- codes[used, distinct, drop = FALSE]
  is_factor <- vapply(frame, is.factor, NA)
  widths <- vapply(frame, function(value) max(nlevels(value), NCOL(value)), 1)
  check_model_size(
    apply(codes, 2L, function(code) prod((widths - (is_factor & code == 1L))[code > 0L])), frame, rows, most
  )

  matrix <- stats::model.matrix(terms_of(codes), structure(new_table(frame, rows), terms = terms_of(codes)))
  term <- attr(matrix, "assign")
  # Every level of every factor adds up to the intercept.
  complete <- which(apply(codes, 2L, function(code) all(code == 0L | (code == 2L & is_factor))))
  kept <- term > 0L & !(term %in% complete & !duplicated(term))
  columns <- stats::setNames(lapply(which(kept), function(j) as.vector(matrix[, j])), colnames(matrix)[kept])
  has <- function(kind) keys[distinct][term[kept]] %in% keys[slopes == kind]
  order_by_slopes(columns, has("shared"), has("by_arm"), has("from_reference"), any(codes[is_factor, ] == 2L))
}

terms_of <- function(codes) {
  variables <- as.call(c(quote(list), lapply(rownames(codes), as.name)))
  structure(~ 1, variables = variables, factors = codes, intercept = 1L, response = 0L, class = c("terms", "formula"))
}

# R takes `x:z + x:f` to hold `x`, and codes `f` by contrasts. Only then does the kind of contrasts change the model.
leans_on_contrasts <- function(terms, codings) {
  lacks_margin <- function(term, coding) {
    length(term) > 1L && !all(lapply(which(coding == 1L), function(i) term[-i]) %in% terms)
  }
  any(unlist(Map(lacks_margin, terms, codings)))
}

# Levels and columns are named so that the model's columns read as `site = b` and `poly(x, 2)[1]`.
as_model_variable <- function(value, polynomial) {
  if (is.matrix(value)) {
    colnames(value) <- paste0("[", seq_len(ncol(value)), "]")
    return(value)
  }
  value <- if (is.logical(value)) as_categories(value) else value
  if (!is.factor(value)) {
    return(value)
  }
  if (nlevels(value) < 2L) {
    return(rep(1, length(value)))
  }
  attr(value, "levels") <- paste(" =", levels(value))
  if (is.null(attr(value, "contrasts"))) {
    attr(value, "contrasts") <- if (polynomial && is.ordered(value)) "contr.poly" else "contr.treatment"
  }
  value
}

# The columns with slopes by arm come first.
order_by_slopes <- function(columns, shared, by_arm, from_reference, may_overlap) {
  unmatched <- from_reference & !shared & !by_arm
  for (name in names(columns)[unmatched][!is_spanned(columns[unmatched], columns[shared | by_arm])]) {
    abort(
      "formula", "As R reads the formula, `", name, "` has a slope in every arm but the first, so the result would ",
      "depend on the order of the arms. Add that term by itself too, as `*` does."
    )
  }
  own <- by_arm | from_reference
  rest <- columns[!own]
  if (any(own) && (may_overlap || any(unmatched))) {
    rest <- rest[!is_spanned(rest, columns[own])]
  }
  list(columns = c(columns[own], rest), by_arm = sum(own))
}

# Whether each of `columns` follows from the `others` and an intercept.
is_spanned <- function(columns, others) {
  if (length(columns) == 0L) {
    return(logical())
  }
  centre <- function(columns) scale(do.call(cbind, columns), scale = FALSE)
  centred <- centre(columns)
  residual <- if (length(others) == 0L) centred else qr.resid(qr(centre(others)), centred)
  colSums(residual^2) <= 1e-14 * colSums(centred^2)
}
