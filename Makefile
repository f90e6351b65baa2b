export CGO_ENABLED ?= 0
SAMPLE ?= testdata/captures/constructed/frr-stale-no-remote.pcapng
TESTFLAGS ?=

.PHONY: build sample test lint

build:
	go build -trimpath -o bin/collector ./cmd/collector

sample: build
	bin/collector analyze $(SAMPLE)

test:
	go test $(TESTFLAGS) ./...

lint:
	golangci-lint run

include deploy/dist.mk
