GOLANGCI_LINT_VERSION := v2.15.0
BUF_VERSION           := v1.75.0
PROTOC_GEN_GO_VERSION := v1.36.12
PROTOC_GEN_GRPC_VERSION := v1.6.2

BIN := $(CURDIR)/bin
CONCURRENT := ./transport ./storage ./wal ./pgwire ./sqlrpc ./client ./sql/conn ./test/engine ./test/fault ./test/isolation

.PHONY: build test test-race test-postgres test-tpcc mutants lint generate

## build: the binary, ./baton
build:
	go build ./cmd/baton

## test: everything that needs only Go and a C compiler
test:
	go test ./...

## test-race: the concurrent packages under the race detector
test-race:
	go test -race $(CONCURRENT)

## test-postgres: against PostgreSQL 15, pgbench and sysbench, which must be installed
test-postgres:
	go test -tags postgres -run 'Postgres|Stock|TPCCInEveryMode' ./...

## test-tpcc: TPC-C on 4 warehouses for a minute in each mode, with separate processes
test-tpcc:
	go test -tags postgres -count=1 -timeout 30m -v -run TPCCInEveryMode ./test/process -warehouses 4 -duration 1m

## mutants: each race test must fail without its guard
mutants:
	go test -tags mutants -count=1 -timeout 30m ./test/mutants

## lint: go vet and golangci-lint
lint: $(BIN)/golangci-lint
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
