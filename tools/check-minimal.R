# Runs the README's example and the validation report where only R's base packages and the Imports can be loaded.
# The arguments are the library that holds trialadjust, and the README.
arguments <- normalizePath(commandArgs(TRUE))
library <- tempfile()
dir.create(library)
available <- installed.packages(c(arguments[1L], .libPaths()))
base <- rownames(installed.packages(priority = "base"))
needed <- setdiff(c("trialadjust", tools::package_dependencies("trialadjust", available, recursive = TRUE)[[1L]]), base)
stopifnot(file.copy(find.package(needed, c(arguments[1L], .libPaths())), library, recursive = TRUE))
# `.libPaths()` would keep R's own library, with the recommended packages. The base ones are loaded first.
for (name in setdiff(base, "tcltk")) loadNamespace(name)
assign(".lib.loc", library, environment(.libPaths))
stopifnot(!requireNamespace("MASS", quietly = TRUE), !requireNamespace("ggplot2", quietly = TRUE))

readme <- readLines(arguments[2L])
start <- match("```r", readme)
example <- readme[(start + 1L):(start + match("```", readme[-seq_len(start)]) - 1L)]
pdf(NULL)
source(exprs = parse(text = example), echo = TRUE)
trialadjust::validation_report(tempfile(fileext = ".md"))
