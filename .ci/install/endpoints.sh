# shellcheck shell=bash
# Real SPARQL endpoints for the tests of remote sources. Debian's -bin package starts no service.
command -v virtuoso-t >/dev/null || apt_install virtuoso-opensource-7-bin
[ -x "${venv:?}/bin/oxigraph" ] || "$venv/bin/pip" install --quiet oxigraph==0.5.13
export QTSERVE_TEST_OXIGRAPH="$venv/bin/oxigraph"
