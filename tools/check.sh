#!/bin/sh
# Runs R CMD check --as-cran on the tarball in the given folder, with no network and an empty cargo cache, and
# then the README's example with no suggested package. Any finding but the package's size fails.
# Further arguments go to R CMD check.
set -eu
tools=$(cd "$(dirname "$0")" && pwd)
cd "$1"
shift
unset CARGO_TARGET_DIR NOT_CRAN R_LIBS

# The check asks a repository for the dependencies, so it gets an empty local one.
mkdir -p repository/src/contrib
touch repository/src/contrib/PACKAGES
echo "options(repos = c(CRAN = 'file://$PWD/repository'))" >profile.R
export R_PROFILE_USER="$PWD/profile.R" _R_CHECK_CRAN_INCOMING_REMOTE_=false _R_CHECK_SYSTEM_CLOCK_=false
manual=$(command -v pdflatex >/dev/null || echo --no-manual)
R_RD4PDF=times,hyper R CMD check --as-cran $manual "$@" trialadjust_*.tar.gz

Rscript "$tools/check-log.R" trialadjust.Rcheck/00check.log
Rscript "$tools/check-minimal.R" trialadjust.Rcheck "$tools/../README.md"
