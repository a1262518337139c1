#!/bin/sh
# Builds a Debian 13 system in a folder. There, with that release's own R and Rust, it checks the tarball and runs
# `make demo`. It needs root. Usage: debian13.sh FOLDER TARBALL
set -eu
system=$1

if [ ! -f "$system/etc/debian_version" ]; then
  command -v debootstrap >/dev/null || apt-get install -y -qq --no-install-recommends debootstrap
  # The mirror that apt already uses.
  mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | head -n 1)
  debootstrap --variant=minbase trixie "$system" "$mirror"
fi

# The tarball's crates serve the checkout too, so that cargo needs no network.
project="$system/trialadjust"
mkdir -p "$project/.build/dist"
find "$project" -mindepth 1 -maxdepth 1 ! -name .build -exec rm -rf {} +
git ls-files -z | tar -cf - --null -T - | tar -xf - -C "$project"
rm -f "$project"/.build/dist/*.tar.gz
cp "$2" "$project/.build/dist/"
tar -xzOf "$2" trialadjust/src/rust/vendor.tar.xz >"$project/src/rust/vendor.tar.xz"

# Rust's linker needs /proc. Debian 13 has neither gbm nor rpact, so what needs them is skipped.
unshare --mount --pid --fork --mount-proc="$system/proc" chroot "$system" \
  env -i HOME=/root PATH=/usr/sbin:/usr/bin LC_ALL=C.UTF-8 DEBIAN_FRONTEND=noninteractive \
  NOT_PACKAGED='gbm rpact' _R_CHECK_FORCE_SUGGESTS_=false sh -euc '
    cd /trialadjust
    apt-get install -y -qq --no-install-recommends cargo rustc rustfmt rust-clippy
    sh tools/setup.sh dev
    sh tools/check.sh .build/dist
    make demo'
