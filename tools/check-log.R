# Fails on any finding in R CMD check's log but those of size, which the Rust crates make unavoidable.
findings <- tools::check_packages_in_dir_details(logs = commandArgs(TRUE))
findings <- findings[findings$Status %in% c("NOTE", "WARNING", "ERROR", "FAILURE"), ]
only_size <- grepl("^Maintainer: [^\n]*\\s+Size of tarball: [0-9]+ bytes\\s*$", findings$Output)
findings <- findings[!(findings$Status == "NOTE" & (only_size | findings$Check == "installed package size")), ]
if (nrow(findings) > 0L) {
  print(findings)
  quit(status = 1L)
}
