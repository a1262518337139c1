#' How formulas and columns are read
#'
#' A formula means what it means to [lm()] or [survival::coxph()]. Every model has an intercept for each arm.
#'
#' @section Columns:
#' Text is trimmed, and sorts as in the C locale, so that the first level is the same on every machine. One of haven's
#' labelled columns is categorical where all its values have labels. What is computed from it, such as `log(score)`,
#' is a number. Dates and 64-bit integers are numbers. A repeated `USUBJID` without `cluster` gives a warning.
#'
#' A column of another class is refused unless the values that it stores are its numbers; lubridate's `Period` is one
#' that is not. Values that differ only in case, such as "M" and "m", give a warning in any role.
#'
#' With `missing_outcome = "drop"`, a term such as `ns(x, 3)` is computed from every row, as `lm()` does.
#'
#' @section Numbers that came as text:
#' One ".", "N/A", ">79" or decimal comma makes [read.csv()] read a whole column as text. An expression such as
#' `I(change > 9)` is then refused wherever the alphabet's order would give another result than the numbers'. As a
#' covariate, such a column is a factor, with a warning. A code for a missing value is refused as an arm or an outcome.
#' Name the codes when you read the file, as in `na.strings = c("NA", ".")`.
#'
#' @section Options and locales:
#' R's options, such as `OutDec`, `scipen` and `contrasts`, and the locale change no result, hash or file. The
#' package's functions work under R's defaults, and so do any functions of your own that they call.
#'
#' @section Blanks:
#' SAS writes missing text as blanks, so a blank is a missing value and `is.na()` is true of it. In two cases an
#' expression compares it as empty text:
#'
#' - The column is a flag, with one other value. `I(SAFFL == "Y")` is `FALSE` for a blank.
#' - The expression names `""`, as `I(AVALC %in% c("", "PD"))` does.
#'
#' A function that reads text by its characters, such as `substr()` or `grepl()`, gets the text as it is stored wherever
#' the padding changes its result, and a warning says so.
#'
#' @section What is refused, though `lm()` would fit it:
#' | Formula | Reason |
#' |---|---|
#' | A variable with a value for each patient that is not in `data` | It could be in another order than the rows |
#' | The treatment inside a function other than `factor()`, or in no term | Each arm needs a mean of its own |
#' | Covariates that give away the outcome, or its time or event | They were not known before randomization |
#' | A term that R gives a slope in every arm but the first | The result would depend on the order of the arms |
#' | A factor of over 10 levels, with more than one for every two rows | It is probably an identifier |
#' | Text of over 10 values that are mostly numbers, other than short codes | It is probably a measurement |
#' | Missing values, unless `missing_outcome` or `missing_covariates` is set | No row is dropped unasked |
#' | `cluster()` and random effects | Clusters are named by the `cluster` argument |
#' | `strata()` in an interaction, where the estimator stratifies | The strata share their slopes |
#'
#' The treatment is always a factor, even where its column holds doses. A baseline inside the outcome, as in
#' `I(post - pre) ~ arm + pre`, is allowed. So are constants from the workspace, such as a cutoff or a spline's knots.
#'
#' @section What a saved object holds:
#' A fit holds the columns that it analysed; that of [adjust_custom()] has all those that `psi` could read. A design
#' or a plan holds the constants and functions that its formulas name.
#' None holds its caller's other variables, with one exception. A function of your own keeps the environment in
#' which it was made, as any R function does: a learner's, a `scale`, a `psi`, a scenario's `generate`, or one that a
#' formula calls. Define it at the top level or in a package if you will share the saved file.
#' @name formulas
NULL
