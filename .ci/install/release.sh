# shellcheck shell=bash
# The test of the release archive completes a command line in bash.
[[ -e /usr/share/bash-completion/bash_completion ]] || apt_install bash-completion
