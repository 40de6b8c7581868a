GO ?= go
GOLANGCI_LINT ?= golangci-lint
# For example: make test TESTFLAGS=-race PACKAGES=./interop
TESTFLAGS ?=
PACKAGES ?= ./...

.PHONY: build run test generate lint bench dist

build:
	CGO_ENABLED=0 $(GO) build -trimpath -o bin/signhub ./cmd/signhub

run:
	$(GO) run ./cmd/signhub demo

# internal/testkit/testpeer appends each missing peer to the file in SIGNHUB_SKIPPED_PEERS.
test:
	@skipped=$$(mktemp) || exit; trap 'rm -f "$$skipped"' EXIT; \
	SIGNHUB_SKIPPED_PEERS="$$skipped" $(GO) test $(TESTFLAGS) $(PACKAGES); status=$$?; \
	if [ -s "$$skipped" ]; then \
		echo "Tests were skipped for want of these outside peers (.ci/install-peers installs them):"; \
		sort -u "$$skipped" | sed 's/^/  /'; \
	fi; \
	exit $$status

# For example: make bench BENCHFLAGS="-parts polls -round 1s"
bench:
	$(GO) run ./bench $(BENCHFLAGS)

# For example: make dist VERSION=1.2.0 TARGETS=linux/amd64
dist:
	GO=$(GO) packaging/dist

generate:
	$(GO) run ./internal/tool/wsdlgen
	$(GO) run ./internal/tool/heartbeatgen

lint:
	$(GOLANGCI_LINT) run ./...
