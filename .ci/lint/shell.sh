# shellcheck shell=bash
command -v shellcheck >/dev/null || apt_install shellcheck
shellcheck scripts/fuzz scripts/release
