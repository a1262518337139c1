# Arms of every type of column, for the comparisons with RobinCar and RobinCar2.

# Text must be tried under a collation that differs from the C locale's.
if (capabilities("ICU")) {
  Sys.setlocale("LC_COLLATE", "C.UTF-8")
  icuSetCollate(locale = "en_US")
}
stopifnot(sort(c("Treated", "placebo"))[1] == "placebo")

recode_arms <- function(arm) {
  type <- sample(c("factor", "numeric", "text", if (nlevels(arm) == 2) "logical"), 1)
  text <- sample(c("placebo", "Treated", "active", "Low"))
  switch(type,
    factor = factor(text[arm], sample(text[seq_len(nlevels(arm))])), numeric = sample(c(0, 1, 9, 10))[arm],
    text = text[arm], logical = sample(c(TRUE, FALSE))[arm]
  )
}
