# Writes NAMESPACE and man/ from the roxygen comments, without compiling the core.
roxygen2::roxygenise(load_code = "source", clean = TRUE)
