# At a thousand patients, reading a formula costs more than fitting it. What depends on the formula
# alone is therefore worked out once.

cache <- new.env(parent = emptyenv())

# `value` is only evaluated for a new `key`, which must hold all that it depends on, and no data.
remember <- function(key, value) {
  known <- if (!is.null(cache$table)) utils::gethash(cache$table, key)
  if (!is.null(known)) {
    return(known)
  }
  force(value)
  if (is.null(cache$table) || utils::numhash(cache$table) >= 500L) {
    cache$table <- utils::hashtab()
  }
  utils::sethash(cache$table, key, value)
}

package_version_text <- function() {
  if (is.null(cache$version)) {
    cache$version <- getNamespaceVersion("trialadjust")[[1L]]
  }
  cache$version
}
