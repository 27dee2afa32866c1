# shellcheck shell=bash
# A real Trino for the tests of internal/trino. It needs Java 24 or later, which Debian 12 lacks.
command -v mvn >/dev/null || apt_install maven
scripts/trino.sh install
export QTSERVE_TEST_TRINO=short
