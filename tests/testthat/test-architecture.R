# The rules of CONTRIBUTING.md. They need the source, which an installed package lacks.

# Each room's floor. A room may call itself and those on lower floors.
floors <- c(
  utils = 1, core = 2, input = 3, design = 4, learner = 4, fit = 5, adjust = 6, report = 7, plan = 8, simulate = 9,
  robincar = 9, validation = 9, trialadjust = 10
)

source_files <- function(...) {
  folder <- test_path("..", "..", ...)
  skip_if_not(file.exists(test_path("..", "..", "R", "core-call.R")), "the package's source is absent")
  list.files(folder, "\\.(R|rs)$", full.names = TRUE)
}

# Each top-level definition's `file`, `name`, and the names that it `uses` from outside itself.
definitions <- function(files) {
  of_file <- function(file) {
    assignments <- Filter(is.call, as.list(parse(file, keep.source = FALSE)))
    lapply(assignments, function(assignment) {
      uses <- codetools::findGlobals(as.function(list(assignment[[3]]), baseenv()))
      list(file = basename(file), name = as.character(assignment[[2]]), uses = uses)
    })
  }
  unlist(lapply(files, of_file), recursive = FALSE)
}

upward_calls <- function(definitions) {
  room <- stats::setNames(sub("-.*", "", sapply(definitions, `[[`, "file")), sapply(definitions, `[[`, "name"))
  unlist(lapply(definitions, function(definition) {
    own <- room[[definition$name]]
    used <- room[intersect(definition$uses, names(room))]
    sprintf("%s uses %s", definition$name, names(used)[used != own & floors[used] >= floors[[own]]])
  }))
}

test_that("R's rooms call one way", {
  skip_if_not_installed("codetools")
  found <- definitions(source_files("R"))
  expect_identical(anyDuplicated(sapply(found, `[[`, "name")), 0L)
  expect_identical(upward_calls(found), character())
  intruder <- list(file = "design-new.R", name = "intruder", uses = c("abort", "learner_glm", "compare_arms"))
  expect_identical(upward_calls(c(found, list(intruder))), paste("intruder uses", c("learner_glm", "compare_arms")))
})

test_that("nothing chooses by an estimator's name", {
  chooses <- function(code) {
    if (!is.call(code)) {
      return(NULL)
    }
    parts <- as.list(code)[-1]
    is_name <- vapply(parts, function(part) grepl("(^|\\$)estimator$", deparse1(part)), NA)
    is_choice <- deparse1(code[[1]]) %in% c("==", "!=", "%in%", "identical", "switch", "[", "[[")
    is_lookup <- length(parts) > 0 && identical(parts[[1]], quote(specifications))
    c(if (is_choice && any(is_name) && !is_lookup) deparse1(code), lapply(parts, chooses))
  }
  in_file <- function(file) unlist(lapply(parse(file, keep.source = FALSE), chooses))
  expect_null(unlist(lapply(source_files("R"), in_file)))
  expect_length(unlist(chooses(quote(if (fit$estimator == "ml") switch(estimator, mh = 1)))), 2)
})

test_that("the bindings' modules have no circle", {
  files <- source_files("src", "rust", "bindings", "src")
  modules <- sub("\\.rs$", "", basename(files))
  imports <- lapply(stats::setNames(files, modules), function(file) {
    text <- paste(readLines(file), collapse = " ")
    paths <- regmatches(text, gregexpr("use crate::(\\w+|\\{[^}]*)", text))[[1]]
    intersect(unlist(strsplit(paths, "\\W+")), modules)
  })
  expect_true("callback" %in% imports$simulate)
  # Modules that import none of those left are taken away, until none is.
  for (round in modules) imports <- Filter(function(used) any(used %in% names(imports)), imports)
  expect_identical(names(imports), character())
})
