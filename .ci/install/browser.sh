# shellcheck shell=bash
# Chromium drives the workbench in its tests.
command -v chromium >/dev/null || apt_install chromium fonts-dejavu-core
