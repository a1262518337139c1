#!/bin/sh
# Runs the R tests on a current R with current packages, from conda-forge. Its argument is the folder to keep them in.
set -eu

prefix=$1
version=${R_VERSION:-4.5}
if ! command -v micromamba >/dev/null; then
  echo "This needs micromamba. Install it, then try again." >&2
  exit 1
fi

if [ ! -f "$prefix/complete" ]; then
  # Those that DESCRIPTION names, where conda-forge builds them for this R. A test skips without its package.
  wanted=""
  for name in $(sed -n '/^Imports:/,/^SystemRequirements:/s/^    \([A-Za-z0-9.]*\).*/r-\1/p' DESCRIPTION); do
    name=$(echo "$name" | tr '[:upper:]' '[:lower:]')
    if micromamba search -c conda-forge --json "$name" | grep -q "\"build\": \"r$(echo "$version" | tr -d .)"; then
      wanted="$wanted $name"
    fi
  done
  micromamba create -y -q -p "$prefix" -c conda-forge "r-base=$version" r-jsonlite $wanted
  touch "$prefix/complete"
fi

# The system's own libraries must stay off the path, and its compiled objects out of this build.
export R_LIBS="$prefix/library" R_LIBS_USER=none R_LIBS_SITE=none CARGO_TARGET_DIR="$prefix/cargo"
mkdir -p "$R_LIBS"
micromamba run -p "$prefix" R CMD INSTALL --preclean --clean --library="$R_LIBS" .
micromamba run -p "$prefix" Rscript tools/test.R 0 0
