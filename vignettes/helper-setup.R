# What every vignette starts with.
knitr::opts_chunk$set(collapse = TRUE, comment = "#>", fig.width = 6.5, fig.height = 3.8)
options(knitr.kable.NA = "")
library(trialadjust)

stored <- function(name, folder = "simulations/results") {
  read.csv(system.file(folder, name, package = "trialadjust", mustWork = TRUE))
}
