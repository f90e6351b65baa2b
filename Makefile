export CGO_ENABLED ?= 0
SAMPLE ?= testdata/captures/constructed/frr-stale-no-remote.pcapng
TESTFLAGS ?=
FUZZTIME ?= 2m

.PHONY: build demo sample test lint docs bench fuzz

build:
	go build -trimpath -o bin/collector ./cmd/collector

demo: build
	bin/collector serve --demo

sample: build
	bin/collector analyze $(SAMPLE)

test:
	go test $(TESTFLAGS) ./...

lint:
	golangci-lint run

docs:
	go test ./internal/project -update

bench: build
	go run ./internal/bench
	go test -p 1 -run '^$$' -bench . -benchtime 1x ./internal/bench ./internal/e2e

fuzz:
	grep -ro --include '*_test.go' '^func Fuzz[A-Za-z]*' . | sed 's|/[^/]*:func||' | while read -r package target; do \
		go test $$package -run '^$$' -fuzz "^$$target$$" -fuzztime $(FUZZTIME) || exit 1; \
	done

include deploy/dist.mk
