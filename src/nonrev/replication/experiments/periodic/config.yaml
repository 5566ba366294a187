# The paper's parameters. docs/config.md explains each key.
beta: 10
J: [[0, 1], [-1, 0]]
dt: 1.0e-3
scaled_alphas: null
check_divisors: [2, 8, 64]

scales:
  smoke:
    alphas: [0, 5, 10]
    steps: 100_000
    burn_in: 5_000
    chains: 32
    check_steps: 50_000
    check_chains: 16
  default:
    alphas: [0, 1, 2, 4, 6, 8, 10, 12]
    steps: 1_000_000
    burn_in: 10_000
    chains: 256
    check_steps: 1_000_000
    check_chains: 64
  paper:
    alphas: [0, 2, 4, 6, 8, 10, 12]
    steps: 100_000_000
    burn_in: 0 # as in the paper
    chains: 1000
    check_steps: 4_000_000
    check_chains: 256
