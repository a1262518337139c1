# What every vignette starts with.
knitr::opts_chunk$set(collapse = TRUE, comment = "#>", fig.width = 6.5, fig.height = 3.8)
options(knitr.kable.NA = "")
library(trialadjust)

# In knitr a fit is a table. The manual shows what the console does.
knitr::opts_chunk$set(render = function(x, ...) {
  if (inherits(x, c("trial_fit", "trial_comparison"))) knitr::normal_print(x) else knitr::knit_print(x, ...)
})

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

# Beat the Blues (Proudfoot et al., 2003), made long: computerized therapy against usual care, for depression.
beat_the_blues <- function() {
  wide <- cbind(patient = seq_len(nrow(HSAUR3::BtheB)), HSAUR3::BtheB)
  long <- stats::reshape(
    wide, direction = "long", idvar = "patient", varying = paste0("bdi.", c(2, 3, 5, 8), "m"), v.names = "bdi",
    timevar = "month", times = paste("Month", c(2, 3, 5, 8))
  )
  data.frame(long[order(long$patient), ], row.names = NULL)
}

# The worst figures of some rows of the coverage grid, for each value of the column `by`.
show_worst <- function(rows, by) {
  worst <- lapply(split(rows, factor(rows[[by]], unique(rows[[by]]))), function(own) {
    data.frame(
      own[[by]][1], Analyses = nrow(own), Misses = sum(!own$met | own$kind == "skewed"),
      `Largest tail` = max(own$above, own$below), `Least coverage` = min(own$coverage),
      `Most coverage` = max(own$coverage), check.names = FALSE
    )
  })
  table <- do.call(rbind, worst)
  knitr::kable(table, row.names = FALSE, col.names = c(sub("^(.)", "\\U\\1", by, perl = TRUE), names(table)[-1]))
}

# The grid's errors for several endpoints or for interim looks. A miss was run again on 12,000 new trials.
show_families <- function(kind) {
  rows <- stored("families.csv")
  rows <- rows[rows$topic == kind, ]
  columns <- c(Setting = "setting", n = "n", Analysis = "analysis", Level = "level", Error = "error")
  if (!all(rows$met)) columns["Again, in 12,000"] <- "error_again"
  knitr::kable(rows[columns], row.names = FALSE, col.names = names(columns))
}
