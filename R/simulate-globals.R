# What the functions and formulas within `value` need on a worker: the `globals` and the attached `packages`.
# An object in a local environment travels with its function, and is only searched in turn. future's own search
# would make it a global too, where it could replace another function's global of the same name.
find_globals <- function(value) {
  globals <- list()
  packages <- character()
  seen <- list()
  waiting <- list(value)
  look_up <- function(name, environment) {
    for (home in binding_homes(name, environment)) {
      label <- environmentName(home)
      if (startsWith(label, "package:")) {
        packages <<- union(packages, sub("^package:", "", label))
      } else if (!is_package_code(home)) {
        # Reading forces a promise, which would otherwise look for its own globals on the worker.
        found <- tryCatch(if (name == "...") eval(quote(list(...)), home) else home[[name]], error = function(e) NULL)
        if (is_on_search_path(home) && !name %in% names(globals)) globals[name] <<- list(found)
        if (is.recursive(found)) waiting[[length(waiting) + 1L]] <<- found
      }
    }
  }
  lapply(global_methods(), look_up, globalenv())
  done <- 0L
  while (done < length(waiting)) {
    item <- waiting[[done <- done + 1L]]
    # Only an environment can lead back to itself, and only a function or a formula leads to one.
    if (is.list(item)) {
      waiting <- c(waiting, Filter(is.recursive, unname(as.list(unclass(item)))))
    } else if (!any(vapply(seen, identical, NA, item))) {
      seen <- c(seen, list(item))
      lapply(names_used(item), look_up, if (is.environment(item)) item else environment(item))
    }
  }
  list(globals = globals, packages = packages)
}

names_used <- function(item) {
  if (is.environment(item)) {
    return(if (!is_package_code(item) && !is_on_search_path(item)) ls(item, all.names = TRUE))
  }
  if (!is.environment(environment(item)) || is_package_code(environment(item))) {
    return(NULL)
  }
  if (is.function(item)) {
    # The globals package misses a name that is also an argument of an inner function.
    code <- as.call(c(quote(`{`), Filter(is.call, as.list(formals(item))), list(body(item))))
    shadowed <- intersect(inner_arguments(code), c(free_names(code), setdiff(all.names(code), all.vars(code))))
    unique(c(globals::findGlobals(item), setdiff(shadowed, names(formals(item))), "..."))
  } else if (is.call(item)) {
    unique(all.names(item))
  }
}

inner_arguments <- function(expression) {
  if (is.call(expression) && "function" %in% all.names(expression)) {
    own <- if (called_function(expression) == "function") names(expression[[2L]])
    c(own, unlist(lapply(Filter(is.call, as.list(expression)), inner_arguments)))
  }
}

# Where R finds `name` as a value, and where as a function, which may be further up.
binding_homes <- function(name, environment) {
  homes <- list()
  while (!identical(environment, emptyenv())) {
    if (exists(name, environment, inherits = FALSE)) {
      callable <- tryCatch(is.function(environment[[name]]), error = function(error) FALSE)
      if (callable || length(homes) == 0L) homes <- c(homes, environment)
      if (callable) break
    }
    environment <- parent.env(environment)
  }
  homes
}

is_package_code <- function(environment) {
  isNamespace(environment) || identical(environment, baseenv()) || startsWith(environmentName(environment), "imports:")
}

is_on_search_path <- function(environment) {
  any(vapply(seq_along(search()), function(place) identical(as.environment(place), environment), NA))
}

# No code names a method, such as the `predict()` of a learner's own class.
global_methods <- function() {
  Filter(function(name) {
    is.function(globalenv()[[name]]) &&
      isTRUE(tryCatch(suppressWarnings(utils::isS3method(name, envir = globalenv())), error = function(error) FALSE))
  }, ls(globalenv(), pattern = "\\."))
}
