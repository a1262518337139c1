read_clusters <- function(data, cluster) {
  if (!is.null(force_argument(cluster, "cluster"))) {
    read_groups(data, check_column_name(cluster, "cluster"), "the cluster")
  }
}

# Groups of rows that were randomized whole. They are numbered as they first appear, so that a design goes down the
# rows.
read_groups <- function(data, name, role) {
  values <- get_column(data, name)
  labels <- check_labels(as_complete_categories(values, name, role), values, name)
  code <- as.integer(labels)
  first <- which(!duplicated(code))
  list(name = name, code = match(code, code[first]), first = first, labels = levels(labels)[code[first]])
}

# One value for each cluster, of something that the whole cluster must share.
per_cluster <- function(categories, name, clusters) {
  code <- as.integer(categories)
  varies <- unique(clusters$code[code != code[clusters$first][clusters$code]])
  if (length(varies) > 0L) {
    abort(
      "cluster", "`", name, "` varies within ", counted(length(varies), "cluster"), " of `", clusters$name, "`: ",
      quoted(clusters$labels[varies], most = 5L), ". A cluster is randomized whole, so it has one value. ",
      "Correct the data; if clusters are numbered within sites, give each a label of its own."
    )
  }
  categories[clusters$first]
}
