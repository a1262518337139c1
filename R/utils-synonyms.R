# Other software's words for our options and arguments, in lower case and without their punctuation.

synonyms <- list(
  max_t = c("dunnett", "dunnettx", "dunnetthsu", "tukey", "mvt", "singlestep", "simulate", "maxt"),
  bonferroni = c("bon", "bonf"), fixed_sequence = c("hierarchical", "gatekeeping", "sequential"),
  difference = c("diff", "rd", "riskdiff", "riskdifference", "md", "ate"),
  ratio = c("rr", "riskratio", "relrisk", "relativerisk", "rateratio", "irr", "hr", "hazardratio"),
  log_ratio = c("logrr", "logriskratio", "loghr", "loghazardratio", "lnratioavg"),
  odds_ratio = c("or", "oddsratio", "odds"), log_odds_ratio = c("logor", "logodds", "logit", "lnoravg"),
  win_odds = "wo", net_benefit = c("nb", "somersd"), probability = c("wp", "winprobability", "mannwhitney", "auc"),
  all = c("pairwise", "revpairwise", "tukey"), reference = c("dunnett", "control", "trtvsctrl", "ref", "refarm"),
  two.sided = c("both", "twotailed"), less = c("lower", "left"), greater = c("upper", "right"),
  score = c("mn", "miettinennurminen", "wilson"), wald = c("normal", "asymptotic", "delta"),
  cmh = c("mh", "mantelhaenszel", "cochranmantelhaenszel"), logrank = c("lr", "survdiff"),
  model = c("modelbased", "classical", "const", "iid", "ols", "ge", "naive"), hc0 = c("empirical", "sandwich", "cr0"),
  hc2 = c("robust", "cr2"), hc3 = "cr3", decomposed = c("vcovg", "ye"), kenward_roger = "kr",
  satterthwaite = "satterth",
  us = c("un", "unstructured"), cs = c("exchangeable", "compoundsymmetry"), ar1 = "autoregressive", ar1h = "arh1",
  toep = "toeplitz", observed = c("om", "obsmargins", "proportional"), "log-log" = c("loglog", "cloglog"),
  mar = "missingatrandom", jump_to_reference = c("jr", "j2r"), copy_reference = "cr", copy_increments = "cir",
  obrien_fleming = c("of", "obf", "asof", "sfldof", "errfuncobf"), pocock = c("asp", "sfldpocock", "errfuncpoc"),
  drop = c("omit", "naomit", "complete", "completecase"), negbin = c("nb", "negativebinomial"), rmst = "rmean",
  level = c("conflevel", "confint"), multiplicity = c("adjust", "padjust", "padjustmethod"),
  horizon = c("tau", "times"),
  scale = c("contrast", "contrasth", "measure"), null = c("margin", "mu", "rhs"),
  variance = c("ddfm", "vcov", "setype"),
  treatment = c("trt", "treatcol"), id = "subject", conf_type = "conftype", ls_means = c("lsmeans", "om"),
  population = c("subset", "where"), missing_outcome = "naaction"
)

# Our word for another package's, or else the nearest in spelling, if that is near at all.
suggest_word <- function(word, choices, quote = backticked) {
  bare <- gsub("[^a-z0-9]", "", tolower(clean_text(word)))
  ours <- intersect(choices, names(Filter(function(theirs) bare %in% theirs, synonyms)))
  if (length(ours) > 0L) {
    return(paste0(" Here that is ", quote(ours[1L]), "."))
  }
  distance <- utils::adist(clean_text(word), clean_text(choices), ignore.case = TRUE)
  is_part <- nchar(bare) > 2L & startsWith(tolower(choices), bare)
  suggest_nearest(word, choices[which(is_part | distance <= pmax(nchar(choices), nchar(bare)) / 2)], quote)
}
