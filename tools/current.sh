#!/bin/sh
# Runs the R tests on a current R with current packages, from conda-forge. Its argument is the folder to keep them in.
set -eu

prefix=$1
if ! command -v micromamba >/dev/null; then
  echo "This needs micromamba. Install it, then try again." >&2
  exit 1
fi

if [ ! -f "$prefix/complete" ]; then
  # Those that DESCRIPTION names and conda-forge has. R's own have no package there, and a test skips without its own.
  named=$(sed -n '/^Imports:/,/^SystemRequirements:/s/^    \([A-Za-z0-9.]*\).*/r-\1/p' DESCRIPTION | tr '[:upper:]' '[:lower:]')
  available=$(micromamba search -c conda-forge --json 'r-*' | sed -n 's/^ *"name": "\(r-[^"]*\)".*/\1/p' | sort -u)
  micromamba create -y -q -p "$prefix" -c conda-forge 'r-base>=4.5' r-jsonlite $(echo "$named" | grep -Fx "$available")
  touch "$prefix/complete"
fi

# The system's own libraries must stay off the path, and its compiled objects out of this build.
export R_LIBS="$prefix/library" R_LIBS_USER=none R_LIBS_SITE=none
mkdir -p "$R_LIBS"
micromamba run -p "$prefix" R CMD INSTALL --preclean --clean --library="$R_LIBS" .
micromamba run -p "$prefix" Rscript tools/test.R 0 0
