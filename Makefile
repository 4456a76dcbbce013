GOLANGCI_LINT_VERSION := v2.15.0
BUF_VERSION           := v1.75.0
PROTOC_GEN_GO_VERSION := v1.36.12
PROTOC_GEN_GRPC_VERSION := v1.6.2

BIN := $(CURDIR)/bin
CONCURRENT := ./internal/wire ./transport ./storage ./wal ./pgwire ./sqlrpc ./client ./sql/conn ./test/engine ./test/fault ./test/isolation \
	./backup ./membership ./test/watch
CEPH_PACKAGES := ceph-mon ceph-osd ceph-common librados-dev
WITH_POSTGRES := $(sort $(dir $(shell grep -rl --include='*_test.go' '^//go:build postgres' .)))

SEED ?= 1
DIST ?= dist
FUZZTIME ?= 30s

.PHONY: build build-ceph build-race dist image cluster cluster-down lint generate fuzz soak mutants \
	test test-race test-postgres test-queries test-limits test-clients test-monitoring test-docker test-guide \
	test-etcd test-ceph test-ha test-ha-short test-install test-tpcc bench bench-long bench-ceph bench-failover $(BIN)/bench

## build: the binary, ./baton
build:
	go build ./cmd/baton

## build-ceph: the same, able to keep storage in Ceph; it needs librados-dev
build-ceph:
	go build -tags ceph ./cmd/baton

## dist: a static binary in a tarball, with its checksum, in dist/
dist:
	deploy/dist.sh $(DIST)

## image: the Docker image, baton:local
image:
	deploy/cluster.sh image

## cluster: storage, the coordinator and three nodes in Docker; BATON_PORT=6000 moves the ports
cluster: image
	deploy/cluster.sh up

## cluster-down: stop that cluster, and keep its data
cluster-down:
	deploy/cluster.sh down

## test: everything that needs only Go and a C compiler
test:
	go test ./...

## test-race: the concurrent packages under the race detector, less the bulk tests that run one statement at a time
test-race:
	go test -race -short -skip 'Mangled|Spill' $(CONCURRENT)

## build-race: compile what test-race needs, and run nothing
build-race:
	go list -race -export -test -deps $(CONCURRENT) >/dev/null

## test-postgres: against PostgreSQL 15, pgbench and sysbench, which must be installed
test-postgres:
	go test -tags postgres -run 'Postgre|Stock|TPCCInEveryMode' $(WITH_POSTGRES)

## test-queries: 100,000 random queries, whose answers must be PostgreSQL's
test-queries:
	go test -tags postgres -count=1 -timeout 30m -v -run AgreesOnRandom ./sql/conn -seeds 253

## test-limits: the limits that take gigabytes to reach, and a node under a memory cap
test-limits:
	go test -tags large -count=1 -run '^TestCapped' ./test/process
	go test -tags large -count=1 -run '^TestLarge' ./test/limits

## test-clients: psql, pg_dump, and drivers and ORMs for Go, Python and Java; .ci/run lists the packages
test-clients:
	go test -tags clients -count=1 ./test/clients

## test-monitoring: the console in headless Chromium, and the metrics and alerts under promtool; it installs both
test-monitoring:
	test/packages.sh chromium prometheus
	go test -tags monitoring -count=1 -run 'TheConsole|Promtool' ./test/watch

## test-docker: kill, pause and disconnect containers under load
test-docker:
	go test -tags docker -count=1 -timeout 15m -v ./test/docker -seed $(SEED)

## test-guide: docs/operations.md as written, in containers; it builds their image, and installs what that takes
test-guide:
	test/packages.sh mmdebstrap librados-dev
	go test -tags docker -count=1 -timeout 40m -v ./test/guide

## test-etcd: the election against etcd, which it installs if it is missing
test-etcd:
	test/packages.sh etcd-server
	go test -tags etcd -count=1 -run 'Etcd|Elected' ./election ./test/process

## test-ceph: the store on RADOS, and a cluster on it; it installs Ceph if that is missing
test-ceph:
	test/packages.sh $(CEPH_PACKAGES)
	go test -tags ceph -count=1 -parallel 16 ./storage/rados/...
	go test -tags ceph -count=1 -run '^TestCeph$$' ./test/process -seed $(SEED)

## test-ha: on Ceph and etcd, which it installs, each process is killed and frozen under load
## test-ha-short: the same for one process of each kind
test-ha test-ha-short:
	test/packages.sh etcd-server $(CEPH_PACKAGES)
	go test -tags ceph,etcd -count=1 -timeout 30m -v -run HighAvailability ./test/process -seed $(SEED) $(if $(findstring short,$@),-short)

## test-install: the tarball, and `go install` from a git URL, each run outside the checkout
test-install:
	go test -tags install -count=1 ./test/install

## fuzz: each fuzzer in turn; `go test` runs only their seeds
fuzz:
	test/fuzz.sh $(FUZZTIME)

## soak: 1,000 seeds of the fault test, then 20 minutes of faults with separate processes
soak:
	go test -count=1 -timeout 2h -run '^TestSeeds$$' ./test/fault -seed $(SEED) -seeds 1000
	go test -count=1 -timeout 1h -v -run '^TestFaultsUnderLoad$$' ./test/process -seed $(SEED) -fault-duration 20m

## bench: the comparison with PostgreSQL 15 and across nodes; BENCH='tpcc --runs 5' chooses
bench: build $(BIN)/bench
	$(BIN)/bench --out docs/performance $(BENCH)

## bench-long: the long runs, in three lanes at once on clusters of their own
bench-long: build $(BIN)/bench
	printf '%s\n' '--port 26000 long-updates' '--port 26300 long-queue' '--port 26600 long-drops long-snapshot' | \
		xargs -L 1 -P 3 $(BIN)/bench --out docs/performance $(BENCH)

## bench-ceph: TPC-C on Ceph beside Pebble
bench-ceph: $(BIN)/bench
	test/packages.sh $(CEPH_PACKAGES)
	$(MAKE) build-ceph
	$(BIN)/bench --out docs/performance ceph-tpcc $(BENCH)

$(BIN)/bench:
	go build -o $@ ./test/bench

## bench-failover: what each failure costs, and how recovery time grows
bench-failover:
	go test -run '^$$' -bench 'Stall|Return' -benchtime 5x ./test/process
	go test -run '^$$' -bench Recovery -benchtime 3x -timeout 30m ./test/process

## test-tpcc: TPC-C on 4 warehouses for a minute in each mode, with separate processes
test-tpcc:
	go test -tags postgres -count=1 -timeout 30m -v -run TPCCInEveryMode ./test/process -warehouses 4 -duration 1m

## mutants: the race tests and the seeded fault test must fail without each guard
mutants:
	go test -tags mutants -count=1 -timeout 30m ./test/mutants

## lint: go vet and golangci-lint; it installs the headers that the code for Ceph needs
lint: $(BIN)/golangci-lint
	test/packages.sh librados-dev
	go vet ./...
	$(BIN)/golangci-lint run

## generate: the Go code for api/
generate:
	GOBIN=$(BIN) go install github.com/bufbuild/buf/cmd/buf@$(BUF_VERSION)
	GOBIN=$(BIN) go install google.golang.org/protobuf/cmd/protoc-gen-go@$(PROTOC_GEN_GO_VERSION)
	GOBIN=$(BIN) go install google.golang.org/grpc/cmd/protoc-gen-go-grpc@$(PROTOC_GEN_GRPC_VERSION)
	PATH=$(BIN):$$PATH buf generate

$(BIN)/golangci-lint:
	GOBIN=$(BIN) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)
