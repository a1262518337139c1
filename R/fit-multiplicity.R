# The rules that control the error over a family of comparisons.

multiplicity_words <- c(
  none = "", scheffe = "Scheff\u00e9's method", max_t = "the max-t method", bonferroni = "Bonferroni's method",
  holm = "Holm's method", hochberg = "Hochberg's method, which assumes positive dependence",
  fixed_sequence = "testing in a fixed sequence"
)

# These adjust the p-values, and have no matching intervals.
stepwise_rules <- c("holm", "hochberg", "fixed_sequence")

check_multiplicity <- function(multiplicity) {
  # A program may pass on the default of release 0.1.0.
  is_default <- identical(multiplicity, names(multiplicity_words)[1:4])
  if (is_default) "none" else check_choice(multiplicity, names(multiplicity_words), "multiplicity")
}

# The numbers of a table's `rows`, in the order in which they are tested. A plan does not know how many there are.
check_sequence <- function(sequence, multiplicity, rows = length(sequence)) {
  if (is.null(sequence)) {
    return(NULL)
  }
  if (multiplicity != "fixed_sequence") {
    abort("argument", "`sequence` is for `multiplicity = \"fixed_sequence\"`. Set that, or leave it out.")
  }
  wanted <- paste("the numbers of the table's rows, 1 to", rows, "each once, in the order of testing")
  is_order <- function() length(sequence) == rows && setequal(sequence, seq_len(rows))
  as.integer(check_number(sequence, "sequence", wanted, is_order(), several = TRUE))
}

describe_sides <- function(test) {
  null <- if (is.null(test$null)) "their values at equal arms" else signif(test$null, 6L)
  null <- enumerate(if (is.null(names(null))) unique(null) else paste(null, "for", names(null)))
  sides <- c(
    two.sided = "two-sided, against", less = "one-sided, for a value below", greater = "one-sided, for a value above"
  )
  paste(sides[[test$alternative]], null)
}

# It follows the words of the tests.
describe_multiplicity <- function(test) {
  sequence <- test[["sequence"]]
  paste0(
    if (test$multiplicity != "none") paste(", adjusted by", multiplicity_words[[test$multiplicity]]),
    if (test$multiplicity == "fixed_sequence") {
      if (is.null(sequence)) ", from the first row down" else paste(", of rows", enumerate(sequence, "and then", 50L))
    },
    ".", if (test$multiplicity %in% stepwise_rules) " That rule has no matching intervals, so they are unadjusted."
  )
}
