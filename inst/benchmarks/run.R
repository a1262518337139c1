# Times the package beside its peers, on one thread unless a row says otherwise, and measures how its time and memory
# grow.
# Usage: Rscript run.R [topic ...], where a topic is `growth`, or names a jobs-<topic>.R beside this file. With no
# topic, all run, and the tables are written to results.csv and growth.csv.
library(trialadjust)
setwd(dirname(sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))))
source("helper-timing.R")
options(trialadjust.threads = 1L, width = 200L)

report <- function(files, name) {
  table <- do.call(rbind, lapply(files, function(file) source(file, local = new.env())$value))
  print(table, row.names = FALSE, right = FALSE)
  if (length(topics) == 0L) write.csv(table, name, row.names = FALSE)
}

topics <- commandArgs(TRUE)
jobs <- if (length(topics) == 0L) list.files(pattern = "^jobs-") else sprintf("jobs-%s.R", setdiff(topics, "growth"))
# Growth comes first, before the peers' packages fill the heap.
if (length(topics) == 0L || "growth" %in% topics) report("growth.R", "growth.csv")
if (length(jobs) > 0L) report(jobs, "results.csv")
