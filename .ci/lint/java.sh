# shellcheck shell=bash
# The test of the real clients compiles them, with javac's warnings as errors.
java -cp "${QTSERVE_TEST_CLIENTS:?}/checkstyle/*" com.puppycrawl.tools.checkstyle.Main \
	-c internal/rdf4j/testdata/clients/checkstyle.xml internal/rdf4j/testdata/clients/*.java
