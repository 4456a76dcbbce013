#!/usr/bin/env bash
# Runs the cluster of compose.yaml. See docs/docker.md.
set -euo pipefail
cd "$(dirname "$0")/.."

usage="usage: $0 image | up | COMPOSE-COMMAND...

  image   build the image
  up      start the cluster, wait until it is healthy, and say how to connect
  Anything else goes to Compose: ps, logs -f node1, down, down --volumes."

export COMPOSE_PROJECT_NAME=${COMPOSE_PROJECT_NAME:-baton}
export BATON_IMAGE=${BATON_IMAGE:-baton:local}
nodes=(1 2 3)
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
	[ "$(go env GOOS)" = linux ] || die "the image holds a Linux binary that needs cgo, so it must be built on Linux"
	context=$(mktemp -d)
	trap 'rm -rf "$context"' EXIT
	mkdir "$context/data"
	cp deploy/Dockerfile "$context"
	CGO_ENABLED=1 go build -tags netgo,osusergo -ldflags '-s -w -linkmode external -extldflags -static' \
		-o "$context/baton" ./cmd/baton
	chmod 755 "$context/baton"
	docker build --quiet --force-rm --tag "$BATON_IMAGE" "$context"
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
	local node pg grpc http
	printf '\nBaton is ready. Every node reads and writes.\n\n  node   %-18s%-18s%s\n' PostgreSQL gRPC HTTP
	for node in "${nodes[@]}"; do
		pg=NODE${node}_PG_PORT grpc=NODE${node}_GRPC_PORT http=NODE${node}_HTTP_PORT
		printf '  %-7s127.0.0.1:%-8s127.0.0.1:%-8s127.0.0.1:%s\n' "$node" "${!pg}" "${!grpc}" "${!http}"
	done
	cat <<-EOF

		Connect with either:

		  psql postgres://postgres@127.0.0.1:$NODE1_PG_PORT/postgres
		  baton sql --host 127.0.0.1:$NODE1_GRPC_PORT

		"make cluster-down" stops it and keeps its data.
	EOF
}

case ${1:-help} in help | -h | --help) echo "$usage" && exit ;; esac
command -v docker >/dev/null || die "Docker is not installed"
docker info >/dev/null || die "Docker is not running, or this user may not use it"
choose_ports

case $* in
image) build_image ;;
up)
	docker image inspect "$BATON_IMAGE" >/dev/null 2>&1 || build_image
	compose up --detach
	await_health
	welcome
	;;
*) compose "$@" ;;
esac
