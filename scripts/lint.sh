#!/usr/bin/env bash
# Checks format, lint and types. With --fix, formats first. Needs a build, for the kernel's types.
set -euo pipefail
cd "$(dirname "$0")/.."
PATH=$PWD/node_modules/.bin:$PATH

# Runs a command on the project's files that match a pattern, if there are any.
on() {
  local pattern=$1
  shift
  git ls-files -z --cached --others --exclude-standard "$pattern" | xargs -0 --no-run-if-empty "$@"
}

if [[ ${1-} == --fix ]]; then
  prettier --log-level warn --cache --cache-location build/prettier-cache --write .
  on '*.py' black --quiet --line-length 110
  on '*.[ch]' clang-format -i
fi

prettier --log-level warn --cache --cache-location build/prettier-cache --check .
on '*.py' black --quiet --line-length 110 --check --diff
on '*.py' pyflakes3
on '*.[ch]' clang-format --dry-run --Werror
on '*.sh' shellcheck .ci/run
oxlint assembly test vitest.config.ts
oxlint --type-aware src streaming phone cli bench examples scripts
node scripts/layout.js
tsc --noEmit
tsc --project scripts
