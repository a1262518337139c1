# At a thousand patients, reading a formula costs more than fitting it. What depends on the formula
# alone is therefore worked out once.

cache <- new.env(parent = emptyenv())

# `value` is only evaluated for a new `key`, which must hold all that it depends on, and no data. The latest 30 of each
# `kind` are kept.
remember <- function(kind, key, value) {
  for (known in cache[[kind]]) {
    if (identical(known[[1L]], key)) {
      return(known[[2L]])
    }
  }
  # data.table changes names and columns in place, which would change a key that shared them.
  cache[[kind]] <- c(list(copy_values(list(key, value))), utils::head(cache[[kind]], 29L))
  value
}

package_version_text <- function() {
  if (is.null(cache$version)) {
    cache$version <- getNamespaceVersion("trialadjust")[[1L]]
  }
  cache$version
}
