# Builds the source tarball, with its vignettes and its crates. The argument is the folder to write it to.
source_folder <- normalizePath(".")
folder <- commandArgs(TRUE)[1L]
unlink(folder, recursive = TRUE)
dir.create(folder, recursive = TRUE)
setwd(folder)

run <- function(command, ...) {
  if (system2(command, shQuote(c(...))) != 0L) stop(command, " failed", call. = FALSE)
}

# The crates are added afterwards, so that building the vignettes can reuse what cargo has compiled.
run(file.path(R.home("bin"), "R"), "CMD", "build", source_folder)
tarball <- list.files(pattern = "\\.tar\\.gz$")
untar(tarball)
manifest <- "trialadjust/src/rust/Cargo.toml"
run("cargo", "vendor", "--quiet", "--locked", "--manifest-path", manifest, "vendor")
run("tar", "-cJf", "trialadjust/src/rust/vendor.tar.xz", "--owner=0", "--group=0", "--sort=name", "vendor")

metadata <- system2("cargo", c("metadata", "--locked", "--format-version", "1", "--manifest-path", manifest), TRUE)
crates <- Filter(function(crate) !is.null(crate$source), jsonlite::parse_json(metadata)$packages)
describe <- function(crate) {
  authors <- if (length(crate$authors) == 0L) paste("the authors of", crate$name) else unlist(crate$authors)
  stopifnot(is.character(crate$license))
  c("", paste(crate$name, crate$version), paste("  Licence:", crate$license), paste("  Authors:", toString(authors)))
}
heading <- "The Rust crates in src/rust/vendor.tar.xz, which also holds the licence files that they come with."
writeLines(c(heading, unlist(lapply(crates, describe))), "trialadjust/inst/AUTHORS")
credit <- "Copyright: The authors and licences of the bundled Rust crates are in inst/AUTHORS."
write(credit, "trialadjust/DESCRIPTION", append = TRUE)

run("tar", "-czf", tarball, "--owner=0", "--group=0", "trialadjust")
unlink(c("trialadjust", "vendor"), recursive = TRUE)
cat("The tarball is ", file.path(folder, tarball), "\n", sep = "")
