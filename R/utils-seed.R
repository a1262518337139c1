# Seeds, and R's own generator, which users' functions draw from.

check_seed <- function(seed) {
  if (!is.null(seed)) check_count(seed, "seed", least = -.Machine$integer.max)
}

# With no seed, one is drawn, so that `set.seed()` governs the result.
resolve_seed <- function(seed) {
  if (is.null(seed)) sample.int(.Machine$integer.max, 1L) else check_seed(seed)
}

# `fun()` under each seed in turn. R's generator is left as it was found.
map_seeds <- function(seeds, fun) {
  saved <- globalenv()$.Random.seed
  kinds <- RNGkind()
  on.exit(if (is.null(saved)) {
    suppressWarnings(do.call(RNGkind, as.list(kinds)))
    rm(".Random.seed", envir = globalenv())
  } else {
    assign(".Random.seed", saved, envir = globalenv()) # nolint: object_name_linter.
  })
  default_kinds <- NULL
  lapply(seeds, function(seed) {
    # Naming the kinds seeds the generator twice over, so it is done only where their code has changed.
    if (!is.null(default_kinds) && identical(globalenv()$.Random.seed[1L], default_kinds)) {
      set.seed(seed)
    } else {
      set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")
      default_kinds <<- globalenv()$.Random.seed[1L]
    }
    fun()
  })
}

with_seed <- function(seed, code) {
  map_seeds(seed, function() code)[[1L]]
}
