# The settings of a whole run. Each experiment keeps its own values beside its code, in
# src/nonrev/replication/experiments/<name>/config.yaml. docs/config.md explains every key.

# smoke runs every rule quickly, but is too short for its numbers to mean much.
# default is precise enough to show each effect. paper has the printed sizes.
scale: default
name: null
seed: 2016
progress: true

verify:
  core_seconds: 80
  seed: 0

compare:
  runs: []
  experiments: []
  labels: []

style:
  notes: true
  file: null
