# The paper's parameters. docs/config.md explains each key.
# The paper gives no box and prints w = 0. These two are inferred from its results.
box: 12
w: 0.5
particles: 16
beta: 1
sigma: 1
epsilon: 1
h: 1
matrices: [J1, J2]
alphas: [0, 2, 4, 6, 8, 10]
dt: 1.0e-5
retry_divisor: 4
reference_dt: 2.0e-3

scales:
  smoke:
    alphas: [0, 10]
    steps: 300_000
    burn_in: 50_000
    chains: 16
    other_boxes: [8]
    other_box_steps: 100_000
    reference_steps: 30_000
  default:
    steps: 10_000_000
    burn_in: 500_000
    chains: 32
    other_boxes: [8, 16]
    other_box_steps: 4_000_000
    reference_steps: 1_000_000
  paper:
    # The paper's 10^10 steps, shared among 64 chains.
    steps: 156_250_000
    burn_in: 500_000
    chains: 64
    other_boxes: [6, 8, 10, 16]
    other_box_steps: 6_000_000
    reference_steps: 4_000_000
