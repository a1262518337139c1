# Bannick et al.'s printed figures beside ours, both times 100, with the cells that miss.
compare_bannick <- function(printed, ours) {
  key <- function(table, plan = table$plan) paste(table$case, table$n, table$design, plan)
  own <- ours[match(key(printed), key(ours)), ]
  naive <- ours[match(key(printed, paste("naive", printed$plan)), key(ours)), ]
  # The paper's Monte Carlo error is ours at its 5,000 trials.
  far <- function(figure) {
    abs(100 * own[[figure]] - printed[[figure]]) > 300 * own[[paste0(figure, ".mcse")]] * sqrt(1 + own$reps / 5000)
  }
  off <- function(se, printed) !is.na(printed) & abs(100 * se / printed - 1) > 0.02
  forest <- startsWith(printed$plan, "forest")
  misses <- cbind(
    bias = far("bias"), SD = !forest & far("sd"), "naive SE" = !forest & off(naive$se, printed$naive_se),
    SE = ifelse(forest, 100 * own$se > 1.1 * printed$se, off(own$se, printed$se)),
    coverage = ifelse(
      forest | is.na(printed$coverage), abs(own$coverage - 0.95) > 3 * own$coverage.mcse, far("coverage")
    )
  )
  beside <- function(own, figure, printed, digits = 2) {
    text <- sprintf("%.*f \u00b1 %.*f", digits, 100 * own[[figure]], digits, 100 * own[[paste0(figure, ".mcse")]])
    ifelse(is.na(own[[figure]]), "", paste0(text, " (", ifelse(is.na(printed), "-", printed), ")"))
  }
  data.frame(
    printed[c("case", "n", "design", "plan")], bias = beside(own, "bias", printed$bias),
    sd = beside(own, "sd", printed$sd),
    se = beside(own, "se", printed$se), coverage = beside(own, "coverage", printed$coverage, 1),
    naive_coverage = beside(naive, "coverage", printed$naive_coverage, 1),
    misses = apply(misses, 1, function(missed) toString(colnames(misses)[which(missed)]))
  )
}
