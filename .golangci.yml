version: "2"
linters:
  default: standard
  enable: [errorlint, revive, unconvert]
formatters:
  enable: [gofmt]
