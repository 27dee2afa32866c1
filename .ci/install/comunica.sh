# shellcheck shell=bash
# Comunica, the client that the fragments server is tested with. QTSERVE_TEST_COMUNICA is its npm project.
install_comunica() {
	local version=5.4.1
	local folder=${cache:?}/comunica-$version
	command -v node >/dev/null && command -v npm >/dev/null || apt_install nodejs npm
	if [[ ! -e $folder/installed ]]; then
		mkdir -p "$folder"
		# The undici that it asks for does not run on Node 20.
		printf '{"private": true, "dependencies": {"@comunica/query-sparql": "%s"}, "overrides": {"undici": "7.30.5"}}\n' \
			"$version" >"$folder/package.json"
		(cd "$folder" && npm install --silent --no-audit --no-fund --ignore-scripts)
		touch "$folder/installed"
	fi
	export QTSERVE_TEST_COMUNICA=$folder
}

install_comunica
