# shellcheck shell=bash
# The published SEPA clients. QTSERVE_TEST_SEPA is a folder with a venv for sepy, and an npm project for sepa-js.
install_sepa() {
	local sepy=0.43.2.1 sepa_js=0.13.2
	local folder=${cache:?}/sepa-$sepy-$sepa_js
	command -v node >/dev/null && command -v npm >/dev/null || apt_install nodejs npm
	if [[ ! -e $folder/installed ]]; then
		python3 -m venv "$folder/venv"
		# sepy needs requests, and does not say so.
		"$folder/venv/bin/pip" install --quiet --disable-pip-version-check "sepy==$sepy" requests==2.34.2 websocket-client==1.9.2
		npm install --silent --no-audit --no-fund --no-package-lock --ignore-scripts --prefix "$folder" "@arces-wot/sepa-js@$sepa_js"
		touch "$folder/installed"
	fi
	export QTSERVE_TEST_SEPA=$folder
}

install_sepa
