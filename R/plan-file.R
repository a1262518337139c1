#' Write and read plan files
#'
#' A plan file is JSON, with a format `version`, every default written out, the seed and the comparison.
#' Writing is atomic. A file reads the same with a byte-order mark, Windows line ends or UTF-16, and however it
#' is indented or its keys are ordered.
#'
#' The format is version 3, which records the comparison's `interval`, the `event`, and any `constants` that the
#' formulas name: plain numbers, strings or logicals. It has `id`, `population`, `subgroups`, `records` and `at` where
#' the plan gives them.
#'
#' An older plan keeps its version, and so its bytes, its hash and its numbers. Version 2, of trialadjust 0.2.0, has no
#' correction for skewness. Version 1, of trialadjust 0.1.0, means `interval = "wald"`.
#'
#' A plan file is data, and may come from someone else. Unknown or repeated fields, a newer version, a file over
#' 256 KiB and nesting past 24 levels are refused. Its formulas are evaluated where nothing is in reach but the
#' data, those constants, arithmetic, `:`, comparisons, logic, and these functions: `I`, `c`, `abs`, `sqrt`, `exp`,
#' `expm1`, `log`, `log2`, `log10`, `log1p`, `floor`, `ceiling`, `round`, `sign`, `pmin`, `pmax`, `is.na`, `ifelse`,
#' `as.numeric`, `as.integer`, `as.logical`, `as.character`, `factor`, `as.factor`, `ordered`, `interaction`, `cut`,
#' `scale`, `addNA`, `poly`, `relevel`, `plogis`, `qlogis`, `pnorm`, `qnorm`, `ns`, `bs`, `offset`, `strata`, `Surv` and
#' `priority`. Users' own functions, as learners, estimating equations or scales, cannot be written.
#' A term that asks for a vast result, such as `cut(x, 2e7)`, is refused before it is computed.
#'
#' @param plan The result of [analysis_plan()].
#' @param path A string: the file's path.
#' @param ... Must be empty.
#' @return `write_plan()` returns `path`, invisibly. `read_plan()` returns a `trial_plan`.
#' @family plans and simulations
#' @examples
#' path <- tempfile(fileext = ".json")
#' write_plan(analysis_plan("linear", CHG ~ TRT01P * BASE, "TRT01P"), path)
#' read_plan(path)
#' @export
write_plan <- function(plan, path, ...) {
  check_call(...)
  bytes <- plan_bytes(check_plan(plan))
  write_bytes(bytes, check_path(path))
}

#' @rdname write_plan
#' @export
read_plan <- function(path, ...) {
  check_call(...)
  if (!utils::file_test("-f", check_path(path)) || file.access(path, 4L) != 0L) {
    abort("file", "There is no readable file at ", quoted(path), ". Check `path`.")
  }
  if (file.size(path) > 262144) {
    abort("plan", "The file ", quoted(path), " is too large for a plan: the limit is 256 KiB. Check `path`.")
  }
  decode_plan(call_core("parse_json", list(bytes = readBin(normalizePath(path), "raw", 262144L)), list(path = path)))
}
