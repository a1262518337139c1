#!/bin/sh
# Builds the Rust library; src/Makevars runs it from src/. Usage: build-core.sh TARGET_DIR [cargo's options]
set -eu
target_dir=$1
shift

# A source tarball brings its crates. They build offline, and leave the user's cargo cache alone.
if [ -f rust/vendor.tar.xz ]; then
  # R CMD check objects to the Makefiles in unpacked crates, so they go again.
  trap 'rm -rf rust/vendor rust/cargo-home' EXIT
  tar -xJf rust/vendor.tar.xz -C rust
  mkdir -p rust/cargo-home
  export CARGO_HOME="$PWD/rust/cargo-home"
  set -- "$@" --offline --config 'source.crates-io.replace-with="vendored"' \
    --config 'source.vendored.directory="rust/vendor"'
fi

cargo build --release --locked --jobs "${CARGO_BUILD_JOBS:-2}" --manifest-path rust/Cargo.toml \
  --package trialadjust --target-dir "$target_dir" "$@"
