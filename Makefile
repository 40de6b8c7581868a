GO ?= go
GOLANGCI_LINT ?= golangci-lint
TESTFLAGS ?=
PACKAGES ?= ./...
# Nearly every test in these packages needs a peer, or runs a whole hub or program.
SLOW_PACKAGES := server|(bench|cmd|examples|interop|packaging)(/.*)?

.PHONY: build help run short test compat generate lint bench dist agents

build: ## Build bin/signhub. This is the default.
	CGO_ENABLED=0 $(GO) build -trimpath -o bin/signhub ./cmd/signhub

help: ## List these targets.
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "  %-9s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

run: ## Run a throwaway hub with two sample applications.
	$(GO) run ./cmd/signhub demo

# It compiles as the binary under test is compiled, so that each package is compiled only once.
short: ## Run the quick tests, which use no outside peer.
	@CGO_ENABLED=0 $(GO) test -trimpath -short $(TESTFLAGS) \
		$$($(GO) list $(PACKAGES) | grep -Ev "^$$($(GO) list -m)/($(SLOW_PACKAGES))$$")

# internal/testkit/testpeer appends each missing peer to the file in SIGNHUB_SKIPPED_PEERS.
test: ## Run every test. For example: make test TESTFLAGS=-race PACKAGES=./interop
	@skipped=$$(mktemp) || exit; trap 'rm -f "$$skipped"' EXIT; \
	SIGNHUB_SKIPPED_PEERS="$$skipped" $(GO) test -timeout 25m $(TESTFLAGS) $(PACKAGES); status=$$?; \
	if [ -s "$$skipped" ]; then \
		echo "Tests were skipped for want of these outside peers (.ci/install-peers installs them):"; \
		sort -u "$$skipped" | sed 's/^/  /'; \
	fi; \
	exit $$status

compat: ## Check that the release's programs and data still work.
	@$(MAKE) --no-print-directory test PACKAGES=./interop/compat TESTFLAGS="-count=1 $(TESTFLAGS)"

generate: ## Write generated/ from the WSDLs, and join each agent and the script into one file.
	$(GO) run ./internal/tool/wsdlgen
	$(GO) run ./internal/tool/agentgen

lint: ## Run golangci-lint.
	$(GOLANGCI_LINT) run ./...

bench: ## Run the benchmark. For example: make bench BENCHFLAGS="-parts polls -round 1s"
	$(GO) run ./bench $(BENCHFLAGS)

dist: ## Build the release files in dist/. For example: make dist VERSION=1.2.0 TARGETS=linux/amd64
	GO=$(GO) packaging/dist

agents: ## Build the servlet filter's jars and the ASP.NET module's DLL in dist/. It needs a JDK, and Mono for the DLL.
	packaging/agents $(AGENTS)
