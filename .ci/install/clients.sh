# shellcheck shell=bash
# The real clients: RDF4J and Jena, a folder of jars for each class path in QTSERVE_TEST_CLIENTS, and SPARQLWrapper.
install_clients() {
	local pom=internal/rdf4j/testdata/clients/pom.xml profile folder
	folder=${cache:?}/clients-$(sha256sum <"$pom" | cut -c 1-12)
	command -v javac >/dev/null || apt_install default-jdk-headless
	command -v mvn >/dev/null || apt_install maven
	for profile in minimal full jena checkstyle; do
		[[ ! -e $folder/$profile.installed ]] || continue
		mvn --quiet --batch-mode --file "$pom" "-P$profile" "-DoutputDirectory=$folder/$profile" \
			org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies
		touch "$folder/$profile.installed"
	done
	"${venv:?}/bin/pip" install --quiet --disable-pip-version-check SPARQLWrapper==2.0.0 rdflib==7.1.4
	export QTSERVE_TEST_CLIENTS=$folder
}

install_clients
