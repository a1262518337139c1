# Times the package beside its peers, on one thread each.
# Usage: Rscript run.R [topic ...], where jobs-<topic>.R is beside this file. With no topic, all run,
# and the table is written to results.csv.
library(trialadjust)
setwd(dirname(sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))))
source("helper-timing.R")
options(trialadjust.threads = 1L, width = 200L)

topics <- commandArgs(TRUE)
files <- if (length(topics) > 0L) paste0("jobs-", topics, ".R") else list.files(pattern = "^jobs-")
results <- do.call(rbind, lapply(files, function(file) source(file, local = new.env())$value))
print(results, row.names = FALSE, right = FALSE)
if (length(topics) == 0L) {
  write.csv(results, "results.csv", row.names = FALSE)
}
