#!/usr/bin/env bash
# The report's tests need Chromium. This installs it if there is none: Debian's as root, or else Playwright's.
set -euo pipefail

if [ -n "${CHROMIUM:-}" ] || command -v chromium chromium-browser google-chrome > /dev/null; then
  exit
elif [ "$(id -u)" = 0 ] && command -v apt-get > /dev/null; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends chromium fonts-dejavu-core > /dev/null
else
  "$(dirname "$0")/../.venv/bin/playwright" install --only-shell chromium
fi
