library(testthat)
library(trialadjust)

test_check("trialadjust")
