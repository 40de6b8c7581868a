# The rules of plain code that no linter has are tests, in internal/testkit/conventions.
version: "2"

run:
  timeout: 10m

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gosec
    - lll
    - misspell
    - nolintlint
    - revive
    - unconvert
    - usestdlibvars
  settings:
    depguard:
      rules:
        one-assertion-library:
          deny:
            - { pkg: github.com/alecthomas/assert, desc: assert with testify }
            - { pkg: gotest.tools, desc: assert with testify }
            - { pkg: github.com/onsi, desc: assert with testify }
            - { pkg: github.com/matryer/is, desc: assert with testify }
            - { pkg: github.com/google/go-cmp, desc: assert with testify }
    lll:
      line-length: 120
    gosec:
      excludes:
        - G104 # unchecked errors are errcheck's job
        - G304 # the operator chooses the files that the hub and its CLI read
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    generated: strict
    presets:
      - std-error-handling
    rules:
      # Tests hold made-up passwords and run programs of their own choosing.
      - path: _test\.go$|^bench/|^internal/testkit/
        linters: [gosec]
      # A table of cases reads best with one case to a line.
      - path: _test\.go$
        linters: [lll]

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
