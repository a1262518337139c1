# Prints the bytes that one fit adds to the peak resident memory, which Linux keeps, and which counts the core's too.
# It needs a new process: an old one would reuse memory that it has freed. Arguments: a saved trial, its number of
# covariates, and the job.
library(trialadjust)
source("helper-timing.R")
arguments <- commandArgs(TRUE)
trial <- readRDS(arguments[1L])
analyse <- analyses(as.integer(arguments[2L]))[[arguments[3L]]]
bytes <- function(field) 1024 * as.numeric(gsub("\\D", "", grep(field, readLines("/proc/self/status"), value = TRUE)))

writeLines("5", "/proc/self/clear_refs")
before <- bytes("^VmRSS")
table <- compare_arms(analyse(trial))
cat(bytes("^VmHWM") - before, "\n")
