# What every vignette starts with.
knitr::opts_chunk$set(collapse = TRUE, comment = "#>", fig.width = 6.5, fig.height = 3.8)
options(knitr.kable.NA = "")
library(trialadjust)

stored <- function(name, folder = "simulations/results") {
  read.csv(system.file(folder, name, package = "trialadjust", mustWork = TRUE))
}

coverage <- stored("coverage.csv")

# Some rows of the coverage grid, as a table.
show_coverage <- function(rows, columns = c("n", "analysis")) {
  table <- rows[c(columns, "above", "below", "coverage")]
  names(table) <- sub("^(.)", "\\U\\1", names(table), perl = TRUE)
  knitr::kable(table, row.names = FALSE)
}

source(system.file("papers", "helper-compare.R", package = "trialadjust"))
printed <- function(paper) stored(paste0(paper, ".csv"), "papers/printed")
reproduced <- function(paper) stored(paste0(paper, ".csv"), "papers/results")

# For chunks with `results = "asis"`.
show_table <- function(title, table) {
  names(table) <- sub("^(.)", "\\U\\1", sub("^plan$", "estimator", names(table)), perl = TRUE)
  cat("\n###", title, "\n")
  print(knitr::kable(table, row.names = FALSE))
}
