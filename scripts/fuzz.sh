#!/usr/bin/env bash
# Fuzzes our parsers, one after another, and keeps any input that fails in target/fuzz/findings.
# Usage: fuzz.sh [SECONDS_EACH [PARSER...]]
set -euo pipefail
cd "$(dirname "$0")/.."

seconds=${1:-180}
parsers=${*:2}
target=${CARGO_TARGET_DIR:-target}/fuzz
# The workspace's lock file pins all that the two have in common.
cp Cargo.lock fuzz/
RUSTC_BOOTSTRAP=1 cargo build --manifest-path fuzz/Cargo.toml --target-dir "$target"

status=0
for parser in ${parsers:-resource yaml namelist sequence time frame}; do
  corpus=$target/corpus/$parser log=$target/$parser.log
  mkdir -p "$corpus" "$target/findings"
  if PARSER=$parser CORPUS=$corpus "$target/debug/esmf-fuzz" "$corpus" -max_total_time="$seconds" \
    -max_len=4096 -timeout=20 -rss_limit_mb=1024 \
    -artifact_prefix="$target/findings/$parser-" 2>"$log"; then
    echo "$parser: $(tail -n 1 "$log")"
  else
    echo "$parser: FAILED; see $log" && status=1
  fi
done
exit $status
