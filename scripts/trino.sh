#!/usr/bin/env bash
# Runs a Trino coordinator and one worker on loopback, for trying and testing qtserve. It needs Maven and Java 24 or later.
#
#   trino.sh install                          download and unpack Trino
#   trino.sh start DIR [CATALOG=URL ...]      start both nodes; URL is postgres://USER[:PASSWORD]@HOST:PORT/DATABASE
#   trino.sh start-worker DIR                 start a worker in place of a killed one
#   trino.sh kill-worker DIR                  end the worker as a crash would
#   trino.sh stop DIR
#
# DIR holds the configuration, logs and process ids. start prints the coordinator's URL.
# TRINO_PORT is the coordinator's port (by default a free one), TRINO_JAVA a java program, TRINO_HEAP each node's heap,
# and TRINO_ZONE the time zone of Java (UTC).
set -euo pipefail

readonly version=476
readonly home=${XDG_CACHE_HOME:-$HOME/.cache}/qtserve-trino/$version
readonly patience=600 # seconds for a node to start

fail() {
	echo "trino.sh: $*" >&2
	exit 1
}

find_java() {
	local java release
	for java in ${TRINO_JAVA:+"$TRINO_JAVA"} /usr/lib/jvm/*/bin/java "$(command -v java || true)"; do
		release=$("$java" -version 2>&1 | sed -nE '1s/.*version "([0-9]+).*/\1/p') || continue
		if ((${release:-0} >= 24)); then
			echo "$java"
			return
		fi
	done
	fail "Trino $version needs Java 24 or later; name one in TRINO_JAVA"
}

install() {
	[[ ! -d $home ]] || return 0
	local work archive=$HOME/.m2/repository/io/trino/trino-server/$version/trino-server-$version.tar.gz
	mkdir -p "${home%/*}"
	work=$(mktemp -d "$home.XXXXXX")
	[[ -f $archive ]] || (cd "$work" && mvn --quiet --batch-mode dependency:get -Dtransitive=false "-Dartifact=io.trino:trino-server:$version:tar.gz" >&2)
	tar -xzf "$archive" -C "$work" --strip-components=1
	# Each plugin slows the start. PostgreSQL's needs the type Geometry.
	find "$work/plugin" -mindepth 1 -maxdepth 1 ! -name postgresql ! -name geospatial -exec rm -r {} +
	mv -T "$work" "$home"
}

free_port() {
	local port
	while port=$((20000 + RANDOM % 10000)) && (: <>"/dev/tcp/127.0.0.1/$port") 2>/dev/null; do :; done
	echo "$port"
}

write_catalog() {
	[[ $1 =~ ^([a-z][a-z0-9_]*)=postgres(ql)?://([^:@/]+)(:([^@]*))?@([^/]+/[^?]+) ]] ||
		fail "write a catalog as name=postgres://USER[:PASSWORD]@HOST:PORT/DATABASE"
	cat >"$dir/coordinator/etc/catalog/${BASH_REMATCH[1]}.properties" <<-END
		connector.name=postgresql
		connection-url=jdbc:postgresql://${BASH_REMATCH[6]}
		connection-user=${BASH_REMATCH[3]}
		connection-password=${BASH_REMATCH[5]}
		case-insensitive-name-matching=true
		metadata.cache-ttl=1m
	END
}

# configure NODE PORT [PROPERTY ...]
configure() {
	mkdir -p "$dir/$1/etc/catalog"
	printf '%s\n' node.environment=test "node.id=$1" node.bind-ip=127.0.0.1 node.internal-address=127.0.0.1 \
		"http-server.http.port=$2" "discovery.uri=http://127.0.0.1:$port" "plugin.dir=$home/plugin" \
		http-server.log.enabled=false catalog.management=dynamic "${@:3}" >"$dir/$1/etc/config.properties"
}

is_running() { [[ -f $dir/$1/pid ]] && grep -qsF "config=$dir/$1/" "/proc/$(<"$dir/$1/pid")/cmdline"; }

launch() {
	! is_running "$1" || fail "the $1 in $dir is running already"
	: >"$dir/$1/log"
	(
		cd "$dir/$1"
		# Without its optimising compiler Java starts in half the time, which matters more here than long scans do.
		"$java" "-Xmx${TRINO_HEAP:-2G}" -XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256M -XX:+ExitOnOutOfMemoryError -XX:+UseParallelGC \
			"-Duser.timezone=${TRINO_ZONE:-UTC}" -Djdk.attach.allowAttachSelf=true -XX:+EnableDynamicAgentLoading --enable-native-access=ALL-UNNAMED --sun-misc-unsafe-memory-access=allow \
			-cp "$home/lib/*" "-Dconfig=$dir/$1/etc/config.properties" io.trino.server.TrinoServer </dev/null >log 2>&1 &
		echo $! >pid
	)
}

await() {
	local node deadline=$((SECONDS + patience))
	for node; do
		until grep -q 'SERVER STARTED' "$dir/$node/log"; do
			sleep 0.5
			if ! is_running "$node" || ((SECONDS > deadline)); then
				tail -n 30 "$dir/$node/log" >&2
				stop
				fail "the $node did not start; see $dir/$node/log"
			fi
		done
	done
	sleep 5 # the coordinator looks for new nodes that often
}

end() {
	is_running "$1" || return 0
	kill -KILL "$(<"$dir/$1/pid")"
	while is_running "$1"; do sleep 0.1; done
}

stop() {
	end worker
	end coordinator
}

start() {
	local catalog port=${TRINO_PORT:-$(free_port)}
	install
	# A lost worker fails its queries after seconds, not after a minute.
	configure coordinator "$port" coordinator=true node-scheduler.include-coordinator=false \
		query.remote-task.max-error-duration=10s exchange.max-error-duration=10s
	configure worker "$(free_port)" coordinator=false
	for catalog; do write_catalog "$catalog"; done
	launch coordinator
	launch worker
	await coordinator worker
	echo "trino://qtserve@127.0.0.1:$port"
}

command=${1:-}
if [[ $command == install ]]; then
	install
	exit
fi
[[ $# -ge 2 ]] || fail "usage: trino.sh install | start DIR [CATALOG=URL ...] | start-worker DIR | kill-worker DIR | stop DIR"
umask 077 # the catalogs hold passwords
dir=$(realpath -m "$2")
shift 2
case $command in
start)
	java=$(find_java)
	start "$@"
	;;
start-worker)
	java=$(find_java)
	# It must be a new node. At the old address, a retried query would go on asking it for the rows of the lost attempt.
	sed -i "s/^http-server.http.port=.*/http-server.http.port=$(free_port)/; s/^node.id=.*/node.id=worker-$$/" "$dir/worker/etc/config.properties"
	launch worker
	await worker
	;;
kill-worker) end worker ;;
stop) stop ;;
*) fail "there is no command $command" ;;
esac
