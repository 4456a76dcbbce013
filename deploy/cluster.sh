#!/usr/bin/env bash
# Runs the cluster of compose.yaml. See docs/docker.md.
set -euo pipefail
cd "$(dirname "$0")/.."

usage="usage: $0 image | up | COMPOSE-COMMAND...

  image   build the image
  up      make certificates and a password if there are none, start the cluster,
          wait until it is healthy, and say how to connect
  Anything else goes to Compose: ps, logs -f node1, down, down --volumes."

export COMPOSE_PROJECT_NAME=${COMPOSE_PROJECT_NAME:-baton}
export BATON_IMAGE=${BATON_IMAGE:-baton:local}
secrets=${BATON_SECRETS:-deploy/.secrets/$COMPOSE_PROJECT_NAME}
nodes=(1 2 3)
image_user=65532
patience=120 # seconds

die() {
	echo "$*" >&2
	exit 1
}

compose() {
	if docker compose version >/dev/null 2>&1; then
		docker compose --file deploy/compose.yaml "$@"
	elif command -v docker-compose >/dev/null; then
		docker-compose --file deploy/compose.yaml "$@"
	else
		die "Compose is missing: install either 'docker compose' or 'docker-compose'"
	fi
}

# choose_ports lays the ports out as `baton dev --port` does, but for those set one by one.
choose_ports() {
	local base=${BATON_PORT:-5440} node kind name
	if ! [[ $base =~ ^[1-9][0-9]{0,4}$ ]] || ((base > 65333)); then
		die "BATON_PORT must be between 1 and 65333, not '$base'"
	fi
	for node in "${nodes[@]}"; do
		for kind in PG:0 GRPC:100 HTTP:200; do
			name=NODE${node}_${kind%:*}_PORT
			export "$name=${!name:-$((base + ${kind#*:} + node - 1))}"
		done
	done
}

build_image() {
	context=$(mktemp -d)
	trap 'rm -rf "$context"' EXIT
	mkdir "$context/data"
	cp deploy/Dockerfile "$context"
	deploy/static.sh "$context/baton"
	docker build --quiet --force-rm --tag "$BATON_IMAGE" "$context"
}

# install_secrets makes what $secrets lacks, and copies what the roles need into
# their volume. The host's files thus stay private, whoever runs this.
install_secrets() (
	umask 077
	mkdir -p "$secrets"
	if [ -n "${BATON_PASSWORD:-}" ]; then
		[[ $BATON_PASSWORD != *[$'\r\n']* ]] || die "BATON_PASSWORD must be one line"
		printf '%s\n' "$BATON_PASSWORD" >"$secrets/password"
	elif ! [ -s "$secrets/password" ]; then
		od -An -N16 -tx1 /dev/urandom | tr -d ' ' >"$secrets/password"
	fi

	volume=${COMPOSE_PROJECT_NAME}_secrets
	names=roles$(printf ',%s.internal' storage coordinator "${nodes[@]/#/node}")
	docker volume create --label "com.docker.compose.project=$COMPOSE_PROJECT_NAME" \
		--label com.docker.compose.volume=secrets "$volume" >/dev/null
	maker=$(docker create --network none --volume "$volume:/secrets" "$BATON_IMAGE" certs --dir /data/certs --days 3650 "$names")
	trap 'docker rm --force "$maker" >/dev/null' EXIT
	if ! [ -d "$secrets/certs" ]; then
		docker start --attach "$maker" >/dev/null
		docker cp "$maker:/data/certs" - | tar -x --no-same-owner -C "$secrets"
	fi
	tar -c --numeric-owner --owner $image_user --group $image_user --mode 400 \
		-C "$secrets" password -C certs/roles ca.crt cluster.crt cluster.key | docker cp - "$maker:/secrets"
)

# label_secrets has Compose replace the containers that were started with other secrets.
label_secrets() {
	[ -d "$secrets/certs" ] || return 0
	SECRETS_DIGEST=$(cat "$secrets/certs/roles/cluster.key" "$secrets/password" 2>/dev/null | sha256sum | cut -c -16 || true)
	export SECRETS_DIGEST
}

await_health() {
	local containers waiting deadline=$((SECONDS + patience))
	mapfile -t containers < <(compose ps --all --quiet)
	while :; do
		waiting=$(docker inspect --format '{{.Name}} {{.State.Status}} {{.State.Health.Status}}' "${containers[@]}" |
			awk '$2 != "running" || $3 != "healthy" { print substr($1, 2) ": " $2 ", " $3 }')
		[ -n "$waiting" ] || return 0
		if ((SECONDS > deadline)) || [[ $waiting =~ restarting|exited ]]; then
			compose logs --tail 5 >&2
			die "the cluster did not become healthy:"$'\n'"$waiting"
		fi
		sleep 0.5
	done
}

welcome() {
	local node pg grpc http folder
	printf -v folder %q "$(realpath "$secrets")"
	printf '\nBaton is ready. Every node reads and writes.\n\n  node   %-18s%-18s%s\n' PostgreSQL gRPC HTTP
	for node in "${nodes[@]}"; do
		pg=NODE${node}_PG_PORT grpc=NODE${node}_GRPC_PORT http=NODE${node}_HTTP_PORT
		printf '  %-7s127.0.0.1:%-8s127.0.0.1:%-8s127.0.0.1:%s\n' "$node" "${!pg}" "${!grpc}" "${!http}"
	done
	cat <<-EOF

		Clients need TLS and the password of postgres. Connect with either:

		  PGPASSWORD="\$(cat $folder/password)" PGSSLROOTCERT=$folder/certs/client/ca.crt psql 'postgres://postgres@127.0.0.1:$NODE1_PG_PORT/postgres?sslmode=verify-full'
		  baton sql --host 127.0.0.1:$NODE1_GRPC_PORT --certs $folder/certs/client --password-file $folder/password

		The console is at https://127.0.0.1:$NODE1_HTTP_PORT/, for the same user and password.
		"make cluster-down" stops it and keeps its data.
	EOF
}

case ${1:-help} in help | -h | --help) echo "$usage" && exit ;; esac
command -v docker >/dev/null || die "Docker is not installed"
docker info >/dev/null || die "Docker is not running, or this user may not use it"
choose_ports

if [ "$1" = up ]; then
	docker image inspect "$BATON_IMAGE" >/dev/null 2>&1 || build_image
	install_secrets
fi
label_secrets

case $* in
image) build_image ;;
up)
	compose up --detach
	await_health
	welcome
	;;
*) compose "$@" ;;
esac
