#!/bin/sh
# Runs the Rust tests and the R tests, and ends with their joint count.
set -u

log=.build/rust-tests.log
# The release profile shares its compiled dependencies with the package.
cargo test --release --locked --manifest-path src/rust/Cargo.toml --workspace --no-fail-fast >"$log" 2>&1
status=$?
grep -v '^test .* ok$' "$log"

count() {
  sed -n "s/^test result:.* \([0-9]*\) $1;.*/\1/p" "$log" | awk '{ total += $1 } END { print total + 0 }'
}
failed=$(count failed)
# A test suite that does not build has failed too.
[ "$status" = 0 ] || [ "$failed" != 0 ] || failed=1

Rscript tools/test.R "$(count passed)" "$failed"
