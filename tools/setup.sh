#!/bin/sh
# Installs what is missing, from Debian's packages: R for `make demo`, and with `dev` all that the
# tests and benchmarks need. Other arguments name further R packages. Off Debian it says what to install.
# NOT_PACKAGED names any that this release of Debian lacks.
set -eu

r_packages="cli generics survival"
tools="R:r-base-dev cc:r-base-dev"
if [ "${1:-}" = dev ]; then
  # Every package that DESCRIPTION names, and the development tools.
  named=$(sed -n '/^Imports:/,/^SystemRequirements:/s/^    \([A-Za-z0-9.]*\).*/\1/p' DESCRIPTION)
  r_packages="$named jsonlite lintr roxygen2"
  tools="$tools pandoc:pandoc qpdf:qpdf xz:xz-utils checkbashisms:devscripts"
else
  r_packages="$r_packages $*"
fi

install_debian() {
  if ! command -v apt-get >/dev/null; then
    echo "Install the equivalents of these Debian packages, then try again: $*" >&2
    exit 1
  fi
  sudo=$([ "$(id -u)" = 0 ] || echo sudo)
  $sudo apt-get update -qq
  $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}

missing=""
for tool in $tools; do
  command -v "${tool%%:*}" >/dev/null || missing="$missing ${tool#*:}"
done
[ -z "$missing" ] || install_debian $missing

missing=$(Rscript -e 'wanted <- commandArgs(TRUE)' \
  -e 'absent <- wanted[!nzchar(vapply(wanted, function(name) system.file(package = name), ""))]' \
  -e 'cat(sprintf("r-cran-%s", setdiff(tolower(absent), strsplit(Sys.getenv("NOT_PACKAGED"), " ")[[1]])))' $r_packages)
[ -z "$missing" ] || install_debian $missing

if [ "${1:-}" = dev ]; then
  cargo fmt --version >/dev/null 2>&1 || rustup component add rustfmt
  cargo clippy --version >/dev/null 2>&1 || rustup component add clippy
fi
