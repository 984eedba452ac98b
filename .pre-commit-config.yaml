# The hooks run the tools in .venv, so their versions are those of `make lint`.
repos:
  - repo: local
    hooks:
      - id: ruff
        name: ruff
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types_or: [python, pyi]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types_or: [python, pyi]
      - id: lint
        name: mypy and the layers
        entry: make lint
        language: system
        pass_filenames: false
        stages: [pre-push]
